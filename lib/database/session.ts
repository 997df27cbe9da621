import { createHash } from 'node:crypto';
import type { QueryRunner } from 'typeorm';
import type { TransactionOptions } from '../api/options';
import type { Dialect } from './dialect';
import {
  type Checked,
  type Failure,
  type Lock,
  type Run,
  type ScopeLock,
  StaleStatement,
  type Trip,
} from './statement';
import type { Policy } from '../metadata/policy/policy';
import { isRecord } from '../util/objects';
import { Callback } from './transactions/callback';
import { interceptStatements } from './transactions/intercept';
import { Interrupter } from './transactions/interrupter';
import { lossError, lossOf, markLost, showsNoTransaction } from './transactions/lost';
import { releaseAfterTransaction } from './transactions/scope-locks';
import { nestedCallsEnded } from './transactions/mutex';

/** One of the library's own statements failed, in a way that the input or another writer can cause. */
export class StatementFailure {
  constructor(
    readonly failure: Failure,
    readonly cause: unknown,
  ) {}
}

/** What a piece of work still has to do once its reply is in, and its round trip over. */
export type FollowUp = () => Promise<void>;

/** Stands in for a driver's error, where the wait for a scope ends without one. */
class ScopeInUse extends Error {
  constructor(readonly failure: Failure) {
    super('Another call was replacing the same rows.');
  }
}

/** How long after an abort a callback may take to end, and a statement before its connection is closed. */
const PATIENCE_MS = { callback: 300, statement: 600, onCallersConnection: 5000 };

interface Boarding {
  readonly trip: Trip;
  onAboard(): void;
}

/** A call's use of one runner. */
export class Session {
  /** The level of the transaction, if the call began it and chose one. */
  isolation: TransactionOptions['isolation'];
  /** Whether a transaction of TypeORM's encloses the statements that are sent now. */
  isEnclosed = false;
  /** Only while statements may be prepared. */
  private checked: Checked | undefined;
  /** While `pipeline` starts its pieces of work. */
  private boarding: Boarding | undefined;
  private readonly interrupter: Interrupter | undefined;
  private readonly releases: NonNullable<ScopeLock['release']>[] = [];

  constructor(
    readonly runner: QueryRunner,
    readonly dialect: Dialect,
    readonly signal: AbortSignal | undefined,
    /** The runner came with the manager, and was not made for the call. */
    readonly isCallers = false,
  ) {
    const cancel = async (): Promise<void> => dialect.cancel(await runner.connect());
    this.interrupter = signal && new Interrupter(signal, cancel, () => this.discard());
  }

  /** What a read that needs no lock has to take all the same, to see what others have committed. */
  get plainRead(): Lock | undefined {
    return this.isolation === 'READ COMMITTED' ? undefined : 'current';
  }

  readonly run: Run = async (sql, parameters, isLast, access) => {
    const { checked } = this;
    const boarding =
      isLast && parameters?.length ? (this.boarding ?? (access && checked && (await this.alone()))) : undefined;
    if (!boarding && this.boarding) await this.waitForServer(this.boarding.trip.leave());
    await this.ready();
    try {
      const reply = boarding
        ? boarding.trip.add(sql, parameters!, boarding.onAboard, access, checked)
        : this.runner.query(sql, parameters, true);
      return await this.waitForServer(reply);
    } catch (error) {
      throw this.classified(error);
    }
  };

  /**
   * Does pieces of work in order, and in one round trip where the database allows: each starts once the one before has
   * said its last statement, and so must not need that one's reply. A piece may resolve to a `FollowUp`. The
   * first failure is thrown.
   */
  async pipeline(works: readonly (() => Promise<unknown>)[]): Promise<void> {
    const followUp = (outcome: unknown): unknown => typeof outcome === 'function' && (outcome as FollowUp)();
    const trip = works.length > 1 && (await this.dialect.trip(this.runner));
    if (!trip) {
      for (const work of works) await followUp(await work());
      return;
    }
    const started: Promise<unknown>[] = [];
    for (const work of works) {
      const goesOn = await new Promise<boolean>((resolve) => {
        const onAboard = (): void => resolve(true);
        this.boarding = { trip, onAboard };
        started.push((async () => work())());
        started.at(-1)!.then(onAboard, () => resolve(false));
      });
      if (!goesOn) break;
    }
    this.boarding = undefined;
    await this.waitForServer(trip.leave());
    const outcomes = await Promise.allSettled(started);
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
    for (const outcome of await Promise.all(started)) await followUp(outcome);
  }

  /** After an abort, the statement is cancelled. If that does not end it, its connection is closed. */
  waitForServer<Result>(reply: Promise<Result>): Promise<Result> {
    if (!this.interrupter || this.dialect.hasOneConnection) return reply;
    const patience = this.isCallers ? PATIENCE_MS.onCallersConnection : PATIENCE_MS.statement;
    return this.interrupter.wait(reply, patience, () => this.discard());
  }

