import { defaultCell, type KeyId, keyId } from '../../metadata/cells';
import type { Cell, Column, ForeignKey, Table } from '../../metadata/types';
import type { UniqueIndex } from '../../metadata/unique-index';
import { append, groupBy, NONE } from '../../util/collections';
import { changesAny, type ChangeSet, isRef } from '../plan/change-set';
import type { Plan } from '../plan/plan';

/** `later` cannot be written before `first`. */
export type Dependency = { readonly first: ChangeSet; readonly later: ChangeSet } & Reason;

type Reason =
  /** `later` points at a key that `first` is about to get. */
  | { readonly kind: 'target'; readonly columns: readonly Column[] }
  /** `first` points at `later`, which is to be deleted, or at a row that goes with it. */
  | { readonly kind: 'holder'; readonly key: ForeignKey }
  /** `later` takes a unique value that `first` gives up. */
  | { readonly kind: 'unique'; readonly index: UniqueIndex };

/** More rows than this with one entry are not in the index: it has a condition that could not be read. */
const MOST_SHARING = 8;

/** Whether every part of a key is known, and none is NULL. */
export const isWhole = (cells: readonly (Cell | undefined)[] | undefined): cells is Cell[] =>
  cells !== undefined && !cells.includes(null) && !cells.includes(undefined);

function writesAny(changeSet: ChangeSet, columns: readonly Column[]): boolean {
  return changeSet.action === 'insert' || changesAny(changeSet, columns);
}

type CellsFor = (changeSet: ChangeSet) => Cell[] | undefined;

function indexBy(changes: ChangeSet[], columns: readonly Column[], cellsOf: CellsFor): Map<KeyId, ChangeSet> {
  const index = new Map<KeyId, ChangeSet>();
  for (const changeSet of changes) {
    const cells = cellsOf(changeSet);
    if (isWhole(cells)) index.set(keyId(columns, cells), changeSet);
  }
  return index;
}

function byReference(plan: Plan, later: ChangeSet, found: Dependency[]): void {
  for (const column of later.action === 'remove' ? NONE : later.row.table.columns) {
    const value = later.values[column.index];
    if (!isRef(value)) continue;
    const first = plan.changeSetOf(value.row);
    if (!first?.isWritten || !writesAny(first, [value.column])) continue;
    if (first !== later || plan.cell(later.row, column) === undefined) {
      found.push({ kind: 'target', first, later, columns: [column] });
    }
  }
}

/** By value, so that it also holds for key columns that were set without their relation. */
function byForeignKey(plan: Plan, key: ForeignKey, byTable: Map<Table, ChangeSet[]>, found: Dependency[]): void {
  const { columns, references } = key;
  const targets = byTable.get(key.target.table) ?? [];
  const arriving = indexBy(targets, references, (one) =>
    writesAny(one, references) ? plan.cells(one.row, references) : undefined,
  );
  const leaving = indexBy(targets, references, ({ action, row }) =>
    action === 'remove' ? row.storedCells(references) : undefined,
  );
  if (!arriving.size && !leaving.size) return;
  for (const holder of byTable.get(key.holder) ?? []) {
    const { row, action } = holder;
    const cells =
      arriving.size && action !== 'remove' && writesAny(holder, columns) ? plan.cells(row, columns) : undefined;
    const first = isWhole(cells) && arriving.get(keyId(references, cells));
    if (first && first !== holder) found.push({ kind: 'target', first, later: holder, columns });
    const later = leaving.size && row.stored && leaving.get(keyId(references, row.storedCells(columns)));
    if (later && later !== holder) found.push({ kind: 'holder', first: holder, later, key });
  }
}

/** What a column will hold, as far as a unique index goes. `0` stands for a delete date that is yet to be set. */
function cellAfter(plan: Plan, { row, action, values }: ChangeSet, column: Column): Cell | undefined {
  const isDeleteDate = column.role === 'deleteDate';
  if (isDeleteDate && (action === 'restore' || action === 'softRemove')) return action === 'restore' ? null : 0;
  const cell = plan.cell(row, column);
  if (cell !== undefined || values[column.index] !== undefined) return cell;
  return isDeleteDate ? null : defaultCell(column);
}

