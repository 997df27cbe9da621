import { faults } from '../../api/messages';
import { defaultCell, sameCell, tryParseCell } from '../../metadata/cells';
import { isCreateOrUpdateDate } from '../../metadata/column';
import { columnsOf, isInAny } from '../../metadata/foreign-key';
import { policyOfType } from '../../metadata/policy/derived';
import { scopedCell } from '../../metadata/policy/scope';
import type { Cell, Column } from '../../metadata/types';
import { cellsPointingAt, pointsAt } from '../../relations/keys';
import { getOrAdd, newMap } from '../../util/collections';
import { getPath, type Mutable, printed } from '../../util/objects';
import { withFields } from '../issues';
import { type ActiveList, hasRow, isActive, type RowMatch } from '../load/matches';
import { isEntityNode } from '../parse/input-node';
import type { RowDraft } from './change-set';
import { isUnchanged } from './compute-changes';
import type { Planner } from './planner';

/** The cell to assign for a value that was sent. One that is just as it was loaded stands for the stored cell. */
function cellFor({ row, asLoaded }: RowMatch, column: Column, cell: Cell): Cell {
  return asLoaded.includes(column) ? (row.storedCell(column) ?? null) : cell;
}

/** Whether a to-one whose key the parent holds says what is stored. */
export function pointsAsStored({ owner, policy, items: [item] }: ActiveList): boolean {
  const key = (item?.policy ?? policy).heldKey;
  if (!key || !owner.row.stored) return false;
  return item ? hasRow(item) && pointsAt(owner.row, key, item.row) : owner.row.storedCells(key.columns).includes(null);
}

/** `ifChanged` lets a row be updated only if one of its columns differs. */
export function isHeldBack(match: RowMatch): boolean {
  const { row, cells, policy } = match;
  if (!policy.ifChanged || !row.stored || match.isOfNewRow) return false;
  if (match.heldBack !== undefined) return match.heldBack;
  return policy.ifChanged.every((column) => {
    const cell = isCreateOrUpdateDate(column) ? undefined : cells[column.index];
    if (cell !== undefined) return isUnchanged(row, column, cellFor(match, column, cell));
    return match.activeLists.every((list) => !list.policy.heldKey?.columns.includes(column) || pointsAsStored(list));
  });
}

/** Outside `fields`, a value is ignored if it changes nothing. Whether a hidden one would must not be given away. */
function isHarmless(match: RowMatch, column: Column, cell: Cell): boolean {
  const { row, policy } = match;
  if (column.secret) return false;
  if (row.stored) return isUnchanged(row, column, cellFor(match, column, cell));
  const scoped = scopedCell(policy.scope, column);
  if (scoped !== undefined) return sameCell(column, cell, scoped);
  const initial = getPath(row.entity.sample, column.path);
  return sameCell(column, cell, initial === undefined ? defaultCell(column) : tryParseCell(column, initial));
}

function isPermitted(match: RowMatch, column: Column, cell: Cell): boolean {
  const { row, policy, list } = match;
  if (column.secret && list.isWithinFrozen) return false;
  if (match.maySet(column)) return true;
  // A new row gets the key that it was looked for by.
  return policy.keyColumns.has(column) && (!row.stored || (column.secret && isUnchanged(row, column, cell)));
}

/** A key column never moves a row out of the parent that lists it, and a new row's must name that parent. */
function checkNestingKey(planner: Planner, match: RowMatch, column: Column, cell: Cell): void {
  const { row, list } = match;
  const key = match.policy.parentKey;
  if (!key || !isActive(list) || cell === null) return;
  const parent = list.owner.row;
  const at = columnsOf(key).indexOf(column);
  const reference = key.references.at(at);
  const expected = parent.stored || !reference ? cellsPointingAt(key, parent)[at] : planner.cell(parent, reference);
  if (sameCell(column, cell, expected) || String(cell) === String(expected)) return;
  const isStale = row.stored && !column.primary && (pointsAt(row, key, parent) || isUnchanged(row, column, cell));
  // The parent's id matched no row, so it gets a new one. Its children may still carry the old id.
  const isCopy = !parent.stored && reference && String(list.owner.node.cells[reference.index]) === String(cell);
  if (!isStale && !isCopy) planner.report(match, faults.keyOfOtherParent(), column.property);
}

