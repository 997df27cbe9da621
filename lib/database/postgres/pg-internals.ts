// Every use of a private or undocumented member of `pg`. The peer range in package.json covers what is used here.
import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import type { Driver } from 'typeorm';
import { getPath } from '../../util/objects';
import { packageOf, primaryPoolOf } from '../../util/typeorm-internals';

/** `pg`'s `Connection`, which writes the protocol's messages. */
interface Wire extends EventEmitter {
  readonly stream: Pick<Socket, 'setTimeout' | 'destroy'> & Partial<Pick<Socket, 'cork' | 'uncork'>>;
  connect(port: number | string, host?: string): void;
  cancel(processId: unknown, secretKey: unknown): void;
  sync(): void;
}

/** What `pg` asks of an object that is passed to `client.query()` in place of SQL. Its own `Query` is one. */
interface Submittable {
  /** Tools that trace `pg` read `text`. They, and `pg` itself, set `callback` to learn of the end. */
  readonly text: string;
  callback?: OnEnd;
  submit(wire: Wire): unknown;
  handleRowDescription(message: unknown): void;
  handleDataRow(message: unknown): void;
  handleCommandComplete(message: unknown, wire: Wire): void;
  handleReadyForQuery(wire: Wire): void;
  handleError(error: unknown, wire: Wire): void;
}

type OnEnd = (error?: unknown, result?: unknown) => void;

interface Pg {
  readonly Query: new (config: object, values: unknown[], callback: OnEnd) => Submittable;
  readonly Connection: new (config: object) => Wire;
  readonly Pool?: { readonly name: string };
  readonly defaults?: { parseInputDatesAsUTC?: boolean };
}

export interface PgClient {
  readonly host: string;
  readonly port: number;
  readonly processID?: unknown;
  readonly secretKey?: unknown;
  /** `pg-native` has `native` in place of `connection`. */
  readonly connection?: Wire;
  readonly native?: { cancel(callback: () => void): void };
  readonly connectionParameters?: { query_timeout?: unknown };
  readonly pipeline?: boolean;
  readonly binary?: boolean;
  /** From `pg` 8.21 on. */
  getTransactionStatus?(): unknown;
  query(text: string, values?: unknown[]): Promise<unknown>;
  query(query: Submittable, callback?: OnEnd): unknown;
  end(): Promise<void>;
}

const pgOf = (driver: Driver): Pg => packageOf(driver, 'postgres');

export const poolClassOf = (driver: Driver): Pg['Pool'] => pgOf(driver).Pool;

/** Whether typeorm-pglite stands in for `pg`. */
export const isPglite = (driver: Driver): boolean => poolClassOf(driver)?.name === 'PGlitePool';

/** Whether dates are sent in UTC, as PGlite always does. `pg`'s setting can change at any time. */
export const sendsUtc = (driver: Driver): boolean =>
  Boolean(pgOf(driver).defaults?.parseInputDatesAsUTC) || isPglite(driver);

/** The server's last report: `I` outside a transaction, `T` in one, `E` in a failed one. None where the client cannot tell. */
const statusOf = (client: PgClient): unknown => client.connection && client.getTransactionStatus?.();

/** Whether the server has said that a transaction is open. False where the client cannot tell. */
export async function hasOpenTransaction(client: PgClient): Promise<boolean> {
  const isOpen = (): boolean => /^[TE]$/.test(String(statusOf(client)));
  // A failure is reported before the status that follows it, so an empty statement fetches the status again.
  return isOpen() && client.query('').then(isOpen);
}

/** Whether the server said after the last statement that no transaction is open. False where the client cannot tell. */
export const isIdle = (client: PgClient): boolean => statusOf(client) === 'I';

/** Runs a statement on any free connection to the primary, past TypeORM's subscribers and log. */
export async function queryPool(driver: Driver, text: string, values: unknown[]): Promise<Record<string, unknown>[]> {
  const pool = primaryPoolOf<Pick<PgClient, 'query'>>(driver);
  return ((await pool.query(text, values)) as { rows: Record<string, unknown>[] }).rows;
}

const CANCEL_TIMEOUT_MS = 5000;

/**
 * Sends the protocol's cancel request, and waits until the server has dealt with it. Unlike `pg_cancel_backend`, that
 * needs no login, and reaches the right session through a pooler.
 */
