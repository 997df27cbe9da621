import { createHash } from 'node:crypto';
import type { QueryRunner } from 'typeorm';
import type { TransactionOptions } from '../api/options';
import { EVERYTHING } from '../metadata/policy/scope';
import type { Column, Key, Policy, Table } from '../metadata/types';
import { interceptStatements } from '../util/typeorm-internals';
import type { Dialect, Pipeline, ScopeLock } from './dialect';
import {
  driverErrorOf,
  type Failure,
  type Found,
  type Lock,
  type QueryReply,
  type Run,
  type Selection,
} from './statement';
import { AbortableWaits } from './transactions/abortable-waits';
import type { LockWaits } from './transactions/lock-waits';
import { lossError, lossOf, markLost } from './transactions/lost';
import { nestedCallsEnded } from './transactions/mutex';
import { releaseAfterTransaction } from './transactions/scope-locks';
import { connectionOf } from './transactions/shared-connection';

/** One of the library's own statements failed, in a way that the input or another writer can cause. */
export class StatementFailure extends Error {
  constructor(
    readonly failure: Failure,
    cause: unknown,
  ) {
    super(`A statement failed (${failure.kind}).`, { cause });
  }
}

/** What a task of `Session.pipeline` still has to do once the shared round trip is over. */
export type FollowUp = () => Promise<void>;

/** Stands in for a driver's error, where the wait for a scope ends without one. */
class ScopeInUse extends Error {
  constructor(readonly failure: Failure) {
    super('Another call was replacing the same rows.');
  }
}

/** A call's use of one runner. */
export class Session {
  /** The level of the transaction, if the call began it and chose one. */
  isolation: TransactionOptions['isolation'];
  /** Whether a transaction of TypeORM's encloses the statements that are sent now. */
  isEnclosed = false;
  /** How the attempt that is under way waits for locks. */
  lockWaits: LockWaits | undefined;
  /** Whether an attempt has succeeded. In a feed, its locks are still held. */
  hasFinishedWork = false;
  /** Whether the call runs in a transaction that goes on after it. */
  readonly isInCallersTransaction: boolean;
  /** Set while `pipeline` starts its tasks. `onQueued` lets the next task start. */
  private queueing: { pipeline: Pipeline; onQueued: () => void } | undefined;
  /** None for a call that cannot be aborted. */
  private readonly waits: AbortableWaits | undefined;
  private readonly releases: NonNullable<ScopeLock['release']>[] = [];

  constructor(
    readonly runner: QueryRunner,
    readonly dialect: Dialect,
    readonly signal: AbortSignal | undefined,
    /** The runner came with the manager, and was not made for the call. */
    readonly isCallers = false,
  ) {
    this.isInCallersTransaction = runner.isTransactionActive;
    this.waits = signal && new AbortableWaits(this, signal);
  }

  /** The lock that a read needs only in order to see what others have committed. */
  get plainRead(): Lock | undefined {
    return this.isolation === 'READ COMMITTED' ? undefined : 'current';
  }

  readonly run: Run = (...statement) => this.lockWaits?.send(this.send, ...statement) ?? this.send(...statement);

  private readonly send: Run = async (sql, parameters, isLast) => {
    const { queueing } = this;
    const isQueued = queueing && isLast && parameters?.length;
    // A statement that is sent on its own must not overtake those that are queued.
    if (queueing && !isQueued) await this.waitForServer(queueing.pipeline.flush());
    await this.ready();
    try {
      const reply = isQueued
        ? queueing.pipeline.enqueue(sql, parameters, queueing.onQueued)
        : this.runner.query(sql, parameters, true);
      return await this.waitForServer<QueryReply>(reply);
    } catch (error) {
      throw this.classified(error);
    }
  };

  /**
   * Runs tasks in order, and in one round trip where the database allows. Each starts once the one before has queued its
   * last statement, and so must not need that one's reply. A task may resolve to a `FollowUp`. The first failure is thrown.
   */
  async pipeline(tasks: readonly (() => Promise<unknown>)[]): Promise<void> {
    const followUp = (result: unknown): unknown => typeof result === 'function' && (result as FollowUp)();
    const pipeline = tasks.length > 1 && (await this.dialect.adapter.pipeline?.(this.runner));
    if (!pipeline) {
      for (const task of tasks) await followUp(await task());
      return;
    }
    const started: Promise<unknown>[] = [];
    for (const task of tasks) {
      const goesOn = await new Promise<boolean>((resolve) => {
        const onQueued = (): void => resolve(true);
        this.queueing = { pipeline, onQueued };
        const running = (async () => task())();
        running.then(onQueued, () => resolve(false));
        started.push(running);
      });
      if (!goesOn) break;
    }
    this.queueing = undefined;
    await this.waitForServer(pipeline.flush());
    for (const outcome of await Promise.allSettled(started)) if (outcome.status === 'rejected') throw outcome.reason;
    for (const result of await Promise.all(started)) await followUp(result);
  }

