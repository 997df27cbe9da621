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
  sync(): void;
}

type Callback = (error: unknown, result?: unknown) => void;

export interface Pg {
  readonly Query: new (config: object, values: unknown[], callback: Callback) => Submittable;
}

export interface PgClient {
  readonly connection?: Wire;
  readonly connectionParameters?: { query_timeout?: unknown };
  readonly pipeline?: boolean;
  readonly binary?: boolean;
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
  private readonly queries: Submittable[] = [];
  /** The wire as the queries see it, on which they cannot end the round trip. */
  private readonly held: Wire;
  private hasFailed = false;

  constructor(
    private readonly pg: Pg,
    private readonly client: PgClient,
  ) {
    this.held = Object.create(client.connection!, { sync: { value() {} }, flush: { value() {} } }) as Wire;
  }

  /** The native client has no wire, one in pipeline mode refuses a bundle, and a timeout is meant for one statement. */
  static suits(pg: Partial<Pg>, { connection, connectionParameters, pipeline }: PgClient): pg is Pg {
    return Boolean(pg.Query && connection?.sync && !pipeline && !connectionParameters?.query_timeout);
  }

  /** `values` is not empty: `pg` would send a statement without any as a round trip of its own. */
  add(text: string, values: unknown[]): Promise<unknown> {
    const { client } = this;
    this.text += `${text};\n`;
    return new Promise((resolve, reject) => {
      const query = new this.pg.Query({ text, types: client, binary: client.binary }, values, (error, result) => {
        this.hasFailed ||= Boolean(error);
        return error ? reject(error) : resolve(result);
      });
      this.queries.push(query);
    });
  }

  /** Settles when the server has answered. Each statement's failure goes to the promise that `add` gave for it. */
  send(): Promise<void> {
    return new Promise((resolve) => void this.client.query(this, () => resolve()));
  }

  submit(wire: Wire): void {
    wire.stream.cork?.();
    // A value that cannot be sent fails its query at once, and the server would not know to skip the rest.
    const failed = this.queries.findIndex((query) => (query.submit(this.held), this.hasFailed));
    if (failed >= 0) this.skip(this.queries.splice(failed).slice(1));
    wire.sync();
    wire.stream.uncork?.();
  }

  handleRowDescription(message: unknown): void {
    this.queries[0].handleRowDescription(message);
  }

  handleDataRow(message: unknown): void {
    this.queries[0].handleDataRow(message);
  }

  handleCommandComplete(message: unknown): void {
    const query = this.queries.shift()!;
    query.handleCommandComplete(message, this.held);
    query.handleReadyForQuery(this.held);
  }

  handleReadyForQuery(): void {
    this.callback?.(null);
  }

  handleError(error: unknown): void {
    this.queries.shift()?.handleError(error, this.held);
    this.skip(this.queries.splice(0));
    this.callback?.(error);
  }

  private skip(queries: readonly Submittable[]): void {
    for (const query of queries) query.handleError(new Error(SKIPPED), this.held);
  }
}