  /** An abort stops a commit until it is sent. From then on it may be cancelled, but only its reply tells what is stored. */
  async commit(): Promise<void> {
    const { runner, interrupter, signal } = this;
    if (!interrupter) return runner.commitTransaction();
    let isSent = false;
    const stopWatching = interceptStatements(runner, (sql) => {
      if (sql !== 'COMMIT' || isSent) return;
      signal!.throwIfAborted();
      isSent = true;
    });
    // Subscribers run on either side of the statement.
    const callback = new Callback(runner, signal!);
    const commit = callback.run(() => runner.commitTransaction());
    // Once the transaction has ended, a failure is a subscriber's, and the abort came too late.
    const ending = commit.catch((error: unknown) => (runner.isTransactionActive ? Promise.reject(error) : undefined));
    try {
      await interrupter.wait(ending, PATIENCE_MS.callback, () => isSent || callback.abandon());
    } catch (error) {
      if (!isSent) throw error;
      await interrupter
        .wait(ending, Infinity, () => {})
        .catch((own: unknown) => Promise.reject(signal!.aborted ? signal!.reason : own));
    } finally {
      stopWatching();
    }
    return commit;
  }

  /** Runs the application's code. After an abort, its statement is cancelled, and if it still does not end it is abandoned. */
  async runCallback<Result>(call: () => Result | Promise<Result>): Promise<Result> {
    if (!this.interrupter) return call();
    const callback = new Callback(this.runner, this.signal!);
    return this.interrupter.wait(callback.run(call), PATIENCE_MS.callback, () => callback.abandon());
  }

  /** For a transaction or savepoint that has just begun, of a call that can start again if a statement proves stale. */
  startPreparing(): void {
    this.checked = new Set();
  }

  /** Before whatever must not be repeated, and before a rewind, which gives up the locks that the checks took. */
  stopPreparing(): void {
    this.checked = undefined;
  }

  /** Before anything is sent: a hook's call must not be under way, and the transaction must still be there. */
  async ready(): Promise<void> {
    const { runner } = this;
    await nestedCallsEnded(runner);
    this.signal?.throwIfAborted();
    const loss = lossOf(runner) ?? (this.isEnclosed && !runner.isTransactionActive && lossError());
    if (loss) throw loss;
  }

  /** Makes calls that replace the same root rows take turns. They have no parent to lock. */
  async lockScope({ entity: { table, schema }, scope }: Policy): Promise<void> {
    const equalities = new Set(scope.equalities.map(([column, cell]) => `${column.name}=${cell}`));
    const name = [schema.dataSource.driver.database, table.metadata.tablePath, ...[...equalities].sort()].join('\n');
    const { release, failure } = await this.dialect.lockScope(this.run, createHash('sha256').update(name).digest());
    if (release) this.releases.push(release);
    // MySQL answers a cancelled wait as it does one that has timed out.
    this.signal?.throwIfAborted();
    if (failure) throw this.classified(new ScopeInUse({ kind: failure }));
  }

  /**
   * After code that is not the library's, which may have swallowed a failure. PostgreSQL would then answer COMMIT with a
   * silent rollback, and MySQL, after a deadlock, would commit each later statement on its own.
   */
  async checkAlive(): Promise<void> {
    if (this.dialect.failureEndsTransaction) await this.run('SELECT 1');
    else if (!this.dialect.hasOneConnection && showsNoTransaction((await this.run('DO 0')).raw)) {
      throw await markLost(this.runner);
    }
  }

  /** Gives back the locks that outlast a transaction. */
  async end(): Promise<void> {
    for (const [sql, parameters] of this.releases) {
      const release = async (): Promise<void> => void (await this.runner.query(sql, parameters));
      await releaseAfterTransaction(this.runner, () =>
        release()
          .catch(release)
          .catch(() => this.discard()),
      );
    }
  }

  /** Closes a connection that could not be cleaned up, so that it does not go back to the pool. */
  async discard(): Promise<void> {
    if (this.runner.isReleased) return;
    await this.runner
      .connect()
      .then((connection) => this.dialect.discard(connection))
      .catch(() => {});
  }

  classified(error: unknown): unknown {
    if (error instanceof ScopeInUse) return new StatementFailure(error.failure, error);
    const cause = isRecord(error) ? error.driverError : undefined;
    if (cause instanceof StaleStatement) return cause;
    const failure = isRecord(cause) ? this.dialect.classify(cause) : undefined;
    return failure ? new StatementFailure(failure, error) : error;
  }

  /** A trip for one statement, since only a trip can prepare it. */
  private async alone(): Promise<Boarding | undefined> {
    const trip = await this.dialect.trip(this.runner);
    return trip && { trip, onAboard: () => queueMicrotask(() => void trip.leave()) };
  }
}
