import { type Parser, recordMaker } from './records';

/** What `pg` asks of an object that is passed to `client.query()` in place of SQL. Its own `Query` is one. */
interface Submittable {
  submit(wire: Wire): unknown;
  handleRowDescription(message: unknown): void;
  handleDataRow(message: unknown): void;
  handleCommandComplete(message: unknown, wire: Wire): void;
  handleReadyForQuery(wire: Wire): void;
  handleError(error: unknown, wire: Wire): void;
}

/** Tools that trace `pg` read `text`. They, and `pg` itself, set `callback` to learn of the end. */
interface Sendable extends Submittable {
  readonly text: string;
  callback?: Callback;
}

/** `_result` is private. In a `pg` that had none, or did not ask it, rows would only be read more slowly. */
interface Query extends Submittable {
  readonly _result?: { parseRow: unknown };
}

/** `pg`'s connection, which writes the protocol's messages. */
interface Wire {
  readonly stream: { cork?(): void; uncork?(): void };
  parse(message: { text: string; name?: string }): void;
  bind(message: { statement?: string }): void;
  describe(message: { type: 'S' }): void;
  close(message: { type: 'S'; name: string }): void;
  sync(): void;
}

/** A statement that the server keeps under a name. */
export interface Named {
  readonly name: string;
  /** Only once it is known for sure. */
  isParsed: boolean;
}

/** A column of a result. */
export interface Field {
  readonly name: string;
  readonly tableID: number;
  readonly dataTypeID: number;
}

/** A query to run, or else SQL to describe. */
type Entry =
  | { readonly query: Query; readonly named: Named | undefined }
  | { readonly query?: undefined; readonly text: string; resolve(fields: Field[]): void; reject(error: unknown): void };

type Callback = (error: unknown, result?: unknown) => void;

export interface Pg {
  readonly Query: new (config: object, values: unknown[], callback: Callback) => Query;
  readonly DatabaseError?: unknown;
}

export interface PgClient {
  readonly connection?: Wire;
  readonly connectionParameters?: { query_timeout?: unknown };
  readonly pipeline?: boolean;
  readonly binary?: boolean;
  readonly processID?: number | null;
  /** From `pg` 8.21 on. */
  getTransactionStatus?(): unknown;
  getTypeParser(oid: number, format: 'text'): Parser;
  query(text: string, values?: unknown[]): Promise<unknown>;
  query(query: Sendable, callback?: Callback): unknown;
}

const UNANSWERED = "The statement got no reply. Something that wraps pg's query() may have changed it.";
const SKIPPED = 'Not run, because the statement before it failed.';

/**
 * Several of `pg`'s queries as one, ended by a single Sync message. The server runs each as a statement of its own, with
 * its own snapshot and triggers, and skips the rest after one that fails.
 */
export class PgBundle {
  private text = '';
  /** Those without a reply yet, in order. */
  private readonly entries: Entry[] = [];
  private readonly closing: Named[] = [];
  /** The wire as the queries see it, on which they cannot end the round trip. */
  private readonly held: Wire;
  /** The name of the query that is being submitted. `pg` is not told it, since it would remember every name for good. */
  private current: Named | undefined;
  private hasFailed = false;

  constructor(
    private readonly pg: Pg,
    readonly client: PgClient,
  ) {
    const wire = client.connection!;
    const parse: Wire['parse'] = (message) => this.parse(wire, message.text);
    const bind: Wire['bind'] = (message) => wire.bind({ ...message, statement: this.current?.name });
    this.held = Object.assign(Object.create(wire) as Wire, { parse, bind, sync() {}, flush() {} });
  }

  /** The native client has no wire, one in pipeline mode refuses a bundle, and a timeout is meant for one statement. */
  static suits(pg: Partial<Pg>, { connection, connectionParameters, pipeline }: PgClient): pg is Pg {
    return Boolean(pg.Query && connection?.sync && !pipeline && !connectionParameters?.query_timeout);
  }

  /** `pg` before 8.6, which added this export, cannot read the reply. */
  get canDescribe(): boolean {
    return Boolean(this.pg.DatabaseError);
  }

