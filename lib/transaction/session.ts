import type { QueryRunner } from 'typeorm';
import type { Dialect } from '../dialects/dialect';
import type { Failure, Run } from '../dialects/statement';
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
  constructor(
    readonly runner: QueryRunner,
    readonly dialect: Dialect,
    readonly signal: AbortSignal | undefined,
  ) {}

  readonly run: Run = async (sql, parameters) => {
    this.signal?.throwIfAborted();
    try {
      return await this.runner.query(sql, parameters, true);
    } catch (error) {
      throw this.classified(error);
    }
  };

  /** After code that is not the library's: PostgreSQL answers COMMIT with a silent rollback if that code swallowed a failure. */
  async checkAlive(): Promise<void> {
    if (this.dialect.failureEndsTransaction) await this.run('SELECT 1');
  }

  classified(error: unknown): unknown {
    const failure =
      isRecord(error) && isRecord(error.driverError) ? this.dialect.classify(error.driverError) : undefined;
    return failure ? new StatementFailure(failure, error) : error;
  }
}
