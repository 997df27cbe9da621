import { RowMap } from './row-map';
import { rootOf, type Wanted, type WantedList } from './matches';
import { sameCell } from '../../metadata/cells';
import { NONE, plus } from '../../util/collections';

function sameMention(a: Wanted, b: Wanted): boolean {
  if (a.intent !== b.intent || a.policy.entity !== b.policy.entity || a.type !== b.type || a.faults || b.faults) {
    return false;
  }
  if (a.pivot && b.pivot && !sameMention(a.pivot, b.pivot)) return false;
  if (
    !a.policy.entity.table.columns.every((column) => sameCell(column, a.cells[column.index], b.cells[column.index]))
  ) {
    return false;
  }
  return a.lists.length === b.lists.length && a.lists.every((list) => b.lists.some((other) => sameList(list, other)));
}

function sameList(a: WantedList, b: WantedList): boolean {
  if (a.policy.relation!.name !== b.policy.relation!.name || a.form !== b.form || a.frozen !== b.frozen) return false;
  // What is left of a sifted list says nothing about the whole.
  return (
    !a.takenOut &&
    a.replaces === b.replaces &&
    a.items.length === b.items.length &&
    a.items.every((item, at) => sameMention(item, b.items[at]))
  );
}

const inOnePayload = (a: WantedList, b: WantedList): boolean => rootOf(a.owner!).list === rootOf(b.owner!).list;

/** A row that is named twice, with the same keyless children, must get them once. */
export class SameLists {
  private readonly byRow = new RowMap<WantedList[]>();

  isRepeat(list: WantedList): boolean {
    const earlier: readonly WantedList[] = this.byRow.get(list.owner!.row!) ?? NONE;
    list.redundant = list.form !== 'key' && earlier.some((other) => inOnePayload(other, list) && sameList(other, list));
    // A few are enough to compare with, and keep the work linear.
    if (!list.redundant && earlier.length < 32) this.byRow.set(list.owner!.row!, plus(earlier, list));
    return list.redundant;
  }
}