  /** `values` is not empty: `pg` would send a statement without any as a round trip of its own. */
  add(text: string, values: unknown[], named?: Named): Promise<unknown> {
    const { client } = this;
    this.text += `${text};\n`;
    return new Promise((resolve, reject) => {
      const query = new this.pg.Query({ text, types: client, binary: client.binary }, values, (error, result) => {
        this.hasFailed ||= Boolean(error);
        return error ? reject(error) : resolve(result);
      });
      this.entries.push({ query, named });
    });
  }

  /** The columns that a statement would return, of which it has at least one. It is neither planned nor run. */
  describe(text: string): Promise<Field[]> {
    return new Promise((resolve, reject) => this.entries.push({ text, resolve, reject }));
  }

  /** Goes before all else, where no failure can skip it. A name that the server does not know is no failure. */
  close(named: Named): void {
    this.closing.push(named);
  }

  /** Settles when the server has answered. Each statement's failure goes to the promise that `add` gave for it. */
  send(): Promise<void> {
    return new Promise((resolve) => {
      // Whatever wraps `pg` can end the round trip in a way of its own, which must leave no statement waiting.
      const end = (error?: unknown): void => {
        for (const entry of this.entries.splice(0)) this.fail(entry, error ?? new Error(UNANSWERED));
        resolve();
      };
      new Promise((sent) => sent(this.client.query(this.sendable(end), end))).catch(end);
    });
  }

  /** A plain object, since a tracer that adds a comment to `text` sends a copy of it, which has only its own properties. */
  private sendable(end: () => void): Sendable {
    const handleError = (error: unknown): void => this.handleError(error);
    return {
      text: this.text,
      submit: (wire) => this.submit(wire),
      handleRowDescription: (message) => this.handleRowDescription(message as { fields: Field[] }),
      handleDataRow: (message) => this.entries[0]?.query!.handleDataRow(message),
      handleCommandComplete: (message) => this.handleCommandComplete(message),
      handleReadyForQuery() {
        this.callback?.(null);
        end();
      },
      handleError(error) {
        handleError(error);
        this.callback?.(error);
        end();
      },
    };
  }

  private submit(wire: Wire): void {
    wire.stream.cork?.();
    for (const { name } of this.closing) wire.close({ type: 'S', name });
    // A value that cannot be sent fails its query at once, and the server would not know to skip the rest.
    const failed = this.entries.findIndex((entry) => (this.write(wire, entry), this.hasFailed));
    if (failed >= 0) this.skip(this.entries.splice(failed).slice(1));
    wire.sync();
    wire.stream.uncork?.();
  }

  private handleRowDescription(message: { fields: Field[] }): void {
    const [entry] = this.entries;
    if (!entry) return;
    if (entry.query) {
      entry.query.handleRowDescription(message);
      this.speedUp(entry.query, message.fields);
    } else {
      this.entries.shift();
      entry.resolve(message.fields);
    }
  }

  private handleCommandComplete(message: unknown): void {
    if (!this.entries.length) return;
    const { query, named } = this.entries.shift() as Extract<Entry, { query: Query }>;
    if (named) named.isParsed = true;
    query.handleCommandComplete(message, this.held);
    query.handleReadyForQuery(this.held);
  }

  private handleError(error: unknown): void {
    const entry = this.entries.shift();
    if (entry) this.fail(entry, error);
    this.skip(this.entries.splice(0));
  }

  private speedUp({ _result: result }: Query, fields: readonly Field[]): void {
    const { client } = this;
    if (!result || client.binary) return;
    const names = fields.map(({ name }) => name);
    const parsers = fields.map(({ dataTypeID }) => client.getTypeParser(dataTypeID, 'text'));
    result.parseRow = recordMaker(names, parsers) ?? result.parseRow;
  }

  private write(wire: Wire, entry: Entry): void {
    if (entry.query) {
      this.current = entry.named;
      entry.query.submit(this.held);
    } else {
      wire.parse({ text: entry.text });
      wire.describe({ type: 'S' });
    }
  }

  private parse(wire: Wire, text: string): void {
    const { current } = this;
    if (current?.isParsed) return;
    // An earlier try may have failed after its name was taken.
    if (current) wire.close({ type: 'S', name: current.name });
    wire.parse({ text, name: current?.name });
  }

  private fail(entry: Entry, error: unknown): void {
    if (entry.query) entry.query.handleError(error, this.held);
    else entry.reject(error);
  }

  private skip(entries: readonly Entry[]): void {
    for (const entry of entries) this.fail(entry, new Error(SKIPPED));
  }
}
