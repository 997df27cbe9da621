import type { Wanted, WantedList } from './matches';
import { getOrAdd } from '../../util/collections';
import { Shortlist } from './row-finder';

/** The rows that these mentions list in the relation over a key. */
export function itemsBelow(mentions: readonly Wanted[], slot: string): Wanted[] {
  const lists = mentions.flatMap((wanted) => wanted.activeLists.filter(({ policy }) => policy.parentKey?.id === slot));
  return lists.flatMap((list) => list.items);
}

/** A has-through, or a list with pivots, may name rows that the relation which it goes over lists too. */
export function waitsForOthers({ owner, policy }: WantedList): boolean {
  const { edge } = policy.relation!;
  return (
    edge.kind === 'through' ||
    (edge.kind === 'junction' && edge.hasPivot && itemsBelow([owner!], edge.key.id).length > 0)
  );
}

/** Has-through: matches a row that is also listed under its middle row, and a middle row that is named within the parent. */
export function matchPlaced(lists: readonly WantedList[]): void {
  const shortlists = new Map<WantedList, Shortlist>();
  for (const list of lists) {
    const through = list.policy.relation!.edge.kind === 'through' ? list : list.owner!.list;
    const edge = through.policy.relation?.edge;
    if (edge?.kind !== 'through' || (through !== list && list.policy.pointingKey!.id !== edge.onward.id)) continue;
    const shortlist = getOrAdd(shortlists, through, () => {
      const middles = itemsBelow([through.owner!], edge.key.id);
      return through === list
        ? new Shortlist(itemsBelow(middles, edge.onward.id))
        : new Shortlist(middles, through.middles);
    });
    for (const wanted of list.items) {
      const row = wanted.unreadable ? undefined : shortlist.find(wanted);
      if (!row || (row.stored && through === list && !list.members.includes(row))) continue;
      wanted.row = row;
      wanted.creates = !row.stored && wanted.power.creates;
    }
  }
}