function checkSubtype(planner: Planner, match: RowMatch): void {
  const { row, policy, node } = match;
  const { subtype, source } = node;
  const column = row.table.discriminator;
  if (!subtype || !column) return;
  // The class of an instance is the program's choice, not the client's.
  const isChosen =
    subtype !== policy.entity &&
    subtype !== node.copyOf?.entity &&
    getPath(source, ['constructor']) !== subtype.metadata.target;
  if (row.stored && subtype !== row.entity) planner.report(match, faults.typeChange(row.entity.name), column.property);
  else if (!row.stored && isChosen && !policy.permits(column)) planner.report(match, faults.field(), column.property);
  else if (subtype !== row.entity) planner.disagree(row, undefined, match);
}

/** A version in the payload is a condition. */
export function checkVersion(planner: Planner, match: RowMatch): void {
  const { row, cells, list } = match;
  const { version } = row.table;
  const cell = version && cells[version.index];
  if (!version || !row.stored || cell === undefined || cell === null || isUnchanged(row, version, cell)) return;
  // A row that a feed repeats carries the version from before its first mention was written.
  const isFromBefore =
    !list.owner && cell === Number(row.storedCell(version)) - 1 && planner.request.feed?.hasUpdated(match);
  if (!isFromBefore) planner.report(match, withFields(faults.stale(row.entity.name), [version]));
}

function mergeExtras(planner: Planner, draft: Mutable<RowDraft>, match: RowMatch): void {
  const { row, extras, node } = match;
  // Two loaded entities can differ in what `@AfterLoad` gave them.
  const mayDiffer = row.stored && isEntityNode(node);
  const earlier = getOrAdd(planner.unmapped, row, newMap<string, unknown>);
  for (const [name, value] of new Map(match.unmapped)) {
    const held = earlier.get(name);
    earlier.set(name, value);
    if (planner.overrides(row, name, match) || mayDiffer || held === undefined) continue;
    if (printed(held) !== printed(value)) planner.report(match, faults.disagreement(row.entity.name), name);
  }
  if (extras) draft.extras = new Map([...(draft.extras ?? []), ...extras]);
}

/** Whether a row has its own value in a column, whatever was sent. A new row takes a generated one only to preserve it. */
function keepsOwn(match: RowMatch, column: Column, cell: Cell): boolean {
  const { row, policy } = match;
  const isTaken = !row.stored || match.keepsDate(column);
  if (policy.preserved.has(column)) return !isTaken || (cell === null && !column.nullable);
  if (column === row.table.version || isCreateOrUpdateDate(column)) return true;
  return row.stored ? column.primary : column === row.table.increment;
}

/** Merges the values of one mention into its row's draft, as far as its policy lets it write them. */
export function assignColumns(planner: Planner, match: RowMatch): void {
  const { row, policy, cells, nestingKeys, position } = match;
  const { table } = row;
  const draft = planner.include(row, match);
  if (draft.mentions.length) (draft.mentions as RowMatch[]).push(match);
  else draft.mentions = [match];
  for (const { key, fault } of match.faults) planner.report(match, fault, key);
  checkSubtype(planner, match);
  const isUpdated = !isHeldBack(match);
  // The parser has dropped the values of other stamps, but could not know a stored row's subclass.
  const { onInsert: stamps } = policyOfType(planner.request.policies, policy, row.entity).stamps;
  if (match.extras || match.node.setters.length) mergeExtras(planner, draft, match);

  for (const column of table.columns) {
    const cell = cells[column.index];
    if (cell === undefined || column === position || (stamps.size && stamps.has(column))) continue;
    if (column === table.deleteDate && !policy.writesDeleteDate(column)) continue;
    if (column === table.version) checkVersion(planner, match);
    if (isInAny(nestingKeys, column)) checkNestingKey(planner, match, column, cell);
    else if (keepsOwn(match, column, cell)) continue;
    else if (table.discriminator && !row.entity.columns.includes(column)) {
      const isRefused = cell !== null && planner.request.options.unknown !== 'ignore';
      if (isRefused) planner.report(match, faults.unknownField(row.entity.name, ''), column.property);
    } else if (!isPermitted(match, column, cell)) {
      if (!isHarmless(match, column, cell)) planner.report(match, faults.field(), match.keyOf(column));
    } else if (
      row.stored ? isUpdated && column !== table.deleteDate && !match.isInsertOnly(column) : column.insertable
    ) {
      planner.assign(row, column, cellFor(match, column, cell), match);
    }
  }
}
