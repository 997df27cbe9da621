import { type Fault, faults } from '../../api/messages';
import { columnsOf } from '../../metadata/foreign-key';
import type { Policies } from '../../metadata/types';
import { pointsAt } from '../../relations/keys';
import { type Member, variantFor } from '../../relations/members';
import { NONE } from '../../util/collections';
import { sentValue } from '../entities/sent-values';
import { storedNode } from '../parse/input-node';
import { storedId } from '../result/changes';
import type { Match, RelationInput, RelationList, Row } from '../types';
import { baseKeyOf } from './client-edits';
import { isAsStored, isHidden } from './compare';
import { sentRow } from './conflicts';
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

/** The conflict of a to-one that the client has pointed elsewhere, if someone else has too. Which row it leads to is one value. */
export function toOneConflict(
  sides: RowSides,
  list: RelationList,
  read: BaseList | undefined,
  member: Member | undefined,
): Fault | undefined {
  const {
    policy,
    items: [item],
    isWithinFrozen,
  } = list;
  const isFixed = policy.heldKey?.columns.every((column) => sides.sent.policy.insertOnly.has(column));
  const isAsSent = item ? member !== undefined && item.row === member.row : !member;
  // An owned row that is gone has only made room.
  if (isWithinFrozen || isFixed || item?.unreadable || isAsSent || (policy.owned && !member)) return undefined;
  if (isStoredAsRead(sides, list, read, member)) return undefined;
  const keyOf = (match: Match | undefined): unknown => (match?.isStored() ? storedId(match.row) : sentKey(match));
  const key = baseKeyOf(sides.base, list);
  return faults.bothChanged('value', {
    base: read || !key ? keyOf(read?.items.at(0)) : key.length === 1 ? key[0] : key,
    sent: keyOf(item),
    stored: member ? storedId(member.row) : null,
  });
}

/** The primary key that a match gives for a row that is not stored, or else all that it gives. */
function sentKey(match: Match | undefined): unknown {
  const primary = match?.policy.entity.table.primary ?? NONE;
  const isKeyed = match && primary.length === 1 && match.cells[primary[0].index] !== undefined;
  return isKeyed ? sentValue(match, primary[0]) : sentRow(match);
}
