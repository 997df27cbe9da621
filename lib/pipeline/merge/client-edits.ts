import { sameCell } from '../../metadata/cells';
import { columnsOf } from '../../metadata/foreign-key';
import type { Cell, Column } from '../../metadata/types';
import type { Member } from '../../relations/members';
import { NONE } from '../../util/collections';
import { isSameValue } from '../entities/sent-values';
import { isCell } from '../load/key-values';
import type { Match, RelationList } from '../types';
import { hasSameFault, isEditable, isSameExtra, isSentAsRead, keyCellsOf, setterIn } from './compare';
import { BaseList } from './pairing';

/** Whether an item of the payload takes its row out of a list. A toggle does if the client has `read` the row there. */
export const givesUp = ({ operation }: Match, read?: Match | Member): boolean =>
  operation === 'delete' || operation === 'detach' || (operation === 'toggle' && read !== undefined);

/** The base's cells for the key of a to-one; none unless it has them all. */
export function baseKeyOf(base: Match | undefined, { policy: { heldKey } }: RelationList): Cell[] | undefined {
  const cells = base && heldKey && columnsOf(heldKey).map(({ index }) => base.cells[index]);
  return cells?.every(isCell) ? cells : undefined;
}

/** Whether a to-one of the payload leads where it led in the base, which may have only its key. */
export function pointsAsRead(base: Match | undefined, list: RelationList, read: BaseList | undefined): boolean {
  const [item] = list.items;
  if (read) return item ? read.find(item) !== undefined : !read.items.length;
  const [key, cells] = [baseKeyOf(base, list), keyCellsOf(list)];
  const columns = list.policy.heldKey ? columnsOf(list.policy.heldKey) : NONE;
  return key !== undefined && columns.every((column, at) => sameCell(column, key[at], cells?.[at]));
}

function changesValues(base: Match, sent: Match): boolean {
  const { policy, cells, node } = sent;
  const isChanged = (column: Column): boolean =>
    cells[column.index] !== undefined && isEditable(sent, column) && !isSentAsRead(base, sent, column);
  return (
    policy.entity.table.columns.some(isChanged) ||
    node.setters.some((setter) => !isSameValue(setterIn(base, setter)?.value, setter.value)) ||
    [...(node.extras ?? [])].some(([name, value]) => !isSameExtra(base, name, value)) ||
    node.faults.some((fault) => !hasSameFault(base.node, fault))
  );
}

/** Whether the client has taken a row out of a list, or reordered it. */
function rearranges({ replaces, items, policy }: RelationList, read: BaseList): boolean {
  const found = items.map((item) => read.find(item));
  if (items.some((item, at) => found[at] && givesUp(item, found[at]))) return true;
  return (
    replaces &&
    (new Set(found).size !== read.items.length ||
      Boolean(policy.position && found.some((one, at) => one !== read.items[at])))
  );
}

/**
 * Whether the client has edited a row or anything below it, or given it children. What it has removed or reordered there
 * counts only if the row `isStillThere`, since otherwise that is gone anyway.
 */
export function isEditedByClient(topBase: Match, topSent: Match, isStillThere: boolean): boolean {
  const pairs = [[topBase, topSent]];
  for (const [base, sent] of pairs) {
    if (base.pivot && sent.pivot) pairs.push([base.pivot, sent.pivot]);
    if (!sent.permissions.edits) continue;
    if (changesValues(base, sent)) return true;
    for (const list of sent.lists) {
      const read = BaseList.of(base, list);
      const isKey = list.policy.heldKey && !list.policy.owned;
      if (isKey && !pointsAsRead(base, list, read)) return true;
      if (isKey && !read) continue;
      if (isStillThere && read && rearranges(list, read)) return true;
      for (const item of list.items) {
        const own = read?.find(item);
        if (givesUp(item, own) || (item.node.droppedIfNew && !item.isStored())) continue;
        if (!own) return true;
        pairs.push([own, item]);
      }
    }
  }
  return false;
}