export function cancelStatement(driver: Driver, { host, port, processID, secretKey, native }: PgClient): Promise<void> {
  if (native) return new Promise((resolve) => native.cancel(resolve));
  // `stream` is a function where the application makes its own sockets, as cloud connectors do.
  const stream = getPath(driver.options, ['extra', 'stream']);
  const { Connection } = pgOf(driver);
  return new Promise((resolve, reject) => {
    const wire = new Connection(typeof stream === 'function' ? { stream } : {});
    wire.on('error', reject).on('end', resolve);
    wire.on('connect', () => wire.cancel(processID, secretKey));
    if (host.startsWith('/')) wire.connect(`${host}/.s.PGSQL.${port}`);
    else wire.connect(port, host);
    wire.stream.setTimeout(CANCEL_TIMEOUT_MS, () => wire.stream.destroy());
  });
}

const UNANSWERED = "The statement got no reply. Something that wraps pg's query() may have changed it.";
const SKIPPED = 'Not run, because the statement before it failed.';

/**
 * Sends several of `pg`'s queries as one, ended by a single Sync message. The server runs each as a statement of its
 * own, with its own snapshot and triggers, and skips the rest after one that fails.
 */
export class QueryQueue {
  /** The queries that have not been sent, in order. */
  private readonly queued: Submittable[] = [];
  /** The connection as the queries see it, on which they cannot end the round trip. */
  private readonly unsynced: Wire;
  private failures = 0;

  private constructor(
    private readonly pg: Pg,
    private readonly client: PgClient,
    wire: Wire,
  ) {
    this.unsynced = Object.assign(Object.create(wire) as Wire, { sync() {}, flush() {} });
  }

  /** None for the native client, for one in `pg`'s own pipeline mode, or with a timeout that is meant for one statement. */
  static of(driver: Driver, client: PgClient): QueryQueue | undefined {
    const pg = pgOf(driver);
    const { connection, connectionParameters, pipeline } = client;
    if (!pg.Query || !connection?.sync || pipeline || connectionParameters?.query_timeout) return undefined;
    return new QueryQueue(pg, client, connection);
  }

  /** `values` must not be empty: `pg` would send a statement without any as a round trip of its own. */
  add(text: string, values: unknown[]): Promise<unknown> {
    const { pg, client } = this;
    return new Promise((resolve, reject) => {
      const onEnd: OnEnd = (error, result) => {
        if (!error) return resolve(result);
        this.failures++;
        reject(error);
      };
      this.queued.push(new pg.Query({ text, types: client, binary: client.binary }, values, onEnd));
    });
  }

  /** Resolves when the server has answered. Each statement's failure goes to the promise that `add` gave for it. */
  async send(): Promise<void> {
    const unanswered = this.queued.splice(0);
    if (!unanswered.length) return;
    const error = await new Promise<unknown>((end) => {
      // The promise catches a wrapper of `query` that throws, and one that returns a promise which rejects.
      new Promise((sent) => sent(this.client.query(this.asOne(unanswered, end), end))).catch(end);
    });
    // Whatever wraps `pg` can end the round trip in a way of its own, which must leave no statement waiting.
    for (const query of unanswered.splice(0)) query.handleError(error ?? new Error(UNANSWERED), this.unsynced);
  }

  /** A plain object, since a tracer that adds a comment to `text` sends a copy, which has only own properties. */
  private asOne(unanswered: Submittable[], end: OnEnd): Submittable {
    const { unsynced } = this;
    const skip = (queries: Submittable[]): void =>
      queries.forEach((query) => query.handleError(new Error(SKIPPED), unsynced));
    const failsAtOnce = (query: Submittable): boolean => {
      const before = this.failures;
      query.submit(unsynced);
      return this.failures > before;
    };
    return {
      text: unanswered.map(({ text }) => `${text};\n`).join(''),
      submit(wire) {
        wire.stream.cork?.();
        // A value that cannot be sent fails its query here, and the server would not know to skip the rest.
        const failed = unanswered.findIndex(failsAtOnce);
        if (failed >= 0) skip(unanswered.splice(failed).slice(1));
        wire.sync();
        wire.stream.uncork?.();
      },
      handleRowDescription: (message) => unanswered[0]?.handleRowDescription(message),
      handleDataRow: (message) => unanswered[0]?.handleDataRow(message),
      handleCommandComplete(message) {
        const query = unanswered.shift();
        query?.handleCommandComplete(message, unsynced);
        query?.handleReadyForQuery(unsynced);
      },
      handleReadyForQuery() {
        this.callback?.(null);
        end();
      },
      handleError(error) {
        unanswered.shift()?.handleError(error, unsynced);
        skip(unanswered.splice(0));
        this.callback?.(error);
        end();
      },
    };
  }
}
