import { SyncConfigError } from '../../api/errors';
import type { TransactionOptions } from '../../api/options';
import { isRecord } from '../../util/objects';
import { markLost, showsNoTransaction, TransactionLost } from './lost';
import type { Session } from '../session';
import { nestedCallsEnded } from './mutex';

/** A transaction or a savepoint. */
export interface TransactionScope {
  /** It is a savepoint, in a transaction that someone else will end. */
  readonly nested: boolean;
  /** Undoes everything so far, and carries on. */
  rewind(): Promise<void>;
}

interface Boundary extends TransactionScope {
  commit(): Promise<void>;
  rollback(): Promise<void>;
}

let savepoints = 0;

/** Not TypeORM's nested transaction, whose release would tell subscribers that a transaction was committed. */
async function savepoint({ runner }: Session): Promise<Boundary> {
  const name = `syncable_${(savepoints = (savepoints + 1) % 1e9)}`;
  const query = async (command: string): Promise<void> => void (await runner.query(`${command} ${name}`));
  if (showsNoTransaction(await runner.query(`SAVEPOINT ${name}`))) throw await markLost(runner);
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

const depthOf = ({ runner }: Session): number => (runner as unknown as { transactionDepth: number }).transactionDepth;

async function forceRollback(session: Session): Promise<void> {
  await session.runner.query('ROLLBACK').catch(() => session.discard());
  markEnded(session);
}

/** A savepoint would not do: the transaction may be one that other code left open, and that nobody will commit. */
const plainTransactionError = (): SyncConfigError =>
  new SyncConfigError(
    "The query runner's connection is in a transaction that TypeORM does not know of. Begin it with startTransaction().",
  );

async function transaction(session: Session, given: TransactionOptions['isolation']): Promise<Boundary> {
  const { runner, dialect, isCallers } = session;
  if (isCallers && dialect.isInTransaction && (await dialect.isInTransaction(runner))) throw plainTransactionError();
  const { isolationLevel } = runner.manager.connection.options as { isolationLevel?: typeof given };
  const isolation = (session.isolation = given ?? isolationLevel ?? dialect.isolation);
  // SQLite is always serializable, and TypeORM refuses to be asked for less.
  const level = dialect.hasOneConnection ? undefined : isolation;
  const rollback = async (): Promise<void> => {
    // Someone else may have left nested transactions open, and each rollback ends only one.
    for (let depth = Math.max(depthOf(session), 1); depth > 0 && runner.isTransactionActive; depth--) {
      await runner.rollbackTransaction().catch(() => forceRollback(session));
    }
  };
  const abandon = async (error: unknown): Promise<never> => {
    if (runner.isTransactionActive) await forceRollback(session);
    throw error;
  };
  try {
    // It can wait for a subscriber, or for a pooler to have a connection to the server.
    const begin = (): Promise<void> => runner.startTransaction(level);
    await (dialect.hasOneConnection ? session.runCallback(begin) : session.waitForServer(begin()));
  } catch (error) {
    if (!isRecord(error) || !dialect.showsOpenTransaction(error)) return abandon(error);
    // The open one was begun with plain SQL.
    if (dialect.hasOneConnection) {
      markEnded(session);
      return savepoint(session);
    }
    // With a depth, the transaction did begin, and the error is a subscriber's.
    if (!isCallers || depthOf(session)) return abandon(error);
    markEnded(session);
    throw plainTransactionError();
  }
  return {
    nested: false,
    rewind: () => rollback().then(() => runner.startTransaction(level).catch(abandon)),
    commit: () => session.commit(),
    rollback,
  };
}

/** Runs work in a transaction of its own, or in a savepoint where one is open. */
export async function atomically<Result>(
  session: Session,
  isolation: TransactionOptions['isolation'],
  work: (unit: TransactionScope) => Promise<Result>,
): Promise<Result> {
  const { runner, isEnclosed } = session;
  await session.ready();
  const boundary = await (runner.isTransactionActive ? savepoint(session) : transaction(session, isolation));
  session.isEnclosed = runner.isTransactionActive;
  try {
    const result = await work(boundary);
    await session.ready();
    await boundary.commit().catch((error: unknown) => {
      // Once the commit is through, the error is a subscriber's, and the work must not be tried again.
      throw boundary.nested || runner.isTransactionActive ? session.classified(error) : error;
    });
    return result;
  } catch (error) {
    // A hook's call that ran on past the rollback would commit on its own.
    await nestedCallsEnded(runner);
    await boundary.rollback().catch(async (cause: unknown) => {
      await markLost(runner, cause);
      throw error instanceof TransactionLost ? error : new TransactionLost(error);
    });
    throw error;
  } finally {
    session.isEnclosed = isEnclosed;
  }
}
