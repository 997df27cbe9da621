import type { QueryRunner } from 'typeorm';

/** The database ended the enclosing transaction, so there was no savepoint to go back to. */
export class TransactionLost {
  constructor(readonly cause: unknown) {}
}

const lost = new WeakMap<QueryRunner, unknown>();

/** Why the runner's transaction is lost, if it is. */
export const lossOf = (runner: QueryRunner): unknown => lost.get(runner);

/**
 * After a deadlock, MySQL has rolled the whole transaction back, and would commit each later statement on its own. So
 * a new transaction is opened to catch them, and the runner refuses to commit until its owner has rolled back.
 */
export async function markLost(runner: QueryRunner, error: Error): Promise<void> {
  if (lost.has(runner) || !runner.isTransactionActive) return;
  lost.set(runner, error);
  for (const sql of ['ROLLBACK', 'BEGIN']) await runner.query(sql).catch(() => {});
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
}
