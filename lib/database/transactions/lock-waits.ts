// A feed in one transaction keeps its locks to the end, and cannot start again. So where it and another call wait for each
// other, the call gives way, and the feed waits for that. docs/transactions.md has what users see of it.
//
// PostgreSQL is asked twice a second, on a free connection, whether a statement waits for a lock. If so, the call lets go of
// its locks, also within a caller's transaction, and then waits for each for half of `deadlock_timeout`, at most 0.5 s. A write
// that waited is tried alone until it gets through. A feed's batch is tried again after deadlocks for at least 1.5 s a retry.
//
// On MySQL, or where PostgreSQL cannot be asked, a locking read that takes 1.5 s is taken to wait, so a merely slow one
// starts again once, before any hook. On MySQL the call then locks with NOWAIT, as a feed does for that same time. A
// savepoint's rollback keeps row locks there, so a call in a caller's transaction cannot give way.
//
// A call that waits for its one root, in a round trip of its own, holds nothing and keeps its place in the queue. One whose
// statement cannot be cancelled goes on waiting.

import { setTimeout as sleep } from 'node:timers/promises';
import type { LockControl, ShortWaits } from '../dialect';
import { type Session, StatementFailure } from '../session';
import { type FailureKind, type QueryReply, type Run, StartAgain } from '../statement';
import { GUESS_AFTER_MS, type Statement, WaitWatch } from './wait-watch';

/** How one piece of work waits for locks, over all of its attempts. */
export interface LockWaits {
  attempt<Result>(work: () => Promise<Result>): Promise<Result>;
  /** Sends one of the attempt's statements through `run`. */
  send(run: Run, ...statement: Parameters<Run>): Promise<QueryReply>;
  /** Says that the next statement locks at most one row. */
  expectOneRow?(): void;
  /** Says that the rows are loaded. From here on, hooks and other code of the application may have run. */
  loaded(): Promise<void>;
  /** The pause before the next attempt, if a failure is to use up no retry. */
  pauseAfter(error: unknown): number | undefined;
}

/** The attempt is rolled back, so that the call holds no lock while it waits. */
class GaveWay extends StartAgain {}

const failedWith = <Kind extends FailureKind>(
  kind: Kind,
  error: unknown,
): error is StatementFailure & { failure: { kind: Kind } } =>
  error instanceof StatementFailure && error.failure.kind === kind;

/** Grows with the wait, and is random so that calls which wait for the same rows do not keep meeting. */
const pauseAt = (waited: number, longest: number): number =>
  Math.min(10 + waited / 3, longest) * (0.25 + Math.random());

/**
 * For a call that can start again. Once it has waited long, it is rolled back. Its next attempts wait only briefly for
 * each lock while they load, so it never keeps one for long that the feed may need.
 */
class GivingWay implements LockWaits {
  private isLoading = true;
  private hasGivenWay = false;
  /** Whether the attempt has sent a statement that locks, and whether its next one locks only one row. */
  private mayHoldLocks = false;
  private isForOneRow = false;
  /** Whether a short wait has run out, which shows that the call is not merely slow. */
  private hasMetLock = false;
  private waitStart: number | undefined;
  /** Set while the attempt's waits are short. */
  private short: ShortWaits | undefined;
  /** The statements that waited after the load. They are tried alone until they get through, which fires no hook. */
  private blocked: readonly Statement[] = [];
  /** How often the call has given way after the load. Its hooks fire again each time. */
  private lateRestarts = 0;
  private watch: WaitWatch | undefined;

  constructor(
    private readonly session: Session,
    private readonly control: LockControl,
    private readonly retries: number,
    private readonly nested: boolean,
  ) {}

  async attempt<Result>(work: () => Promise<Result>): Promise<Result> {
    this.isLoading = true;
    this.mayHoldLocks = false;
    this.short = undefined;
    if (this.hasGivenWay) {
      this.short = await this.control.shortenWaits(this.session.run, this.waited, this.nested);
    }
    if (this.blocked.length) await this.tryBlocked();
    const result = await work();
    await this.loaded();
    return result;
  }

  expectOneRow(): void {
    this.isForOneRow = true;
  }

  async loaded(): Promise<void> {
    const { short } = this;
    this.isLoading = false;
    this.short = undefined;
    this.waitStart = undefined;
    await short?.restore?.();
  }

  send(run: Run, ...statement: Parameters<Run>): Promise<QueryReply> {
    return this.short ? this.sendWithShortWait(this.short, run, ...statement) : this.sendWatched(run, ...statement);
  }

  pauseAfter(error: unknown): number | undefined {
    // A deadlock uses up a retry, and short waits keep the next from coming.
    this.hasGivenWay ||= error instanceof GaveWay || failedWith('deadlock', error);
    return error instanceof GaveWay ? pauseAt(this.waited, 400) : undefined;
  }

