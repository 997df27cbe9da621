import type { Session } from '../database/session';
import { refuseIfAny } from './issues';
import { collidingKeyIssues } from './load/colliding-keys';
import { load } from './load/load';
import { Store } from './load/store';
import { makePlan } from './plan/make-plan';
import { placeOf } from './plan/moves';
import { notFound } from './plan/planner';
import { readMembers } from './read/read-members';
import type { StatementLog } from './statement-log';
import type { PipelineRequest, Plan } from './types';

export interface Planned {
  readonly store: Store;
  readonly plan: Plan;
}

/**
 * Whether a row is another parent's is known only once the whole plan is, since that parent may give it up. If it does
 * not, the call is loaded and planned again with the row taken as absent. So another parent's row gets, word for word,
 * the answer that a missing row gets.
 */
export async function loadAndPlan(session: Session, log: StatementLog, request: PipelineRequest): Promise<Planned> {
  const refused = new Set<string>();
  for (;;) {
    const store = new Store(session, request.policies, !request.options.dryRun, log);
    const roots = await load(store, request, refused);
    refuseIfAny(request.feed?.checkMatches(roots) ?? []);
    const { plan, refusedMoves } = await makePlan(roots, request, (requests) => readMembers(store, requests));
    if (refusedMoves.some((match) => !refused.has(placeOf(match)))) {
      for (const match of refusedMoves) refused.add(placeOf(match));
      continue;
    }
    const colliding = await collidingKeyIssues(store, plan);
    return { store, plan: plan.withIssues([...colliding, ...refusedMoves.map(notFound)]) };
  }
}
