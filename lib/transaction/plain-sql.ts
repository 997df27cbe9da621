// TypeORM does not know of a transaction that was begun with plain SQL. Each database shows it in its own way.
import type { QueryRunner } from 'typeorm';
import { SyncConfigError } from '../api/errors';
import { isRecord } from '../util/objects';

interface PgClient {
  /** `pg-native` has none. */
  readonly connection?: unknown;
  /** From `pg` 8.21 on. */
  getTransactionStatus?(): unknown;
  query(sql: string): Promise<unknown>;
}

const ER_CANT_CHANGE_TX_CHARACTERISTICS = 1568;

/** A savepoint would not do: the transaction may be one that other code left open, and that nobody will commit. */
export const plainTransactionError = (): SyncConfigError =>
  new SyncConfigError(
    "The query runner's connection is in a transaction that TypeORM does not know of. Begin it with startTransaction().",
  );

/** PostgreSQL would only warn of a second `BEGIN`, so its driver is asked first. */
export async function postgresIsInTransaction(runner: QueryRunner): Promise<boolean> {
  if (runner.isReleased) return false;
  const client = (await runner.connect()) as PgClient;
  const isOpen = (): boolean => /^[TE]$/.test(String(client.connection && client.getTransactionStatus?.()));
  // A failure is reported before the status that follows it, so that is fetched again.
  return isOpen() && client.query('').then(isOpen);
}

/** MySQL refuses the isolation level that goes before `START TRANSACTION`. */
export const mysqlShowsTransaction = (error: unknown): boolean =>
  isRecord(error) && error.errno === ER_CANT_CHANGE_TX_CHARACTERISTICS;

export const sqliteShowsTransaction = (error: unknown): boolean =>
  isRecord(error) && /within a transaction/.test(String(error.message));
