/** What `pg` asks of an object that is passed to `client.query()` in place of SQL. Its own `Query` is one. */
interface Submittable {
  submit(wire: Wire): unknown;
  handleRowDescription(message: unknown): void;
  handleDataRow(message: unknown): void;
  handleCommandComplete(message: unknown, wire: Wire): void;
  handleReadyForQuery(wire: Wire): void;
  handleError(error: unknown, wire: Wire): void;
}

/** `pg`'s connection, which writes the protocol's messages. */
interface Wire {
  readonly stream: { cork?(): void; uncork?(): void };
  parse(message: { text: string; name?: string }): void;
  bind(message: { statement?: string }): void;
  describe(message: { type: 'S'; name: string }): void;
  close(message: { type: 'S'; name: string }): void;
  sync(): void;
}

/** A statement that the server keeps under a name. */
export interface Named {
  readonly name: string;
  /** Only once it is known for sure. */
  isParsed: boolean;
}

/** A query to run, or else a prepared statement to describe. */
type Entry =
  | { readonly query: Submittable; readonly named: Named | undefined }
  | { readonly query?: undefined; readonly named: Named & { text: string }; readonly callback: Callback };

type Callback = (error: unknown, result?: unknown) => void;

export interface Pg {
  readonly Query: new (config: object, values: unknown[], callback: Callback) => Submittable;
  readonly DatabaseError?: unknown;
}

export interface PgClient {
  readonly connection?: Wire;
  readonly connectionParameters?: { query_timeout?: unknown };
  readonly pipeline?: boolean;
  readonly binary?: boolean;
  readonly processID?: number | null;
  query(query: Submittable, callback?: Callback): unknown;
}

const SKIPPED = 'Not run, because the statement before it failed.';

/**
 * Several of `pg`'s queries as one, ended by a single Sync message. The server runs each as a statement of its own, with
 * its own snapshot and triggers, and skips the rest after one that fails.
 */
export class PgBundle implements Submittable {
  /** For tools that trace `pg`. They, and `pg` itself, set `callback` to learn of the end. */
  text = '';
  callback: Callback | undefined;
  /** Those without a reply yet, in order. */
  private readonly entries: Entry[] = [];
  private readonly closing: Named[] = [];
  /** The wire as the queries see it, on which they cannot end the round trip. */
  private readonly held: Wire;
  /** The name of the query that is being submitted. `pg` is not told it, since it would never parse that name again. */
  private current: Named | undefined;
  private hasFailed = false;

  constructor(
    private readonly pg: Pg,
    readonly client: PgClient,
  ) {
    const wire = client.connection!;
    const parse: Wire['parse'] = (message) =>
      this.current ? this.parse(this.current, message.text) : wire.parse(message);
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

  /** Has the server check, once in this bundle, that a statement's result is still of the types that it first had. */
  describe(named: Named & { text: string }): Promise<unknown> | undefined {
    if (this.entries.some((entry) => entry.named === named)) return undefined;
    return new Promise((resolve, reject) => {
      this.entries.push({ named, callback: (error) => (error ? reject(error) : resolve(undefined)) });
    });
  }

  /** Goes before all else, where no failure can skip it. A name that the server does not know is no failure. */
  close(named: Named): void {
    this.closing.push(named);
  }

  /** Settles when the server has answered. Each statement's failure goes to the promise that `add` gave for it. */
  send(): Promise<void> {
    return new Promise((resolve) => void this.client.query(this, () => resolve()));
  }

  submit(wire: Wire): void {
    wire.stream.cork?.();
    for (const { name } of this.closing) wire.close({ type: 'S', name });
    // A value that cannot be sent fails its query at once, and the server would not know to skip the rest.
    const failed = this.entries.findIndex((entry) => (this.write(entry), this.hasFailed));
    if (failed >= 0) this.skip(this.entries.splice(failed).slice(1));
    wire.sync();
    wire.stream.uncork?.();
  }

  handleRowDescription(message: unknown): void {
    const [entry] = this.entries;
    if (entry.query) return entry.query.handleRowDescription(message);
    this.done();
    entry.callback(null);
  }

  handleDataRow(message: unknown): void {
    this.entries[0].query!.handleDataRow(message);
  }

  handleCommandComplete(message: unknown): void {
    const query = this.done().query!;
    query.handleCommandComplete(message, this.held);
    query.handleReadyForQuery(this.held);
  }

  handleReadyForQuery(): void {
    this.callback?.(null);
  }

  handleError(error: unknown): void {
    const entry = this.entries.shift();
    if (entry) this.fail(entry, error);
    this.skip(this.entries.splice(0));
    this.callback?.(error);
  }

  private write(entry: Entry): void {
    this.current = entry.named;
    if (entry.query) return void entry.query.submit(this.held);
    this.parse(entry.named, entry.named.text);
    this.held.describe({ type: 'S', name: entry.named.name });
  }

  private parse({ name, isParsed }: Named, text: string): void {
    if (isParsed) return;
    const wire = this.client.connection!;
    // An earlier try may have failed after its name was taken.
    wire.close({ type: 'S', name });
    wire.parse({ text, name });
  }

  private done(): Entry {
    const entry = this.entries.shift()!;
    if (entry.named) entry.named.isParsed = true;
    return entry;
  }

  private fail(entry: Entry, error: unknown): void {
    if (entry.query) entry.query.handleError(error, this.held);
    else entry.callback(error);
  }

  private skip(entries: readonly Entry[]): void {
    for (const entry of entries) this.fail(entry, new Error(SKIPPED));
  }
}