  private get waited(): number {
    return this.waitStart === undefined ? 0 : performance.now() - this.waitStart;
  }

  private async sendWithShortWait(
    short: ShortWaits,
    run: Run,
    ...[sql, ...rest]: Parameters<Run>
  ): Promise<QueryReply> {
    const sent = performance.now();
    try {
      return await run(this.control.withoutWaiting?.(sql) ?? sql, ...rest);
    } catch (error) {
      if (!failedWith('lockTimeout', error)) throw error;
      this.hasMetLock = true;
      this.waitStart ??= sent;
      throw this.waited < short.timeout ? new GaveWay('A lock is still held.', { cause: error.cause }) : error;
    }
  }

  private async sendWatched(run: Run, ...[sql, parameters, isLast]: Parameters<Run>): Promise<QueryReply> {
    const { control, session } = this;
    // A call that waits for its first row is in nobody's way, and keeps its place among those who wait.
    const holdsNothing = this.isForOneRow && !this.mayHoldLocks && !this.nested;
    this.isForOneRow = false;
    this.mayHoldLocks ||= control.mayWait(sql);
    const mayGiveWay = !holdsNothing && (this.isLoading || this.lateRestarts < this.retries);
    if (!this.watch?.isOpen) {
      if (!mayGiveWay || !control.mayWait(sql)) return run(sql, parameters, isLast);
      // A wrong guess after the load would fire the hooks of a call that is merely slow again.
      this.watch = new WaitWatch(session, control, this.isLoading || this.hasMetLock);
    }
    const { watch } = this;
    try {
      return await watch.add([sql, parameters], run(sql, parameters, isLast));
    } catch (error) {
      if (!watch.hasCancelled(error)) throw error;
      this.waitStart ??= watch.start;
      if (!this.isLoading) this.lateRestarts++;
      if (!this.isLoading && control.shortensWrites) this.blocked = watch.statements;
      throw new GaveWay('A statement has waited long for a lock.', { cause: error });
    }
  }

  /** Always throws, so that what the statements write is rolled back. */
  private async tryBlocked(): Promise<never> {
    try {
      for (const statement of this.blocked) await this.session.run(...statement);
    } catch (error) {
      // A refusal ends the wait as well. The next attempt finds out whether it still stands.
      if (!(error instanceof StatementFailure) || failedWith('lockTimeout', error) || failedWith('deadlock', error)) {
        throw error;
      }
    }
    this.blocked = [];
    this.waitStart = undefined;
    throw new GaveWay('The lock is free.');
  }
}

/** For a batch of a feed that is one transaction. It outlasts the time that other calls take to give way. */
class Patience implements LockWaits {
  private deadlocks = 0;
  private firstDeadlock: number | undefined;

  constructor(
    private readonly control: LockControl,
    private readonly retries: number,
  ) {}

  attempt<Result>(work: () => Promise<Result>): Promise<Result> {
    return work();
  }

  async loaded(): Promise<void> {}

  /** On MySQL a deadlock may end the feed's transaction. A read that does not wait cannot be part of one. */
  async send(run: Run, ...[sql, ...rest]: Parameters<Run>): Promise<QueryReply> {
    const start = performance.now();
    const withoutWaiting = this.control.survivesRefusedLock?.() ? this.control.withoutWaiting?.(sql) : undefined;
    while (withoutWaiting && this.isPatient(start)) {
      try {
        return await run(withoutWaiting, ...rest);
      } catch (error) {
        if (!failedWith('lockTimeout', error)) throw error;
      }
      await sleep(pauseAt(performance.now() - start, 50));
    }
    return run(sql, ...rest);
  }

  /** The count outlasts a call in its caller's transaction, which has to use up its retries before that lets go of its locks. */
  pauseAfter(error: unknown): number | undefined {
    if (!failedWith('deadlock', error)) return undefined;
    this.firstDeadlock ??= performance.now();
    this.deadlocks++;
    return this.deadlocks <= 2 * this.retries || this.isPatient(this.firstDeadlock) ? pauseAt(0, 10) : undefined;
  }

  private isPatient(since: number): boolean {
    return performance.now() - since < this.retries * GUESS_AFTER_MS;
  }
}

/** For work that is about to begin its transaction or savepoint. None where waiting cannot be helped. */
export function lockWaitsFor(session: Session, retries: number): LockWaits | undefined {
  const { locks } = session.dialect.adapter;
  if (!locks) return undefined;
  const nested = session.runner.isTransactionActive;
  const canLetGo = locks.savepointReleasesLocks || !nested;
  // Only a feed's batch runs inside a transaction of the same call. The first holds no earlier rows, so it can give way.
  if (session.isEnclosed && (session.hasFinishedWork || !canLetGo)) return new Patience(locks, retries);
  return canLetGo ? new GivingWay(session, locks, retries, nested) : undefined;
}