/** A row's entry in a unique index. Collated text is compared without letter case and trailing spaces. */
function entryIn({ columns, terms }: UniqueIndex, cellOf: (column: Column) => Cell | undefined): KeyId | undefined {
  for (const { column, holds } of terms) {
    const cell = cellOf(column);
    if (cell !== undefined && !holds(cell)) return undefined;
  }
  const cells = columns.map((column) => {
    const cell = cellOf(column);
    return column.collated && typeof cell === 'string' ? cell.toLowerCase().trimEnd() : cell;
  });
  return isWhole(cells) ? keyId(columns, cells) : undefined;
}

/** A row's entry in a unique index before and after its change, where it has one. */
export function uniqueEntriesOf(
  plan: Plan,
  changeSet: ChangeSet,
  index: UniqueIndex,
): Record<'before' | 'after', KeyId | undefined> {
  const { row, action } = changeSet;
  return {
    before: row.stored && entryIn(index, (column) => row.storedCell(column)),
    after: action === 'remove' ? undefined : entryIn(index, (column) => cellAfter(plan, changeSet, column)),
  };
}

function byUniqueValue(plan: Plan, index: UniqueIndex, changes: readonly ChangeSet[], found: Dependency[]): void {
  const watched = [...index.columns, ...index.terms.map(({ column }) => column)];
  const freed = new Map<KeyId, ChangeSet[]>();
  const takers: ChangeSet[] = [];
  for (const changeSet of changes) {
    const { row, action } = changeSet;
    if (!row.stored) takers.push(changeSet);
    if (!row.stored || (action === 'update' && !writesAny(changeSet, watched))) continue;
    const { before, after } = uniqueEntriesOf(plan, changeSet, index);
    if (before === after) continue;
    if (before !== undefined) append(freed, before, changeSet);
    if (after !== undefined) takers.push(changeSet);
  }
  for (const later of freed.size ? takers : []) {
    const entry = uniqueEntriesOf(plan, later, index).after;
    const givers = (entry !== undefined && freed.get(entry)) || [];
    for (const first of givers.length > MOST_SHARING ? [] : givers) found.push({ kind: 'unique', first, later, index });
  }
}

/** Everything that constrains the order in which these changes are written. */
export function dependenciesOf(plan: Plan, changes: readonly ChangeSet[]): Dependency[] {
  const found: Dependency[] = [];
  changes.forEach((changeSet) => byReference(plan, changeSet, found));
  for (const cascade of plan.cascades.dependencies) {
    const [first, later] = [plan.changeSetOf(cascade.first), plan.changeSetOf(cascade.later)];
    if (first?.isWritten && later) found.push({ kind: 'holder', first, later, key: cascade.key });
  }
  const byTable = groupBy(changes, ({ row }) => row.table);
  for (const [table, own] of byTable) {
    for (const key of own[0].row.entity.keys) byForeignKey(plan, key, byTable, found);
    for (const index of table.uniques) byUniqueValue(plan, index, own, found);
  }
  return found;
}

/** Whether the foreign key behind a dependency is declared `deferrable`. Of its actions, only `NO ACTION` can wait. */
export function isDeferrable(dependency: Dependency): boolean {
  if (dependency.kind === 'unique') return false;
  if (dependency.kind === 'holder') return dependency.key.isDeferrable && dependency.key.onDelete === 'NO ACTION';
  const { first, later, columns } = dependency;
  const keys = later.row.entity.keys.filter(
    (key) => key.target.table === first.row.table && key.columns.includes(columns[0]),
  );
  return keys.length > 0 && keys.every((key) => key.isDeferrable);
}

/** Whether all that `later` waits to be told is the primary key of `first`. */
export function pointsAtPrimaryKey({ later, columns }: Dependency & { kind: 'target' }): boolean {
  return columns.map(({ index }) => later.values[index]).every((value) => !isRef(value) || value.column.primary);
}
