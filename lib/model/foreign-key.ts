import type { Column } from './column';
import type { Entity } from './entity';
import type { Table } from './table';

/** Columns of one table that point at a row of another. Every kind of relation is made of these. */
export interface ForeignKey {
  readonly holder: Table;
  readonly columns: readonly Column[];
  readonly target: Entity;
  readonly references: readonly Column[];
  /** A morph's type column, and what it holds for this target. */
  readonly type?: { readonly column: Column; readonly value: string };
  /** The same for all keys over the same columns, whichever side or morph type they are seen from. */
  readonly slot: string;
}

export function foreignKey(key: Omit<ForeignKey, 'slot'>): ForeignKey {
  return {
    ...key,
    slot: `${key.holder.metadata.tablePath}(${key.columns
      .map(({ name }) => name)
      .sort()
      .join()})`,
  };
}

/** With a morph's type column. */
export function columnsOf(key: ForeignKey): readonly Column[] {
  return key.type ? [...key.columns, key.type.column] : key.columns;
}

/** What to set to NULL to unlink a row. A composite key can share a required column, such as a tenant, with others. */
export function clearableColumns(key: ForeignKey): readonly Column[] {
  return key.columns.some((column) => column.nullable) ? columnsOf(key).filter((column) => column.nullable) : [];
}
