import type { Column } from '../../metadata/column';
import type { UniqueIndex } from '../../metadata/unique-index';
import { hasSpareValues } from '../../values/codec';
import type { ChangeSet, Row } from '../types';

const hasSpare = ({ codec, metadata }: Column): boolean => hasSpareValues(codec) && !metadata.referencedColumn;

/** Whether a check constraint names the column, and so might refuse a temporary value. */
export function isChecked({ table }: Row, column: Column): boolean {
  return table.metadata.checks.some(({ expression }) => expression.includes(column.name));
}

/** Whether a column is parked on a spare value, and not on NULL. */
export function needsSpare(row: Row, column: Column): boolean {
  if (!column.nullable) return true;
  const { checks } = row.table.metadata;
  return hasSpare(column) && checks.some(({ expression: sql }) => sql.includes(column.name) && /\bnull\b/i.test(sql));
}

/** The column to move so that a row lets go of its entry in a unique index, if any has a value to spare. */
export function parkingColumn({ row, changed }: ChangeSet, { columns }: UniqueIndex): Column | undefined {
  const { metadatas } = row.entity.schema;
  const isReferenced = (column: Column): boolean =>
    metadatas.some(({ foreignKeys }) => foreignKeys.some((key) => key.referencedColumns.includes(column.metadata)));
  const movable = columns.filter((column) => !column.primary && column.role === undefined && !isReferenced(column));
  return [...movable.filter((column) => changed.includes(column)), ...movable].find(
    (column) => column.nullable || hasSpare(column),
  );
}
