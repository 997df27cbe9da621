import type { QueryRunner } from 'typeorm';
import type { TransactionOptions } from '../api/options';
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

/** The database ended the enclosing transaction, so there was no savepoint to go back to. */
export class TransactionLost {
  constructor(readonly cause: unknown) {}
}

let savepoints = 0;

/** Not TypeORM's nested transaction, whose release would tell subscribers that a transaction was committed. */
async function savepoint({ runner }: Session): Promise<Boundary> {
  const name = `syncable_${(savepoints = (savepoints + 1) % 1e9)}`;
  const query = async (command: string): Promise<void> => void (await runner.query(`${command} ${name}`));
  await query('SAVEPOINT');
  return {
    nested: true,
    rewind: () => query('ROLLBACK TO SAVEPOINT'),
    commit: () => query('RELEASE SAVEPOINT'),
    rollback: () => query('ROLLBACK TO SAVEPOINT').then(() => query('RELEASE SAVEPOINT')),
  };
}

/** A runner's own bookkeeping is left half done when one of its statements fails, and SQLite's runner lives on. */
function markEnded(runner: QueryRunner): void {
  Object.assign(runner, { isTransactionActive: false, transactionDepth: 0 });
}

async function forceRollback(runner: QueryRunner): Promise<void> {
  await runner.query('ROLLBACK').catch(() => {});
  markEnded(runner);
}

async function transaction(session: Session, isolation: TransactionOptions['isolation']): Promise<Boundary> {
  const { runner } = session;
  const rollback = async (): Promise<void> => {
    if (runner.isTransactionActive) await runner.rollbackTransaction().catch(() => forceRollback(runner));
  };
  try {
    await runner.startTransaction(isolation);
  } catch (error) {
    // SQLite is in a transaction that was begun with plain SQL.
    if (/within a transaction/.test((error as Error | undefined)?.message ?? '')) {
      markEnded(runner);
      return savepoint(session);
    }
    if (runner.isTransactionActive) await forceRollback(runner);
    throw error;
  }
  return {
    nested: false,
    rewind: () => rollback().then(() => runner.startTransaction(isolation)),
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
  session.signal?.throwIfAborted();
  const boundary = await (session.runner.isTransactionActive ? savepoint(session) : transaction(session, isolation));
  try {
    const result = await work(boundary);
    session.signal?.throwIfAborted();
    await boundary.commit().catch((error: unknown) => {
      // Once the commit is through, the error is a subscriber's, and the work must not be tried again.
      throw boundary.nested || session.runner.isTransactionActive ? session.classified(error) : error;
    });
    return result;
  } catch (error) {
    await boundary.rollback().catch(() => {
      throw new TransactionLost(error);
    });
    throw error;
  }
}
