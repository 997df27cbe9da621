import type { QueryRunner } from 'typeorm';
import { SyncError } from '../../api/errors';
import { faults } from '../../api/messages';
import { replaceMethod } from '../../util/objects';
import { setTransactionDepth, transactionDepthOf } from '../../util/typeorm-internals';
import type { Session } from '../session';

/** The database ended the enclosing transaction, so there was no savepoint to go back to. */
export class TransactionLost extends Error {
  constructor(cause: unknown) {
    super('The database ended the transaction.', { cause });
  }
}

const lost = new WeakMap<QueryRunner, SyncError>();

export const lossError = (cause?: unknown): SyncError =>
  new SyncError([{ ...faults.lostTransaction(), path: '' }], { cause });

/** Why the runner's transaction is lost, if it is. */
export const lossOf = (runner: QueryRunner): SyncError | undefined => lost.get(runner);

async function reopen({ runner, dialect }: Session): Promise<void> {
  await runner.query('ROLLBACK').catch((error: Error) => {
    // If the transaction may still be open, MySQL's BEGIN would commit it.
    if (!dialect.adapter.showsNothingToRollBack?.(error)) throw error;
  });
  await runner.query('BEGIN');
}

/**
 * After a deadlock, MySQL has rolled the whole transaction back, and would commit each later statement on its own. So
 * a new transaction is opened to catch them, and the runner refuses to commit until its owner has rolled back.
 */
export async function markLost(session: Session, cause?: unknown): Promise<SyncError> {
  const { runner } = session;
  const error = lost.get(runner) ?? lossError(cause);
  if (lost.has(runner) || !runner.isTransactionActive) return error;
  lost.set(runner, error);
  await reopen(session).catch(() => {});
  const { commitTransaction, rollbackTransaction } = runner;
  replaceMethod(runner, 'commitTransaction', () => Promise.reject(error));
  replaceMethod(runner, 'rollbackTransaction', async () => {
    // TypeORM's own savepoints went with the transaction.
    const depth = transactionDepthOf(runner);
    if (depth > 1) return setTransactionDepth(runner, depth - 1);
    replaceMethod(runner, 'commitTransaction', commitTransaction);
    replaceMethod(runner, 'rollbackTransaction', rollbackTransaction);
    lost.delete(runner);
    await runner.rollbackTransaction();
  });
  return error;
}
