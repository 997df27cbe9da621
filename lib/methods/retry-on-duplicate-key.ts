import type { DataSource, EntityManager } from 'typeorm';
import { checkOptions, TRANSACTION_RULES } from '../api/check-options';
import { SyncError } from '../api/errors';
import type { TransactionOptions } from '../api/options';
import { type Session, StatementFailure } from '../database/session';
import { isContention, LostRace, retrying } from '../database/transactions/retrying';
import { managerOf, withSession } from '../database/with-session';
import { publicError } from '../pipeline/transact';

function asRetried(session: Session, error: unknown): unknown {
  // A sync within the work gives up where only a new transaction would help.
  const isConflict = error instanceof SyncError && error.code === 'conflict';
  const failure = session.classified(isConflict ? error.cause : error);
  if (isContention(failure)) return failure;
  const isRace = failure instanceof StatementFailure && (isConflict || failure.failure.kind === 'unique');
  return isRace ? new LostRace(failure.cause) : error;
}

/**
 * Runs your own work in a transaction, or a savepoint inside one, and again after a duplicate key, deadlock or
 * serialization failure. When the retries are used up, it throws a `conflict` whose `cause` is the last error.
 *
 * @example
 * const tag = await retryOnDuplicateKey(dataSource.manager, async (manager) => {
 *   return (await manager.findOneBy(Tag, { name })) ?? manager.save(Tag, { name });
 * });
 */
export async function retryOnDuplicateKey<Result>(
  source: EntityManager | DataSource,
  work: (manager: EntityManager) => Promise<Result>,
  options: TransactionOptions = {},
): Promise<Result> {
  checkOptions(options, TRANSACTION_RULES, 'retryOnDuplicateKey');
  try {
    return await withSession(managerOf(source), options, (session) =>
      retrying(session, options, async () => {
        try {
          const result = await session.runCallback(() => work(session.runner.manager));
          await session.checkAlive();
          return result;
        } catch (error) {
          throw asRetried(session, error);
        }
      }),
    );
  } catch (error) {
    throw publicError(error);
  }
}
