import type { QueryRunner } from 'typeorm';
import { isRecord } from '../util/objects';

// TypeORM does not know of a transaction that was begun with plain SQL. Each database shows it in its own way.

const ER_CANT_CHANGE_TX_CHARACTERISTICS = 1568;

/** PostgreSQL would only warn of a second `BEGIN`, so `pg` is asked first. It can tell from 8.21 on. */
export async function isInPlainTransaction(runner: QueryRunner): Promise<boolean> {
  const client = (await runner.connect()) as { connection?: unknown; getTransactionStatus?(): unknown };
  const status = client.connection && client.getTransactionStatus?.();
  return status === 'T' || status === 'E';
}

/** SQLite refuses a second `BEGIN`, and MySQL the isolation level that goes before it. */
export const showsPlainTransaction = (error: unknown): boolean =>
  isRecord(error) &&
  (error.errno === ER_CANT_CHANGE_TX_CHARACTERISTICS || /within a transaction/.test(String(error.message)));
