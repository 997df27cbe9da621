import type { StoredRecord } from '../../metadata/cells';
import { exactId, keyId, readCells } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import type { Table } from '../../metadata/table';
import type { Cell } from '../../values/codec';
import type { Row } from './row';

const indexesOf = (columns: readonly Column[]): string => columns.map(({ index }) => index).join();

/** A text for a key's value that, unlike a `Row`, outlasts one pass of the engine. */
export function labelOf(table: Table, columns: readonly Column[], cells: readonly Cell[]): string {
  const key = columns === table.primary ? '' : indexesOf(columns);
  return `${table.serial}/${key}/${keyId(columns, cells)}`;
}

/** A stored row's label. Keys that JavaScript reads as one, such as two within a millisecond, get different labels. */
export function recordLabel(table: Table, record: StoredRecord): string {
  const { primary, hasRoundedKey, serial } = table;
  return hasRoundedKey ? `${serial}//${exactId(primary, record)}` : labelOf(table, primary, readCells(primary, record));
}

/** None until the row's primary key is known. */
export function rowLabel(row: Row): string | undefined {
  const { table } = row;
  const record = row.stored ?? row.written;
  if (record) return recordLabel(table, record);
  const cells = row.cells(table.primary);
  return cells && labelOf(table, table.primary, cells);
}
