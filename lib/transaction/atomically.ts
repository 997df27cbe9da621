import { SyncError } from '../api/errors';
import { faults } from '../api/messages';
import type { TransactionOptions } from '../api/options';
import { lossOf, markLost, TransactionLost } from './lost';
import type { Session } from './session';

/** A transaction or a savepoint. */
export interface Unit {
  /** It is a savepoint, in a transaction that someone else will end. */
  readonly nested: boolean;
  /** Undoes everything so far, and carries on. */
  rewind(): Promise<void>;
}

interface Boundary extends Unit {
  commit(): Promise<void>;
  rollback(): Promise<void>;
}

let savepoints = 0;

/** Not TypeORM's nested transaction, whose release would tell subscribers that a transaction was committed. */
async function savepoint({ runner }: Session): Promise<Boundary> {
  if (lossOf(runner)) throw lossOf(runner);
  const name = `syncable_${(savepoints = (savepoints + 1) % 1e9)}`;
  const query = async (command: string): Promise<void> => void (await runner.query(`${command} ${name}`));
  await query('SAVEPOINT');
  return {
    nested: true,
    rewind: () => query('ROLLBACK TO SAVEPOINT'),
    commit: () => query('RELEASE SAVEPOINT'),
    // One that is not released ends with its transaction.
    rollback: () => query('ROLLBACK TO SAVEPOINT').then(() => query('RELEASE SAVEPOINT').catch(() => {})),
  };
}

/** A runner's own bookkeeping is left half done when one of its statements fails, and SQLite's runner lives on. */
function markEnded({ runner }: Session): void {
  Object.assign(runner, { isTransactionActive: false, transactionDepth: 0 });
}

async function forceRollback(session: Session): Promise<void> {
  const { runner, dialect } = session;
  const discard = async (): Promise<void> => dialect.discard(await runner.connect());
  if (!runner.isReleased) {
    await runner
      .query('ROLLBACK')
      .catch(discard)
      .catch(() => {});
  }
  markEnded(session);
}

async function transaction(session: Session, given: TransactionOptions['isolation']): Promise<Boundary> {
  const { runner, dialect } = session;
  const { isolationLevel } = runner.manager.connection.options as { isolationLevel?: typeof given };
  const isolation = (session.isolation = given ?? isolationLevel ?? dialect.isolation);
  // SQLite is always serializable, and TypeORM refuses to be asked for less.
  const level = dialect.hasOneConnection ? undefined : isolation;
  const rollback = async (): Promise<void> => {
    if (runner.isTransactionActive) await runner.rollbackTransaction().catch(() => forceRollback(session));
  };
  try {
    await runner.startTransaction(level);
  } catch (error) {
    // SQLite is in a transaction that was begun with plain SQL.
    if (/within a transaction/.test((error as Error | undefined)?.message ?? '')) {
      markEnded(session);
      return savepoint(session);
    }
    if (runner.isTransactionActive) await forceRollback(session);
    throw error;
  }
  return {
    nested: false,
    rewind: () => rollback().then(() => runner.startTransaction(level)),
    commit: () => runner.commitTransaction(),
    rollback,
  };
}

/** Runs work in a transaction of its own, or in a savepoint where one is open. */
export async function atomically<Result>(
  session: Session,
  isolation: TransactionOptions['isolation'],
  work: (unit: Unit) => Promise<Result>,
): Promise<Result> {
  const { runner, signal } = session;
  signal?.throwIfAborted();
  const boundary = await (runner.isTransactionActive ? savepoint(session) : transaction(session, isolation));
  try {
    const result = await work(boundary);
    signal?.throwIfAborted();
    await boundary.commit().catch((error: unknown) => {
      // Once the commit is through, the error is a subscriber's, and the work must not be tried again.
      throw boundary.nested || runner.isTransactionActive ? session.classified(error) : error;
    });
    return result;
  } catch (error) {
    await boundary.rollback().catch(async (cause: unknown) => {
      await markLost(runner, new SyncError([{ ...faults.lostTransaction(), path: '' }], { cause }));
      throw error instanceof TransactionLost ? error : new TransactionLost(error);
    });
    throw error;
  }
}
