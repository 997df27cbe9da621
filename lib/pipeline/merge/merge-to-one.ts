import { faults } from '../../api/messages';
import { columnsOf } from '../../metadata/foreign-key';
import type { Policies } from '../../metadata/types';
import { pointsAt } from '../../relations/keys';
import { type Member, variantFor } from '../../relations/members';
import { NONE } from '../../util/collections';
import { sentValue } from '../entities/sent-values';
import { sendsMore } from '../load/matching/bare-links';
import { storedNode } from '../parse/input-node';
import { storedId } from '../result/changes';
import type { Match, RelationInput, RelationList, Row } from '../types';
import { baseKeyOf, pointsAsRead } from './client-edits';
import { isAsStored, isHidden } from './compare';
import { type Conflicts, sentRow } from './conflicts';
import type { RowSides } from './merge-values';
import type { BaseList } from './pairing';

/** A to-one as it is stored, so that the call leaves it alone and still returns it. */
export function asStored(
  policies: Policies,
  list: RelationList,
  parent: Row,
  member: Member | undefined,
): RelationInput | undefined {
  const { input, policy, owner } = list;
  if (member?.row.isStored()) {
    const variant = variantFor(policies.forReading(owner.policy, policy.relation), member.row);
    return { ...input, items: [storedNode(variant, variant.strategy, member.row)] };
  }
  // The key may point at a row that is soft-removed or out of scope, and `null` would clear it.
  const isUnseen = policy.heldKey && !parent.storedCells(policy.heldKey.columns).includes(null);
  if (!isUnseen) return { ...input, items: NONE };
  return isParentOfRelated(owner) ? { ...input, items: NONE, replaces: false } : undefined;
}

/** The parent in `syncRelated`, which is only found, and whose one list the call returns. */
export const isParentOfRelated = ({ list, operation }: Match): boolean => !list.owner && operation === 'update';

function isStoredAsRead(
  { base, row }: RowSides,
  list: RelationList,
  read: BaseList | undefined,
  member: Member | undefined,
): boolean {
  const { heldKey } = list.policy;
  const key = baseKeyOf(base, list);
  if (base && heldKey && key && !columnsOf(heldKey).some((column) => isHidden(row.entity, column))) {
    return columnsOf(heldKey).every((column) => isAsStored(base, row, column));
  }
  const was = read?.items.at(0);
  if (!was?.row) return !was && !member;
  return was.row === member?.row || (was.policy.heldKey !== undefined && pointsAt(row, was.policy.heldKey, was.row));
}

/** Whether a to-one goes where the payload says, and not where it is stored. Which row it leads to is one value. */
export function takesSentTarget(
  sides: RowSides,
  list: RelationList,
  read: BaseList | undefined,
  member: Member | undefined,
  conflicts: Conflicts,
): boolean {
  const {
    policy,
    items: [item],
    isWithinFrozen,
    owner,
    label,
  } = list;
  const isAsSent = item ? member !== undefined && item.row === member.row : !member;
  if (pointsAsRead(sides.base, list, read)) {
    // A row that the base has is then merged as in any list. Of one that it has only the key of, all else that is sent is an edit.
    if (!item || read) return item !== undefined;
    if (!item.permissions.edits || !sendsMore(item, [...item.policy.keyColumns])) return isAsSent;
  }
  const isFixed = policy.heldKey?.columns.every((column) => owner.policy.insertOnly.has(column));
  // An owned row that is gone has only made room.
  if (isWithinFrozen || isFixed || item?.unreadable || isAsSent || (policy.owned && !member)) return true;
  if (isStoredAsRead(sides, list, read, member)) return true;
  const key = read ? undefined : baseKeyOf(sides.base, list);
  const base = key ? (key.length === 1 ? key[0] : key) : shownKey(read?.items.at(0));
  const fault = faults.bothChanged('value', {
    base,
    sent: shownKey(item),
    stored: member ? storedId(member.row) : null,
  });
  return conflicts.settle(owner, fault, label);
}

/** The primary key of a match's row, or else all that the match gives. An owned row may be another parent's, and keeps its own. */
function shownKey(match: Match | undefined): unknown {
  if (match?.isStored() && !match.policy.owned) return storedId(match.row);
  const primary = match?.policy.entity.table.primary ?? NONE;
  const isKeyed = match && primary.length === 1 && match.cells[primary[0].index] !== undefined;
  return isKeyed ? sentValue(match, primary[0]) : sentRow(match);
}
