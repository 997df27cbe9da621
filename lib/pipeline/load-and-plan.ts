import type { Session } from '../database/session';
import type { StatementLog } from './diagnose/statement-log';
import { notFound } from './issues';
import { load } from './load/load';
import { collidingKeyIssues } from './load/matching/colliding-keys';
import { Store } from './load/store';
import { MergedLoad } from './merge/merged-load';
import { makePlan } from './plan/make-plan';
import { placeOf, type RefusedMoves } from './plan/moves';
import { readMembers } from './read/read-members';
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
