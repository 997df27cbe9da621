import { getOrAdd } from '../../util/collections';
import { Mutable } from '../../util/mutable';
import { ActiveList, Match, MatchedList } from './matches';
import { RowFinder } from './row-finder';

/** For a has-through: its rows that are also listed under their middle rows. For a row's link to its middle row: the parent's middle rows. */
function finderFor(list: ActiveList, finders: Map<MatchedList, RowFinder>): RowFinder | undefined {
  const own = list.policy.relation.through;
  if (own) return new RowFinder(list.owner.itemsUnder(own.key).flatMap((middle) => middle.itemsUnder(own.onward)));
  const above = list.owner.list;
  const edge = above.policy.relation?.through;
  if (!edge || list.policy.heldKey?.id !== edge.onward.id) return undefined;
  return getOrAdd(finders, above, () => new RowFinder(above.owner?.itemsUnder(edge.key) ?? [], above.members.middles));
}

/** A has-through and the relation that it goes over can name the same rows, each by keys of its own. */
export function matchBesideThrough(lists: readonly ActiveList[]): void {
  const finders = new Map<MatchedList, RowFinder>();
  for (const list of lists) {
    const finder = finderFor(list, finders);
    if (!finder) continue;
    for (const match of list.items as readonly Mutable<Match>[]) {
      const row = match.unreadable ? undefined : finder.find(match);
      if (!row || (row.isStored() && list.policy.relation.through && !list.members.rows.includes(row))) continue;
      match.row = row;
      match.creates = !row.stored && match.permissions.creates;
    }
  }
}
