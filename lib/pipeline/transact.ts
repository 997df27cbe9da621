import type { EntityManager } from 'typeorm';
import { faults } from '../api/messages';
import type { CallOptions, TransactionOptions } from '../api/options';
import { type Session, StatementFailure } from '../database/session';
import { StartAgain } from '../database/statement';
import type { TransactionScope } from '../database/transactions/atomically';
import { Conflict, retrying } from '../database/transactions/retrying';
import { withSession } from '../database/with-session';
import { explain } from './diagnose/explain';
import { errorOf, Refusal } from './issues';
import { errorAt } from './parse/faults';
import { runPipeline } from './run';
import type { PipelineRequest, RowStates } from './types';

/** What a caller gets to see of the library's own errors. */
export function publicError(error: unknown): unknown {
  // Where the work cannot start again, the driver's error stands.
  if (error instanceof StartAgain) return error.cause ?? error;
  // An expression that fails outside a logged statement, as a row policy does, was given no input.
  if (error instanceof StatementFailure && error.failure.kind === 'value' && !error.failure.isFromInput) {
    return error.cause;
  }
  // A deferred constraint fails at the commit, where no row can be named.
  if (error instanceof StatementFailure) return errorOf([explain(error)]);
  if (error instanceof Conflict) return errorAt('', faults.conflict(), error.cause);
  return error instanceof Refusal ? errorOf(error.issues) : error;
}

/** Runs work in one transaction, with retries. `settings` stand in for those of the options. */
export async function inTransaction<Result>(
  manager: EntityManager,
  options: CallOptions,
  work: (session: Session, transaction: TransactionScope) => Promise<Result>,
  settings: TransactionOptions = options,
): Promise<Result> {
  try {
    return await withSession(manager, options, (session) =>
      retrying(session, settings, (transaction) => work(session, transaction)),
    );
  } catch (error) {
    throw publicError(error);
  }
}

/** Runs the pipeline in one transaction, with retries. The result is built before the commit, so a failure there undoes it too. */
export function transact<Result>(
  manager: EntityManager,
  request: PipelineRequest,
  finish: (states: RowStates, session: Session) => Result | Promise<Result>,
): Promise<Result> {
  return inTransaction(manager, request.options, async (session, transaction) =>
    finish(await runPipeline(session, transaction, request), session),
  );
}
