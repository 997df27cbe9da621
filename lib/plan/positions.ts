import type { Row } from '../graph/row';
import type { Wanted, WantedList } from '../graph/wanted';
import type { Plan } from './plan';

/** A whole list is numbered from 0. Rows that are added to one go after its last, and the others stay where they are. */
export function planPositions(
  plan: Plan,
  list: WantedList,
  listed: readonly Wanted[],
  isMember: (row: Row) => boolean,
): void {
  const column = list.policy.position!;
  let next = 0;
  const number = (wanted: Wanted): void => {
    const holder = wanted.link ?? wanted.row!;
    plan.include(holder, wanted.pivot ?? wanted);
    plan.say(holder, column, column.codec.parse(next++, 0), wanted);
  };
  if (list.replaces) {
    for (const wanted of listed) if (wanted.intent === 'replace') number(wanted);
    for (const wanted of listed) if (wanted.intent !== 'replace') number(wanted);
    return;
  }
  // Soft-removed rows count, since they still hold their positions in a unique index.
  for (const holder of list.links ? [...list.links.values()].flat() : list.members) {
    next = Math.max(next, Math.floor(Number(holder.storedCell(column) ?? -1)) + 1);
  }
  const isPlaced = ({ row, link }: Wanted): boolean => isMember(row!) && !(link ?? row!).trashed;
  for (const wanted of listed) {
    if (!isPlaced(wanted) && (wanted.link ?? wanted.row!).values?.[column.index] === undefined) number(wanted);
  }
}
