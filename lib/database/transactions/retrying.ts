import { setTimeout as sleep } from 'node:timers/promises';
import type { TransactionOptions } from '../../api/options';
import { type Session, StatementFailure } from '../session';
import { StartAgain } from '../statement';
import { atomically, isolationFor, type TransactionScope } from './atomically';
import { lockWaitsFor } from './lock-waits';
import { TransactionLost } from './lost';

/** Another writer got there first, and the same work would now succeed. */
export class LostRace extends Error {
  /** Where the race is only a guess, `otherwise` is thrown if trying again does not bear it out. */
  constructor(
    cause: unknown,
    readonly otherwise?: Error,
  ) {
    super('Another writer got there first.', { cause });
  }
}

/** The retries are used up, or would not help. */
export class Conflict extends Error {
  /** `isTransient` says that a new transaction might get through. */
  constructor(
    cause: unknown,
    readonly isTransient: boolean,
  ) {
    super('The call conflicts with another writer.', { cause });
  }
}

const CONTENTION = ['deadlock', 'serialization', 'lockTimeout'];

export const isContention = (error: unknown): boolean =>
  error instanceof StatementFailure && CONTENTION.includes(error.failure.kind);

function mayRetry(error: LostRace | StatementFailure, nested: boolean): boolean {
  if (error instanceof LostRace || error.failure.kind === 'deadlock') return true;
  // A savepoint would see the same snapshot again, and a caller who set a lock timeout does not want to wait longer.
  return error.failure.kind === 'serialization' && !nested;
}

interface RetryOptions extends TransactionOptions {
  /**
   * Whether another attempt would get the whole input. Given only for work that uses up its input, as a feed's does. Such
   * work is never repeated for a `StartAgain` or for another isolation level.
   */
  readonly hasInputAgain?: () => boolean;
}

/** Runs work atomically, and again with backoff after a lost race, deadlock or serialization failure, even one at the commit. */
export async function retrying<Result>(
  session: Session,
  { retries = 3, isolation, hasInputAgain }: RetryOptions,
  work: (scope: TransactionScope) => Promise<Result>,
): Promise<Result> {
  const nested = session.runner.isTransactionActive;
  const usesUpInput = hasInputAgain !== undefined;
  const { defaultIsolation } = session.dialect.adapter;
  const needsOtherLevel = (error: unknown): boolean =>
    Boolean(defaultIsolation?.learnFrom(error)) && !nested && isolationFor(session, isolation) !== session.isolation;
  if (usesUpInput && !nested) await defaultIsolation?.ask(session.run);
  const waits = usesUpInput ? undefined : lockWaitsFor(session, retries);
  // An abort cuts a pause short, and the next attempt throws its reason.
  const pause = (milliseconds: number): Promise<void> =>
    sleep(milliseconds, undefined, { signal: session.signal }).catch(() => {});
  for (let attempt = 0; ;) {
    try {
      return await atomically(session, isolation, (scope) => session.waitingAs(waits, () => work(scope)));
    } catch (thrown) {
      const forLock = waits?.pauseAfter(thrown);
      if (forLock !== undefined) {
        await pause(forLock);
        continue;
      }
      if (thrown instanceof StartAgain || needsOtherLevel(thrown)) {
        if (usesUpInput) throw thrown;
        continue;
      }
      const isLost = thrown instanceof TransactionLost;
      const error = isLost ? thrown.cause : thrown;
      if (error instanceof StartAgain) throw new Conflict(error.cause, true);
      if (!(error instanceof LostRace || (error instanceof StatementFailure && isContention(error)))) throw error;
      if (isLost || attempt >= retries || !mayRetry(error, nested) || hasInputAgain?.() === false) {
        if (error instanceof LostRace && error.otherwise) throw error.otherwise;
        throw new Conflict(error.cause, mayRetry(error, false));
      }
      // Random, so that writers that collided once do not collide again.
      await pause(Math.min(10 * 4 ** attempt, 2000) * (0.25 + Math.random()));
      attempt++;
    }
  }
}
