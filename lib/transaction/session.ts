import { createHash } from 'node:crypto';
import type { QueryRunner } from 'typeorm';
import type { TransactionOptions } from '../api/options';
import type { Dialect } from '../dialects/dialect';
import type { Failure, Lock, Run, ScopeLock } from '../dialects/statement';
import type { Policy } from '../policy/policy';
import { isRecord } from '../util/objects';

/** One of the library's own statements failed, in a way that the input or another writer can cause. */
export class StatementFailure {
  constructor(
    readonly failure: Failure,
    readonly cause: unknown,
  ) {}
}

/** A call's use of one runner. */
export class Session {
  /** The level of the transaction, if the call began it and chose one. */
  isolation: TransactionOptions['isolation'];
  private readonly releases: NonNullable<ScopeLock['release']>[] = [];

  constructor(
    readonly runner: QueryRunner,
    readonly dialect: Dialect,
    readonly signal: AbortSignal | undefined,
  ) {}

  /** What a read that needs no lock has to take all the same, to see what others have committed. */
  get plainRead(): Lock | undefined {
    return this.isolation === 'READ COMMITTED' ? undefined : 'current';
  }

  readonly run: Run = async (sql, parameters) => {
    this.signal?.throwIfAborted();
    try {
      return await this.runner.query(sql, parameters, true);
    } catch (error) {
      throw this.classified(error);
    }
  };

  /** Makes calls that replace the same root rows take turns. They have no parent to lock. */
  async lockScope({ entity: { table, schema }, scope }: Policy): Promise<void> {
    const equalities = new Set(scope.equalities.map(([column, cell]) => `${column.name}=${cell}`));
    const name = [schema.dataSource.driver.database, table.metadata.tablePath, ...[...equalities].sort()].join('\n');
    const { release, failure } = await this.dialect.lockScope(this.run, createHash('sha256').update(name).digest());
    if (release) this.releases.push(release);
    if (failure) throw new StatementFailure({ kind: failure }, undefined);
  }

  /** After code that is not the library's. PostgreSQL answers COMMIT with a silent rollback if that code swallowed a failure. */
  async checkAlive(): Promise<void> {
    if (this.dialect.failureEndsTransaction) await this.run('SELECT 1');
  }

  /** Gives back the locks that outlast a transaction. */
  async end(): Promise<void> {
    for (const [sql, parameters] of this.releases) {
      await this.runner
        .query(sql, parameters)
        .catch(() => this.runner.query(sql, parameters))
        .catch(() => {});
    }
  }

  classified(error: unknown): unknown {
    const failure =
      isRecord(error) && isRecord(error.driverError) ? this.dialect.classify(error.driverError) : undefined;
    return failure ? new StatementFailure(failure, error) : error;
  }
}
