import { isRef, type Row } from '../load/row';
import { defaultCell, keyId, type KeyId } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import type { ForeignKey } from '../../metadata/foreign-key';
import type { Table } from '../../metadata/table';
import type { UniqueIndex } from '../../metadata/unique-index';
import { append, groupBy } from '../../util/collections';
import type { Cell } from '../../values/codec';

/** `later` cannot be written before `first`. */
export type Dependency = { readonly first: Row; readonly later: Row } & (
  | /** `later` points at a key that `first` is about to get. */ {
      readonly kind: 'target';
      readonly columns: readonly Column[];
    }
  | /** `first` points at `later`, which is to be deleted, or at a row that goes with it. */ {
      readonly kind: 'holder';
      readonly key: ForeignKey;
    }
  | /** `later` takes a unique value that `first` gives up. */ { readonly kind: 'unique'; readonly index: UniqueIndex }
);

type Visit = (dependency: Dependency) => void;

const isWhole = (cells: readonly (Cell | undefined)[] | undefined): cells is Cell[] =>
  cells !== undefined && !cells.includes(null) && !cells.includes(undefined);

function writes({ fate, changed }: Row, columns: readonly Column[]): boolean {
  for (const column of changed) if (columns.includes(column)) return true;
  return fate === 'insert';
}

function indexBy(
  rows: readonly Row[],
  columns: readonly Column[],
  cellsOf: (row: Row) => Cell[] | undefined,
): Map<KeyId, Row> {
  const index = new Map<KeyId, Row>();
  for (const row of rows) {
    const cells = cellsOf(row);
    if (isWhole(cells)) index.set(keyId(columns, cells), row);
  }
  return index;
}

function byReference(later: Row, visit: Visit): void {
  if (!later.values || later.fate === 'remove') return;
  for (const column of later.table.columns) {
    const value = later.values[column.index];
    if (!isRef(value) || !(value.row.fate === 'insert' || value.row.changed.includes(value.column))) continue;
    if (value.row !== later || later.cell(column) === undefined) {
      visit({ kind: 'target', first: value.row, later, columns: [column] });
    }
  }
}

/** By value, so that it also holds for key columns that were set without their relation. */
function byForeignKey(key: ForeignKey, holders: readonly Row[], targets: readonly Row[], visit: Visit): void {
  const { columns, references } = key;
  const arriving = indexBy(targets, references, (row) => (writes(row, references) ? row.cells(references) : undefined));
  const leaving = indexBy(targets, references, (row) =>
    row.fate === 'remove' ? row.storedCells(references) : undefined,
  );
  if (!arriving.size && !leaving.size) return;
  for (const row of holders) {
    const cells = arriving.size && row.fate !== 'remove' && writes(row, columns) ? row.cells(columns) : undefined;
    const first = isWhole(cells) && arriving.get(keyId(references, cells));
    if (first && first !== row) visit({ kind: 'target', first, later: row, columns });
    const later = leaving.size && row.stored && leaving.get(keyId(references, row.storedCells(columns)));
    if (later && later !== row) visit({ kind: 'holder', first: row, later, key });
  }
}

/** A row's entry in a unique index, before or after the call. Loose text is comparable, which at worst orders too much. */
function entryOf(row: Row, { columns, terms }: UniqueIndex, isAfter: boolean): KeyId | undefined {
  const cellOf = (column: Column): Cell | undefined => {
    if (!isAfter) return row.storedCell(column);
    if (column.role === 'deleteDate' && row.fate !== 'keep' && row.stored) return row.fate === 'restore' ? null : 0;
    const cell = row.cell(column);
    return cell === undefined && row.values?.[column.index] === undefined
      ? column.role === 'deleteDate'
        ? null
        : defaultCell(column)
      : cell;
  };
  if (terms.some(({ column, holds }) => cellOf(column) !== undefined && !holds(cellOf(column)!))) return undefined;
  const cells = columns.map((column) => {
    const cell = cellOf(column);
    return column.collated && typeof cell === 'string' ? cell.toLowerCase().trimEnd() : cell;
  });
  return isWhole(cells) ? keyId(columns, cells) : undefined;
}

function byUniqueValue(index: UniqueIndex, rows: readonly Row[], visit: Visit): void {
  const watched = [...index.columns, ...index.terms.map(({ column }) => column)];
  const freed = new Map<KeyId, Row[]>();
  const takers: Row[] = [];
  for (const row of rows) {
    if (!row.stored) takers.push(row);
    if (!row.stored || (row.fate === 'keep' && !writes(row, watched))) continue;
    const before = entryOf(row, index, false);
    const after = row.fate === 'remove' ? undefined : entryOf(row, index, true);
    if (before === after) continue;
    if (before !== undefined) append(freed, before, row);
    if (after !== undefined) takers.push(row);
  }
  for (const later of freed.size ? takers : []) {
    const entry = entryOf(later, index, true);
    const givers = (entry !== undefined && freed.get(entry)) || [];
    // Many rows with one entry are not in the index: it has a condition that could not be read.
    for (const first of givers.length > 8 ? [] : givers) {
      visit({ kind: 'unique', first, later, index });
    }
  }
}

/** Everything that constrains the order in which changed rows are written. */
export function visitDependencies(rows: readonly Row[], visit: Visit): void {
  const byTable: Map<Table, Row[]> = groupBy(rows, (row) => row.table);
  rows.forEach((row) => {
    byReference(row, visit);
    for (const { deleted, key } of row.precedes) visit({ kind: 'holder', first: row, later: deleted, key });
  });
  for (const [table, own] of byTable) {
    for (const key of own[0].entity.keys) byForeignKey(key, own, byTable.get(key.target.table) ?? [], visit);
    for (const index of table.uniques) byUniqueValue(index, own, visit);
  }
}

export function dependenciesOf(rows: readonly Row[]): Dependency[] {
  const found: Dependency[] = [];
  visitDependencies(rows, (dependency) => found.push(dependency));
  return found;
}