  /** Runs one attempt at some work, whose statements wait for locks in the given way. */
  async waitingAs<Result>(lockWaits: LockWaits | undefined, work: () => Promise<Result>): Promise<Result> {
    const outer = this.lockWaits;
    this.lockWaits = lockWaits;
    try {
      const result = await (lockWaits ? lockWaits.attempt(work) : work());
      this.hasFinishedWork = true;
      return result;
    } finally {
      this.lockWaits = outer;
    }
  }

  waitForServer<Result>(reply: Promise<Result>): Promise<Result> {
    return this.waits?.forServer(reply) ?? reply;
  }

  /** Runs the application's code, such as a hook. */
  runCallback<Result>(call: () => Result | Promise<Result>): Result | Promise<Result> {
    return this.waits ? this.waits.forCallback(call) : call();
  }

  async commit(): Promise<void> {
    const { runner, dialect, signal } = this;
    const stopChecking = dialect.adapter.checkNextCommit?.(await runner.connect());
    let isSent = false;
    const stopWatching = interceptStatements(runner, (sql) => {
      if (sql !== 'COMMIT') return;
      if (!isSent) signal?.throwIfAborted();
      isSent = true;
      // A subscriber may roll back just before the statement, which would then succeed with nothing to commit.
      if (!runner.isTransactionActive) throw lossError();
    });
    try {
      await (this.waits?.forCommit(() => isSent) ?? runner.commitTransaction());
    } finally {
      stopWatching();
      stopChecking?.();
    }
  }

  /** The records that have one of the keys, each with that key's index as `n`. */
  find(selection: Selection, columns: readonly Column[], keys: Key[]): Promise<Found[]> {
    return this.dialect.reads.find(this.run, selection, columns, keys);
  }

  /** Whether the transaction sees only what was committed before it began. */
  async isSnapshot(): Promise<boolean> {
    return this.dialect.adapter.isSnapshot?.(this.run) ?? false;
  }

  /** Waits for the calls that hooks have started, and throws if the call is aborted or its transaction is gone. */
  async ready(): Promise<void> {
    const { runner } = this;
    await nestedCallsEnded(connectionOf(runner, this.dialect));
    this.signal?.throwIfAborted();
    const loss = lossOf(runner) ?? (this.isEnclosed && !runner.isTransactionActive && lossError());
    if (loss) throw loss;
  }

  /** Makes calls that replace the same root rows wait for each other. They have no parent to lock. */
  async lockScope({ entity: { table, schema }, scope }: Pick<Policy, 'entity' | 'scope'>): Promise<void> {
    const equalities = new Set(scope.equalities.map(([column, cell]) => `${column.name}=${cell}`));
    const name = [schema.dataSource.driver.database, table.metadata.tablePath, ...[...equalities].sort()].join('\n');
    const digest = createHash('sha256').update(name).digest();
    const { release, failure } = (await this.dialect.adapter.lockScope?.(this.run, digest)) ?? {};
    if (release) this.releases.push(release);
    // MySQL answers a cancelled wait as it does one that has timed out.
    this.signal?.throwIfAborted();
    if (failure) throw this.classified(new ScopeInUse({ kind: failure }));
  }

  /** Makes calls that may write any row of a table wait for each other. */
  lockTable({ entity }: Table): Promise<void> {
    return this.lockScope({ entity, scope: EVERYTHING });
  }

  /**
   * Throws if the application's code has ended the transaction, or swallowed a failure that did. The commit would then store
   * nothing, and a later statement might be committed on its own.
   */
  async checkAlive(): Promise<void> {
    const { adapter } = this.dialect;
    if (!adapter.ping) return;
    const { raw } = await this.run(adapter.ping);
    if (adapter.showsNoTransaction?.(raw, await this.runner.connect())) throw await markLost(this);
  }

  /** Gives back the locks that outlast a transaction. */
  async end(): Promise<void> {
    for (const [sql, parameters] of this.releases) {
      const release = async (): Promise<void> => void (await this.runner.query(sql, parameters));
      const releaseOrDiscard = (): Promise<void> => release().catch(release).catch(this.discard);
      await releaseAfterTransaction(this.runner, releaseOrDiscard);
    }
  }

  /** Asks the server to cancel the statement that is running. If the request fails, the statement just goes on. */
  async cancelStatement(): Promise<void> {
    await Promise.allSettled([this.runner.connect().then(this.dialect.adapter.cancel)]);
  }

  /** Closes a connection that could not be cleaned up, so that it does not go back to the pool. */
  readonly discard = async (): Promise<void> => {
    if (this.runner.isReleased) return;
    await this.runner
      .connect()
      .then(this.dialect.adapter.discard)
      .catch(() => {});
  };

  /** A driver's error as a `StatementFailure`, if it is one. Any other error is returned as it is. */
  classified(error: unknown): unknown {
    if (error instanceof ScopeInUse) return new StatementFailure(error.failure, error);
    const cause = driverErrorOf(error);
    const failure = cause && this.dialect.adapter.classify(cause);
    return failure ? new StatementFailure(failure, error) : error;
  }
}
