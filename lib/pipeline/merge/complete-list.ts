import { type Fault, faults } from '../../api/messages';
import type { Cell, Column } from '../../metadata/types';
import { rowsOf } from '../../relations/members';
import { append, gather, NONE } from '../../util/collections';
import { Row } from '../load/row';
import { storedId } from '../result/changes';
import type { InputNode, ListInput, Match, MatchedList, StoredRow } from '../types';
import { givesUp } from './client-edits';
import type { Conflicts } from './conflicts';
import type { LeftOut } from './left-out';
import { inSentOrder, inStoredOrder, isSameOrder, sideOfOrder } from './merge-order';
import type { BaseList } from './pairing';
import { live, type MemberMap } from './stored-graph';

/** What has become of one item of the payload. */
export interface MergedItem {
  readonly sent: Match;
  readonly node: InputNode;
  /** None for a row that is not stored. */
  readonly row: StoredRow | undefined;
  /** The item that the base has for it in the same list. */
  readonly base: Match | undefined;
}

/** One list of the payload, beside the base's and the stored one. */
export interface ListSides {
  readonly list: MatchedList;
  /** None where the base lacks the list. */
  readonly read: BaseList | undefined;
  readonly members: MemberMap;
  /** Its parent was gone and comes back, so all that the payload lists comes with it. */
  readonly isRestored: boolean;
}

/** An item in a list's order: its stored row, or its node if it has none. */
type Slot = Row | InputNode;

const slotOf = ({ row, node }: MergedItem): Slot => row ?? node;

const nodesOf = (items: readonly MergedItem[]): InputNode[] => items.map(({ node }) => node);

/** The position that a match of the input gives for its row. */
const positionIn = (match: Match | undefined, { index }: Column): Cell | undefined =>
  (match?.pivot ?? match)?.cells[index];

function orderOf(
  { list, members }: ListSides,
  read: BaseList,
  kept: readonly MergedItem[],
  staying: Row[],
  position: Column,
  conflicts: Conflicts,
): Slot[] {
  const isInList = new Set<Slot>([...kept.map(slotOf), ...staying]);
  const slots = new Map(kept.map((item) => [item.base, slotOf(item)]));
  const slotsOf = (items: readonly Match[]): Slot[] => [...new Set(items.flatMap((base) => slots.get(base) ?? []))];
  const sent = [...new Set(kept.map(slotOf))];
  const rank = (base: Match): number => Number(positionIn(base, position) ?? 0);
  const [listed, numbered] = [slotsOf(read.items), slotsOf(read.items.toSorted((a, b) => rank(a) - rank(b)))];
  // `find()` gives a list in any order. Sent back like that it is unchanged, and otherwise its positions tell how it was read.
  const keepsPosition = (item: MergedItem): boolean =>
    [undefined, positionIn(item.base, position)].includes(positionIn(item.sent, position));
  const isSentBack = isSameOrder(listed, sent) && kept.every((item) => !item.base || keepsPosition(item));
  const orders = {
    base: isSentBack ? listed : numbered,
    sent,
    stored: rowsOf(live(members)).filter((row): boolean => isInList.has(row)),
  };
  const side = sideOfOrder<Slot>(orders);
  const idsOf = (order: readonly Slot[]): unknown[] =>
    order.map((slot) => (slot instanceof Row ? storedId(slot) : null));
  const fault = (): Fault =>
    faults.bothChanged('order', { base: idsOf(orders.base), sent: idsOf(orders.sent), stored: idsOf(orders.stored) });
  const takesSent = side ? side === 'sent' : conflicts.settle(list.owner, fault(), list.label);
  return takesSent ? inSentOrder<Slot>(orders) : inStoredOrder<Slot>(orders);
}

/** Completes a to-many list, or the roots: with the rows that others have added or that outlast a conflict, in the merged order. */
export function completeList(
  sides: ListSides,
  read: BaseList,
  items: readonly MergedItem[],
  leftOut: LeftOut,
  conflicts: Conflicts,
): Pick<ListInput, 'items' | 'replaces'> {
  const { list, members } = sides;
  const { position } = list.policy;
  const isRemoval = ({ sent, base }: MergedItem): boolean => givesUp(sent, base);
  const kept = items.filter((item) => !isRemoval(item));
  const listed = new Set<Row | undefined>(rowsOf(kept));
  const removals = new Set<Row | undefined>(rowsOf(items.filter(isRemoval)));
  const staying = new Map<Row, InputNode>();
  let removesAny = false;
  for (const member of live(members).filter(({ row }) => !listed.has(row))) {
    const { row } = member;
    const base = read.ofRow(row);
    // A row that is removed by name, and that the base lacks, goes as it would without a base.
    const isMerged = removals.has(row) ? base !== undefined : list.replaces;
    if (isMerged && leftOut.stays(list, member, base)) staying.set(row, leftOut.nodeFor(list, row, base));
    else removesAny = true;
  }
  const remaining = items.filter((item) => !(isRemoval(item) && item.row && staying.has(item.row)));
  if (!list.replaces) return { items: nodesOf(remaining), replaces: false };
  if (!position) return { items: [...nodesOf(remaining), ...staying.values()], replaces: true };

  const bySlot = new Map<Slot, InputNode[]>([...staying].map(([row, node]) => [row, [node]]));
  for (const item of kept) append(bySlot, slotOf(item), item.node);
  const order = orderOf(sides, read, kept, [...staying.keys()], position, conflicts);
  const stored = live(members);
  const isAsStored = !removesAny && order.length === stored.length && stored.every(({ row }, at) => row === order[at]);
  const keepsPositions = kept.every(
    ({ sent, base }) => base && positionIn(sent, position) === positionIn(base, position),
  );
  // A list that replaces is numbered anew, which would be a write that the client has not asked for.
  const replaces = !(isAsStored && keepsPositions);
  return {
    items: [...gather(order, (slot) => bySlot.get(slot) ?? NONE), ...nodesOf(remaining.filter(isRemoval))],
    replaces,
  };
}
