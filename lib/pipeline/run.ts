import { MAX_ISSUES } from '../api/errors';
import type { Session } from '../database/session';
import type { TransactionScope } from '../database/transactions/atomically';
import { checkCascades } from './check/check-cascades';
import { checkPlan } from './check/check-plan';
import { checkTrees } from './check/check-trees';
import { diagnose } from './diagnose';
import { Events } from './hooks/events';
import { refuseIfAny } from './issues';
import { loadAndPlan, type Planned } from './load-and-plan';
import { orderSteps } from './order/order';
import { revise } from './plan/revise';
import type { PipelineRequest } from './request';
import { reread } from './result/reread';
import { StatementLog } from './statement-log';
import { RowStates } from './write/row-states';
import { write } from './write/write';

/**
 * The one path from parsed input to stored rows. It runs inside a transaction or savepoint, which it leaves to its
 * caller. docs/architecture.md walks through it.
 */
export async function runPipeline(
  session: Session,
  transaction: TransactionScope,
  request: PipelineRequest,
): Promise<RowStates> {
  const log = new StatementLog(session);
  try {
    const { store, plan: planned } = await loadAndPlan(session, log, request);
    const revised = request.revise ? revise(planned, request.revise(planned, store.rows)) : planned;
    const checked = await checkPlan(store, revised, request);

    const events = new Events(session, request.options);
    const hooked = request.options.dryRun ? checked : await events.fireBefore(checked);
    const plan = hooked === checked ? checked : await checkCascades(store, hooked, request);

    const trees = await checkTrees(store, plan);
    const steps = orderSteps(plan, session.dialect.adapter.checksPerStatement);
    if (request.options.dryRun) return new RowStates(plan);

    const returnsRows = request.returns !== 'nothing';
    const written = await write(store, plan, {
      steps,
      trees,
      returnsRows,
      isWatched: (entity) => events.watches(entity),
    });
    let { states } = written;
    if (written.mayBeStale) {
      const current = await reread(store, states);
      // A hook may delete what it likes.
      if (!events.sentStatements) refuseIfAny(current.undone);
      states = current.states;
    }

    await events.fireAfter(states);
    return returnsRows && events.sentStatements ? (await reread(store, states)).states : states;
  } catch (error) {
    const planAgain = (): Promise<Planned> => loadAndPlan(session, new StatementLog(session), request);
    // A feed rejects every bad row, where a call reports only the first hundred.
    throw await diagnose(error, { session, transaction, log, planAgain }, request.feed ? Infinity : MAX_ISSUES);
  }
}
