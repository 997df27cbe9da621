import type { QueryRunner } from 'typeorm';
import type { TransactionOptions } from '../api/options';
import type { Properties } from '../util/objects';
import type { ColumnTypes } from '../values/column-types';
import type { Reads } from './reads';
import type { Failure, FailureKind, QueryReply, Run } from './statement';
import type { Writes } from './writes';

/** All that is particular to one database. Each has a folder here, and an entry in `dialect-for.ts`. */
export interface Dialect {
  readonly columnTypes: ColumnTypes;
  readonly reads: Reads;
  readonly writes: Writes;
  readonly adapter: Adapter;
}

/** How a database's connections, transactions and errors behave. It leaves out the methods that it has no use for. */
export interface Adapter {
  /** After a failed statement, the transaction takes no more. */
  readonly failureEndsTransaction: boolean;
  /** Foreign keys are checked when a statement ends, not row by row. */
  readonly checksPerStatement: boolean;
  /** A foreign key that is declared `deferrable` can be checked at the commit. */
  readonly supportsDeferredKeys: boolean;
  /** An auto-increment id can be drawn before its row is inserted. */
  readonly supportsSequences: boolean;
  /** Every caller shares one connection, whose statements cannot be cancelled. */
  readonly hasOneConnection: boolean;
  /** Only where each caller has a runner of its own for that connection. */
  readonly sharedConnection?: SharedConnection;
  readonly supportsIsolationLevels: boolean;
  /** Only where the database's own default does not suit. */
  readonly defaultIsolation?: DefaultIsolation;
  /** Only where calls can wait for each other's locks. */
  readonly locks?: LockControl;

  /** What kind of failure the driver's error is, if it is one that the input or another writer can cause. */
  classify(driverError: Properties): Failure | undefined;
  /** Takes a lock on a name, for rows that may not exist yet and so cannot be locked themselves. */
  lockScope?(run: Run, digest: Buffer): Promise<ScopeLock>;
  /** Whether the transaction cannot see what others have committed since it began, not even with a lock. */
  isSnapshot?(run: Run): Promise<boolean>;
  /** Whether a transaction is open, even one begun with plain SQL. For a database that does not refuse a second `BEGIN`. */
  isInTransaction?(runner: QueryRunner): Promise<boolean>;
  /** A statement that does nothing, but whose failure or reply shows that the transaction has ended. */
  readonly ping?: string;
  /** Makes a connection's next commit throw if it rolls back, as the release of a savepoint would. Returns what undoes that. */
  checkNextCommit?(connection: unknown): () => void;
  /** Whether the driver's reply to a statement without rows, or its connection after it, says that no transaction is open. */
  showsNoTransaction?(reply: unknown, connection: unknown): boolean;
  /** Whether `BEGIN` failed because a transaction is open. */
  showsOpenTransaction?(error: Properties): boolean;
  /** Whether `ROLLBACK` failed because no transaction is open. */
  showsNothingToRollBack?(error: Error): boolean;
  /** None where this runner has to send each statement on its own. */
  pipeline?(runner: QueryRunner): Promise<Pipeline | undefined>;
  /** Asks the server, from outside the pool, to cancel the statement that runs on a connection. */
  cancel?(connection: unknown): Promise<void>;
  /** Closes a connection, so that it does not go back to the pool. */
  discard?(connection: unknown): void;
}

/** One connection behind many runners, which do not know of each other's transactions. */
export interface SharedConnection {
  /** The same object for all who use it. */
  readonly key: object;
  isInTransaction(runner: QueryRunner): Promise<boolean>;
}

/** The level of the library's own transactions, which can depend on the server's settings. */
export interface DefaultIsolation {
  readonly level: TransactionOptions['isolation'];
  /** Returns whether an error is the server's refusal of a level. If so, `level` is now one that it takes. */
  learnFrom(error: unknown): boolean;
  /** Finds out beforehand, for a transaction that could not start again after a refusal. */
  ask(run: Run): Promise<void>;
}

/** How waits for locks are seen and cut short. */
export interface LockControl {
  /** Rolling back to a savepoint lets go of the row locks that were taken since. */
  readonly savepointReleasesLocks: boolean;
  /** Short waits apply to writes too, and not only to locking reads. */
  readonly shortensWrites: boolean;
  /** Whether one of the library's statements can wait for another call's lock. */
  mayWait(sql: string): boolean;
  /** Asks the server whether a connection waits for a lock. `undefined` if it cannot tell. */
  isWaiting?(connection: unknown): Promise<boolean | undefined>;
  /** Whether a statement failed because it was cancelled. */
  showsCancel(driverError: Properties): boolean;
  /** For a call that has `waited` so many milliseconds. `holdsLocks` says that its transaction may have earlier ones. */
  shortenWaits(run: Run, waited: number, holdsLocks: boolean): Promise<ShortWaits>;
  /** The form of a locking read that fails where it would wait. */
  withoutWaiting?(sql: string): string | undefined;
  /** Whether the transaction is known to go on after that failure. */
  survivesRefusedLock?(): boolean;
}

export interface ShortWaits {
  /** How long the connection's own settings let a wait last, in milliseconds. */
  readonly timeout: number;
  /** Puts those settings back. A rollback does so too. */
  restore?(): Promise<void>;
}

export interface ScopeLock {
  /** The statement that gives the lock back, unless the end of the transaction does. */
  readonly release?: [sql: string, parameters: unknown[]];
  readonly failure?: FailureKind;
}

/** Sends several statements in one round trip. They run in order, and none runs after one that fails. */
export interface Pipeline {
  /** For a statement with parameters. `onQueued` is called once it has its place, and the reply comes after a `flush`. */
  enqueue(sql: string, parameters: unknown[], onQueued: () => void): Promise<QueryReply>;
  /** Sends what is queued, and waits for the replies. It never fails itself, and more can be queued afterwards. */
  flush(): Promise<void>;
}
