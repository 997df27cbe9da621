import { v4, v7 } from 'uuid';
import type { CallOptions } from '../../api/options';
import type { Wanted, WantedList } from '../load/matches';
import type { Policies } from '../../metadata/policy/policies';
import { settleClaims } from './moves';
import { ListPlanner } from './lists';
import { completeNewRows } from './new-rows';
import { Plan } from './plan';
import { type Feed, Removals } from './removals';
import { placeThroughRows } from './through';

export interface Planning {
  readonly policies: Policies;
  readonly options: CallOptions;
  readonly feed?: Feed;
  /** Leaves generated UUIDs for a later `save()` to make. */
  readonly withoutUuids?: boolean;
}

/**
 * Diffs the wanted lists against their stored members. What a removal reaches is not known until the diff is done, so
 * this yields lists whose members it needs, and carries on once they are read.
 */
export function* makePlan(
  roots: readonly WantedList[],
  planning: Planning,
): Generator<WantedList[], { plan: Plan; foreign: Wanted[] }> {
  const plan = new Plan(planning.feed !== undefined);
  const lists = new ListPlanner(plan, planning.options.unknown !== 'ignore');
  for (const root of roots) lists.run(root);
  placeThroughRows(plan);

  const removals = new Removals(plan, planning.policies, planning.feed);
  for (const wanted of lists.trashed) removals.trash(wanted);
  for (let reached; (reached = removals.decide()).length; removals.releaseAll(reached)) yield reached;

  const foreign = settleClaims(plan);
  completeNewRows(
    plan,
    planning.withoutUuids ? () => undefined : planning.options.uuid === 'v7' ? () => v7() : () => v4(),
  );

  return { plan, foreign };
}
