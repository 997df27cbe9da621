import type { EntityManager } from 'typeorm';
import { faults } from '../api/messages';
import { type Session, StatementFailure } from '../database/session';
import { StartAgain } from '../database/statement';
import { Conflict, retrying } from '../database/transactions/retrying';
import { withSession } from '../database/with-session';
import { errorOf, Refusal } from './issues';
import { errorAt } from './parse/faults';
import { runPipeline } from './run';
import type { PipelineRequest, RowStates } from './types';
import { explain } from './write/explain';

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

/** Runs the pipeline in one transaction, with retries. The result is built before the commit, so a failure there undoes it too. */
export async function transact<Result>(
  manager: EntityManager,
  request: PipelineRequest,
  finish: (states: RowStates, session: Session) => Result | Promise<Result>,
): Promise<Result> {
  const { options } = request;
  try {
    return await withSession(manager, options, (session) =>
      retrying(session, options, async (transaction) =>
        finish(await runPipeline(session, transaction, request), session),
      ),
    );
  } catch (error) {
    throw publicError(error);
  }
}
