import type { EntityManager } from 'typeorm';
import { faults } from '../api/messages';
import { errorAt, errorOf, Refusal } from './issues';
import { Payload } from './parse/payload';
import { Conflict, retrying } from '../database/transactions/retrying';
import { StatementFailure } from '../database/session';
import { withSession } from '../database/with-session';
import { explain } from './write/explain';
import type { Job, Prepared } from './request';
import { runPipeline } from './run';

/** What a caller gets to see of the engine's own errors. */
export function publicError(error: unknown): unknown {
  // An expression that fails outside a batch, as a row policy does, was given no input.
  if (error instanceof StatementFailure && error.failure.kind === 'value' && !error.failure.isFromInput) {
    return error.cause;
  }
  // A deferred constraint fails at the commit, where no row can be blamed.
  if (error instanceof StatementFailure) return errorOf([explain(error)]);
  if (error instanceof Conflict) return errorAt(undefined, faults.conflict(), error.cause);
  return error instanceof Refusal ? errorOf(error.issues) : error;
}

/** Runs a job in one transaction, with retries. The result is built before the commit, so a failure there undoes it too. */
export async function runJob<Result>(
  manager: EntityManager,
  job: Job,
  finish: (prepared: Prepared) => Result,
): Promise<Result> {
  const payload = new Payload(job);
  // Read before a connection is taken, so that input past a limit costs the database nothing.
  await payload.readAhead();
  try {
    return await withSession(manager, job.options, (session) =>
      retrying(session, job.options, async (unit) => {
        return finish(await runPipeline(session, unit, job, payload));
      }),
    );
  } catch (error) {
    throw publicError(error);
  }
}
