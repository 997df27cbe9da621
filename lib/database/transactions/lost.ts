import type { QueryRunner } from 'typeorm';
import { SyncError } from '../../api/errors';
import { faults } from '../../api/messages';
import { isRecord } from '../../util/objects';

/** The database ended the enclosing transaction, so there was no savepoint to go back to. */
export class TransactionLost {
  constructor(readonly cause: unknown) {}
}

const lost = new WeakMap<QueryRunner, SyncError>();

const SERVER_STATUS_IN_TRANS = 1;

export const lossError = (cause?: unknown): SyncError =>
  new SyncError([{ ...faults.lostTransaction(), path: '' }], { cause });

/** MySQL says whether a transaction is open, in its reply to any statement that returns no rows. */
export const showsNoTransaction = (reply: unknown): boolean =>
  isRecord(reply) && typeof reply.serverStatus === 'number' && !(reply.serverStatus & SERVER_STATUS_IN_TRANS);

/** Why the runner's transaction is lost, if it is. */
export const lossOf = (runner: QueryRunner): SyncError | undefined => lost.get(runner);

async function reopen(runner: QueryRunner): Promise<void> {
  await runner.query('ROLLBACK').catch((error: Error) => {
    // SQLite has nothing to roll back. After any other failure, MySQL's BEGIN would commit what is still open.
    if (!/no transaction is active/.test(error.message)) throw error;
  });
  await runner.query('BEGIN');
}

/**
 * After a deadlock, MySQL has rolled the whole transaction back, and would commit each later statement on its own. So
 * a new transaction is opened to catch them, and the runner refuses to commit until its owner has rolled back.
 */
export async function markLost(runner: QueryRunner, cause?: unknown): Promise<SyncError> {
  const error = lost.get(runner) ?? lossError(cause);
  if (lost.has(runner) || !runner.isTransactionActive) return error;
  lost.set(runner, error);
  await reopen(runner).catch(() => {});
  const state = runner as QueryRunner & { transactionDepth: number };
  const own = Object.getOwnPropertyDescriptors(runner);
  state.commitTransaction = () => Promise.reject(error);
  state.rollbackTransaction = async () => {
    // TypeORM's own savepoints went with the transaction.
    if (state.transactionDepth > 1) return void state.transactionDepth--;
    for (const method of ['commitTransaction', 'rollbackTransaction'] as const) {
      if (own[method]) Object.defineProperty(runner, method, own[method]);
      else Reflect.deleteProperty(runner, method);
    }
    lost.delete(runner);
    await runner.rollbackTransaction();
  };
  return error;
}
