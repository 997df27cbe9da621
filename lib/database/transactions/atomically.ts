import { SyncConfigError } from '../../api/errors';
import type { TransactionOptions } from '../../api/options';
import { isRecord } from '../../util/objects';
import { setTransactionDepth, transactionDepthOf } from '../../util/typeorm-internals';
import type { Session } from '../session';
import { markLost, TransactionLost } from './lost';
import { nestedCallsEnded } from './mutex';
import { connectionOf } from './shared-connection';

type Isolation = TransactionOptions['isolation'];

/** A transaction or a savepoint. */
export interface TransactionScope {
  /** It is a savepoint, in a transaction that someone else will end. */
  readonly nested: boolean;
  /** Undoes everything so far, and carries on. */
  rewind(): Promise<void>;
}

interface OpenScope extends TransactionScope {
  commit(): Promise<void>;
  rollback(): Promise<void>;
}

let savepoints = 0;

/** Not TypeORM's nested transaction, whose release would tell subscribers that a transaction was committed. */
async function savepoint(session: Session): Promise<OpenScope> {
  const { runner, dialect } = session;
  savepoints = (savepoints + 1) % 1e9;
  const name = `syncable_${savepoints}`;
  const query = async (command: string): Promise<void> => void (await runner.query(`${command} ${name}`));
  const reply: unknown = await runner.query(`SAVEPOINT ${name}`);
  if (dialect.adapter.showsNoTransaction?.(reply, await runner.connect())) throw await markLost(session);
  return {
    nested: true,
    rewind: () => query('ROLLBACK TO SAVEPOINT'),
    commit: () => query('RELEASE SAVEPOINT'),
    // A savepoint that is not released ends with its transaction.
    rollback: () => query('ROLLBACK TO SAVEPOINT').then(() => query('RELEASE SAVEPOINT').catch(() => {})),
  };
}

async function forceRollback(session: Session): Promise<void> {
  await session.runner.query('ROLLBACK').catch(session.discard);
  setTransactionDepth(session.runner, 0);
}

/** A savepoint would not do: the transaction may be one that other code left open, and that nobody will commit. */
const plainTransactionError = (): SyncConfigError =>
  new SyncConfigError(
    "The query runner's connection is in a transaction that TypeORM does not know of. Begin it with startTransaction().",
  );

const unendedTransactionError = (): SyncConfigError =>
  new SyncConfigError("A hook or callback has begun a transaction on the call's query runner, and has not ended it.");

/** The level that a new transaction would have. */
export function isolationFor({ runner, dialect }: Session, given: Isolation): Isolation {
  const { isolationLevel } = runner.manager.connection.options as { isolationLevel?: Isolation };
  return given ?? isolationLevel ?? dialect.adapter.defaultIsolation?.level;
}

async function transaction(session: Session, given: Isolation): Promise<OpenScope> {
  const { runner, isCallers } = session;
  const { adapter } = session.dialect;
  if (isCallers && (await adapter.isInTransaction?.(runner))) throw plainTransactionError();
  session.isolation = isolationFor(session, given);
  const level = adapter.supportsIsolationLevels ? session.isolation : undefined;
  const rollback = async (): Promise<void> => {
    // Someone else may have left nested transactions open, and each rollback ends only one.
    for (let depth = Math.max(transactionDepthOf(runner), 1); depth > 0 && runner.isTransactionActive; depth--) {
      await runner.rollbackTransaction().catch(() => forceRollback(session));
    }
  };
  const abandon = async (error: unknown): Promise<never> => {
    if (runner.isTransactionActive) await forceRollback(session);
    throw error;
  };
  try {
    // BEGIN can wait for a subscriber, or for a pooler to have a connection to the server.
    const begin = (): Promise<void> => runner.startTransaction(level);
    await (adapter.hasOneConnection ? session.runCallback(begin) : session.waitForServer(begin()));
  } catch (error) {
    if (!isRecord(error) || !adapter.showsOpenTransaction?.(error)) return abandon(error);
    // The open transaction was begun with plain SQL.
    if (adapter.hasOneConnection) {
      setTransactionDepth(runner, 0);
      return savepoint(session);
    }
    // With a depth, the transaction did begin, and the error is a subscriber's.
    if (!isCallers || transactionDepthOf(runner)) return abandon(error);
    setTransactionDepth(runner, 0);
    throw plainTransactionError();
  }
  return {
    nested: false,
    rewind: () => rollback().then(() => runner.startTransaction(level).catch(abandon)),
    async commit() {
      // With a nested transaction open, TypeORM would release its savepoint and commit nothing. On a shared connection, the
      // nested one may be a concurrent save()'s, whose own commit then ends both.
      if (transactionDepthOf(runner) > 1 && !adapter.hasOneConnection) throw unendedTransactionError();
      await session.commit();
    },
    rollback,
  };
}

/** Runs work in a transaction of its own, or in a savepoint where one is open. */
export async function atomically<Result>(
  session: Session,
  isolation: Isolation,
  work: (scope: TransactionScope) => Promise<Result>,
): Promise<Result> {
  const { runner, isEnclosed } = session;
  await session.ready();
  const scope = await (runner.isTransactionActive ? savepoint(session) : transaction(session, isolation));
  session.isEnclosed = runner.isTransactionActive;
  try {
    const result = await work(scope);
    await session.ready();
    await scope.commit().catch((error: unknown) => {
      // Once the commit is through, the error is a subscriber's, and the work must not be tried again.
      throw scope.nested || runner.isTransactionActive ? session.classified(error) : error;
    });
    return result;
  } catch (error) {
    // A hook's call that ran on past the rollback would commit on its own.
    await nestedCallsEnded(connectionOf(runner, session.dialect));
    await scope.rollback().catch(async (cause: unknown) => {
      await markLost(session, cause);
      throw error instanceof TransactionLost ? error : new TransactionLost(error);
    });
    throw error;
  } finally {
    session.isEnclosed = isEnclosed;
  }
}
