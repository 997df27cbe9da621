import type { QueryRunner } from 'typeorm';
import { setTransactionDepth } from '../../util/typeorm-internals';
import type { Dialect } from '../dialect';
import { lossOf } from './lost';

/** What stands for a runner's connection, for calls that have to wait for each other. */
export const connectionOf = (runner: QueryRunner, { adapter }: Dialect): object =>
  adapter.sharedConnection?.key ?? runner;

/**
 * Runs work within the transaction that another runner has open on the same connection, if there is one. Otherwise the call's
 * own commit or rollback would end that transaction too.
 */
export async function inOpenTransaction<Result>(
  runner: QueryRunner,
  { adapter: { sharedConnection } }: Dialect,
  work: () => Promise<Result>,
): Promise<Result> {
  if (!sharedConnection || runner.isTransactionActive || !(await sharedConnection.isInTransaction(runner))) {
    return work();
  }
  setTransactionDepth(runner, 1);
  try {
    return await work();
  } finally {
    // Its owner has ended it meanwhile, and knows nothing of the transaction that `markLost` has put in its place.
    if (lossOf(runner)) await runner.rollbackTransaction();
    setTransactionDepth(runner, 0);
  }
}
