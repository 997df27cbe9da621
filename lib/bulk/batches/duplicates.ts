import { sameCell } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import { columnsOf } from '../../metadata/foreign-key';
import { type ActiveList, hasRow, type Match, type RowMatch, type StoredMatch } from '../../pipeline/load/matches';
import { rowId, rowIdsOf } from '../../pipeline/load/row-ids';
import { type InputNode, isEntityNode } from '../../pipeline/parse/input-node';
import { signatureOf, visitSignature } from '../../pipeline/parse/signature';
import { isHeldBack } from '../../pipeline/plan/columns';
import { isUnchanged } from '../../pipeline/plan/compute-changes';
import type { Plan, Row } from '../../pipeline/types';
import { NONE } from '../../util/collections';
import type { Hash } from '../../util/hash';
import { printed } from '../../util/objects';
import type { FeedState } from '../state/feed-state';
import { Mark, type SeenRow, type SeenRows, type SentProperties } from '../state/seen-rows';

/** Equal for graphs that say the same. 0 for one that is the same as no other, such as one with a fault. */
export function digestOf(root: InputNode, hash: Hash): number {
  hash.start();
  return visitSignature([root], (part) => (part === undefined ? hash.add(null).add(NaN) : hash.add(part)))
    ? hash.digest
    : 0;
}

export const extraId = (rowId: string, name: string): string => `${rowId} ${name}`;

/** The table does not keep a property that is no column, so each is remembered by a digest, under an id of its own. */
export function extraDigests(match: Match, id: string, hash: Hash): { name: string; id: string; digest: number }[] {
  const extras = isEntityNode(match.node) ? [] : match.unmapped;
  return extras.map(([name, value]) => ({
    name,
    id: extraId(id, name),
    digest: hash.start().add(printed(value)).digest,
  }));
}

/** A list would add its keyless rows again, so it is remembered under an id of its own. */
export function listIdsOf({ input }: ActiveList, parentIds: readonly string[]): string[] {
  const signature = input.items.length ? signatureOf(input) : undefined;
  return signature === undefined ? [] : parentIds.map((id) => `${id} ${signature}`);
}

export function sentColumns(cells: InputNode['cells']): number[] {
  const indexes: number[] = [];
  for (let index = 0; index < cells.length; index++) if (cells[index] !== undefined) indexes.push(index);
  return indexes;
}

export function sentBy(match: Match): SentProperties {
  const { cells, lists, policy, position, list: own } = match;
  // A pivot has its position from the list of the row that it links.
  const ordered = policy.relation ? own : own.owner?.list;
  const sent: (number | string)[] = hasRow(match) && isHeldBack(match) ? [] : sentColumns(cells);
  if (position && ordered?.replaces) sent.push(position.index);
  for (const { index } of policy.parentKey ? columnsOf(policy.parentKey) : NONE) sent.push(index);
  for (const { policy: below, replaces } of lists) {
    if (below.heldKey) sent.push(...columnsOf(below.heldKey).map(({ index }) => index));
    else if (replaces) sent.push(below.relation.name);
  }
  return sent;
}

function changesMembers(plan: Plan, list: ActiveList, seen: SeenRows): boolean {
  const live = list.members.rows.filter((row) => !row.trashed);
  const listed = new Set<Row>(plan.relations.listedIn(list).map(({ row }) => row));
  if (live.filter((row) => listed.has(row)).length < listed.size) return true;
  // Owned rows that both lists leave out are still there, since they go only when the feed has ended.
  return live.some(
    (row) => !listed.has(row) && (list.members.links !== undefined || seen.marks(rowId(row)) & Mark.listedBelow),
  );
}

/** The earlier mention has been written, so this one disagrees if it would change what that one sent. */
function changedKey(seen: SeenRows, plan: Plan, match: StoredMatch, earlier: SeenRow): string | undefined {
  const { sent, marks, outcome } = earlier;
  const { row, writes, policy } = match;
  const { changed } = plan.of(row);
  // A policy that spares a stored row would not have spared this mention in the batch of the earlier one.
  const wasCreated = marks & Mark.inserted && match.permissions.creates;
  const isSpared = (column: Column): boolean => !writes || match.isInsertOnly(column);
  const isComparable = (column: Column): unknown =>
    wasCreated
      ? isSpared(column) || isHeldBack(match)
      : outcome === 'updated' && !isSpared(column) && isHeldBack(match);
  for (const column of row.table.columns) {
    const isGenerated = column.role && !match.keepsDate(column);
    if (!sent.includes(column.index) || column.primary || isGenerated || policy.combiners.has(column)) continue;
    const cell = match.cells[column.index];
    if (changed.includes(column) && (writes || policy.parentKey)) return cell === undefined ? '' : match.keyOf(column);
    const differs = cell !== undefined && !column.transformers.length && !isUnchanged(row, column, cell);
    if (differs && isComparable(column)) return match.keyOf(column);
  }
  const isRepeat = (list: ActiveList): boolean => listIdsOf(list, rowIdsOf(match)).some((id) => seen.entry(id));
  return match.activeLists.find(
    (list) =>
      list.replaces && sent.includes(list.policy.relation.name) && !isRepeat(list) && changesMembers(plan, list, seen),
  )?.label;
}

/** As `changedKey`, for a dry run, which compares with what it would have written. */
function plannedKey({ planned }: FeedState, match: RowMatch, { sent }: SeenRow): string | undefined {
  const { row, cells, policy } = match;
  if (!match.writes || match.list.owner) return undefined;
  const earlier = planned.get(rowIdsOf(match));
  if (isHeldBack(match) && !earlier.length) return undefined;
  const column = row.table.columns.find((one) => {
    const [cell, held] = [cells[one.index], earlier[one.index]];
    const isCompared = cell !== undefined && sent.includes(one.index) && !one.primary && !one.role;
    if (!isCompared || one.transformers.length || policy.combiners.has(one)) return false;
    if (held !== undefined) return !sameCell(one, cell, held);
    return row.isStored() && !match.isInsertOnly(one) && !isUnchanged(row, one, cell);
  });
  return column && match.keyOf(column);
}

/** Where a mention disagrees with one in an earlier batch: a property's key, `''` for the row as a whole, or nowhere. */
export function disagreeingKey(feed: FeedState, plan: Plan, match: RowMatch, earlier: SeenRow): string | undefined {
  const { seen, hash, options } = feed;
  if (match.isDeclined || (options.onDuplicate === 'last' && !match.list.owner)) return undefined;
  const extras =
    match.writes && match.unmapped.length ? rowIdsOf(match).flatMap((id) => extraDigests(match, id, hash)) : [];
  const extra = extras.find(({ id, digest }) => (seen.entry(id)?.digest ?? digest) !== digest);
  if (extra) return extra.name;
  if (options.dryRun) return plannedKey(feed, match, earlier);
  return match.isStored() ? changedKey(seen, plan, match, earlier) : undefined;
}
