import type { Row } from '../load/row';
import type { Wanted, WantedList } from '../load/matches';
import { append } from '../../util/collections';

const givesUp = ({ intent }: Wanted): boolean => intent === 'delete' || intent === 'detach' || intent === 'toggle';

function keepOnly({ items }: WantedList, stays: (wanted: Wanted) => boolean): void {
  let count = 0;
  for (const wanted of items) if (stays(wanted)) items[count++] = wanted;
  items.length = count;
}

/** A later list has the last word on which rows belong. What the earlier one said of the rows that stay still holds. */
function supersede(earlier: WantedList, later: WantedList): void {
  const listed = new Set(later.items.filter((wanted) => !givesUp(wanted)).map(({ row }) => row));
  const given = new Set(later.items.filter(givesUp).map(({ row }) => row));
  const isOverruled = (wanted: Wanted): boolean =>
    givesUp(wanted)
      ? later.replaces || listed.has(wanted.row)
      : given.has(wanted.row) || (later.replaces && !listed.has(wanted.row));
  const added = new Set(
    earlier.items.filter((wanted) => !givesUp(wanted) && !earlier.members.includes(wanted.row!)).map(({ row }) => row),
  );

  // A toggle of a row that only the earlier list linked, or toggled, undoes that and has nothing left to do.
  const toggled = new Set(earlier.items.filter(({ intent }) => intent === 'toggle').map(({ row }) => row));
  const undone = new Set(
    later.items
      .filter(({ intent, row }) => intent === 'toggle' && (added.has(row) || toggled.has(row)))
      .map(({ row }) => row),
  );
  keepOnly(earlier, (wanted) => !isOverruled(wanted) && !undone.has(wanted.row));
  keepOnly(later, ({ row }) => !undone.has(row));
  if (later.replaces) Object.assign(earlier, { replaces: false, redundant: !earlier.items.length });
  // The later list says what becomes of the rows that it gives up, so the earlier one must not take them for orphans.
  else earlier.members = earlier.members.filter((row) => !given.has(row));
}

/** Lets each fill's lists overrule those of earlier fills for the same row and relation. */
export function supersedeEarlierLists(fills: readonly (readonly Wanted[])[]): void {
  const lists = new Map<Row, WantedList[]>();
  for (const mentions of fills) {
    const own = mentions.flatMap((wanted) => wanted.activeLists).filter(({ redundant }) => !redundant);
    for (const later of own) {
      for (const earlier of lists.get(later.owner!.row!) ?? []) {
        if (earlier.policy.relation!.name === later.policy.relation!.name) supersede(earlier, later);
      }
    }
    for (const list of own) append(lists, list.owner!.row!, list);
  }
}
