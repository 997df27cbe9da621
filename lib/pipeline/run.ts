import { MAX_ISSUES } from '../api/errors';
import type { Session } from '../database/session';
import type { TransactionScope } from '../database/transactions/atomically';
import { checkAgain, checkPlan, checkValues } from './check/check-plan';
import { checkTrees } from './check/check-trees';
import { compute } from './compute/compute';
import { diagnose } from './diagnose/diagnose';
import { StatementLog } from './diagnose/statement-log';
import { Events } from './hooks/events';
import { refuseIfAny } from './issues';
import { load } from './load/load';
import { collidingKeyIssues } from './load/matching/colliding-keys';
import { Store } from './load/store';
import { MergedLoad } from './merge/merged-load';
import { order } from './order/order';
import { makePlan } from './plan/make-plan';
import { placeOf, type RefusedMoves } from './plan/moves';
import { notFound } from './plan/planner';
import { revise } from './plan/revise';
import { Includes } from './read/includes';
import { readMembers } from './read/read-members';
import { reread } from './result/reread';
import type { PipelineRequest, Plan } from './types';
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
    await session.lockWaits?.loaded();
    const events = new Events(session, request.options);
    const includes = new Includes(store, events.watches);
    const withComputed = async (plan: Plan): Promise<Plan> =>
      includes.addTo(await compute(store, includes, plan, request));
    // The caller may have edited included rows.
    const loaded = request.revise ? await includes.addTo(planned) : planned;
    const revised = request.revise ? revise(loaded, request.revise(loaded, store.rows)) : loaded;
    const computed = await withComputed(await checkValues(store, revised, request));
    const checked = await checkPlan(store, computed, request);
    const hooked = request.options.dryRun ? checked : await events.fireBefore(checked, withComputed);
    const plan = hooked === checked ? checked : await includes.addTo(await checkAgain(store, checked, hooked, request));
    const trees = await checkTrees(store, plan);
    const steps = await order(session, plan);
    if (request.options.dryRun) return new RowStates(plan);

    const returnsRows = request.returns !== 'nothing';
    const isWatched = request.reportsRows ? () => true : events.watches;
    const written = await write(store, plan, { steps, trees, returnsRows, isWatched, feed: request.feed });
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

export interface Planned {
  readonly store: Store;
  readonly plan: Plan;
}

/**
 * Whether a row is another parent's is known only once the whole plan is, since that parent may give it up. If it does
 * not, the call is loaded and planned again with the row taken as absent. So another parent's row gets, word for word,
 * the answer that a missing row gets.
 */
async function loadAndPlan(session: Session, log: StatementLog, request: PipelineRequest): Promise<Planned> {
  const refused: RefusedMoves = new Map();
  const merged = request.base && new MergedLoad(request, request.base);
  for (;;) {
    const store = new Store(session, request.policies, !request.options.dryRun, log, request.feed?.readLimit.anew());
    const roots = await (merged?.load(store, refused) ?? load(store, request, refused));
    const { plan, refusedMoves } = await makePlan(roots, request, (requests) => readMembers(store, requests));
    if (!refused.size) request.feed?.checkFirstPlan(plan);
    if (merged?.needsAnotherMerge(plan)) {
      refused.clear();
      continue;
    }
    if (refusedMoves.some((match) => !refused.has(placeOf(match)))) {
      for (const match of refusedMoves) {
        refused.set(placeOf(match), match.otherParents === 'hidden' ? 'hidden' : 'taken');
      }
      continue;
    }
    const colliding = await collidingKeyIssues(store, plan);
    return { store, plan: plan.withIssues([...colliding, ...refusedMoves.map(notFound)]) };
  }
}
