import { handlerOf } from '../../relations/handler-of';
import type { MemberRequest, Members } from '../../relations/members';
import type { Match, MatchedList, PipelineRequest, Plan } from '../types';
import { computeChanges } from './compute-changes';
import { ListPlanner } from './lists';
import { decideMoves } from './moves';
import { completeNewRows } from './new-rows';
import { Planner } from './planner';
import { Removals } from './removals';

export type MemberReader = (requests: readonly MemberRequest[]) => Promise<Members[][]>;

/**
 * The plan stage: diffs each list against its stored members, and makes one change set for each row from all its
 * mentions. Its only I/O is `readMembers`, since what a removal reaches is not known until the diff is done.
 */
export async function makePlan(
  roots: readonly MatchedList[],
  request: PipelineRequest,
  readMembers: MemberReader,
): Promise<{ plan: Plan; refusedMoves: Match[] }> {
  const planner = new Planner(request);
  const removals = new Removals(planner);
  new ListPlanner(planner, removals, roots).run();
  for (const list of planner.lists) handlerOf(list.policy).finish(planner, list);
  await removals.decideAll(readMembers);
  const refusedMoves = decideMoves(planner);
  completeNewRows(planner);
  planner.compareReferences();
  return { plan: computeChanges(planner.relations(roots), planner.drafts, planner.issues, planner), refusedMoves };
}
