import type { RelationPolicy } from '../../metadata/types';
import { liveMembers } from '../../relations/members';
import { groupBy, NONE } from '../../util/collections';
import { rootOf } from '../load/matches';
import type { ActiveList, Plan, Row } from '../types';
import { checkMaxRemoved } from './max-removed';

/** A list of the input whose relation has a `maxRemoved`. What goes with a removed parent is in no such list. */
export interface LimitedList {
  readonly list: ActiveList;
  /** Its live members before the call. All of them are known only where the limit is a share. */
  readonly members: readonly Row[];
  /** Owned members that it gives up, and that another batch of a feed could still take. */
  readonly released: readonly Row[];
  /** Members whose links it breaks, or whose delete dates it sends. */
  readonly lost: readonly Row[];
}

/** The same for the places that share a total: those of one relation with one limit, as the levels of a tree are. */
export function totalOf({ relation, options }: RelationPolicy): string {
  return `${relation.name} ${(relation.keyToParent ?? relation.heldKey)?.id} ${options.maxRemoved}`;
}

export function limitedLists(plan: Plan): LimitedList[] {
  const { relations } = plan;
  const lists = relations.lists.filter(
    ({ policy, form }) => policy.options.maxRemoved !== undefined && form !== 'pending',
  );
  if (!lists.length) return [];
  const releases = groupBy([...relations.givenUp, ...relations.postponed], ({ match }) => match.list);
  return lists.map((list) => {
    const givenUp = (releases.get(list) ?? NONE).map(({ match }) => match.row).filter(({ trashed }) => !trashed);
    const dated = relations
      .listedIn(list)
      .map(({ row }) => row)
      .filter((row) => plan.of(row).removed);
    const members = liveMembers(list.members).map(({ row }) => row);
    return list.policy.owned
      ? { list, members, released: givenUp, lost: dated }
      : { list, members, released: NONE, lost: [...givenUp, ...dated] };
  });
}

export function checkRelation({ options, source }: RelationPolicy, removed: number, stored: number): void {
  checkMaxRemoved(options.maxRemoved, { removed, stored, relation: source.where });
}

/** A parent can be named more than once, and each of its members still counts once. */
function count(lists: readonly LimitedList[], rowsOf: (one: LimitedList) => readonly Row[]): number {
  const byParent = groupBy(lists, ({ list }) => list.owner.row);
  return [...byParent.values()].reduce((sum, own) => sum + new Set(own.flatMap(rowsOf)).size, 0);
}

/** Holds each relation to its `maxRemoved`. Each fill of a unit of work is a call of its own. */
export function checkRemovedMembers(plan: Plan): void {
  for (const ofCall of groupBy(limitedLists(plan), ({ list }) => rootOf(list.owner).list).values()) {
    for (const lists of groupBy(ofCall, ({ list }) => totalOf(list.policy)).values()) {
      const removed = count(lists, ({ released, lost }) => [...released, ...lost]);
      const stored = count(lists, ({ members }) => members);
      checkRelation(lists[0].list.policy, removed, stored);
    }
  }
}
