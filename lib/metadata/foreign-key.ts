import { sharesCells } from '../values/codec';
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
  /** What the database does by itself, where the key is a constraint. */
  readonly onDelete?: string;
  readonly onUpdate?: string;
  readonly constraint?: string;
  readonly isDeferrable: boolean;
  /** The same for all keys over the same columns, whichever side or morph type they are seen from. */
  readonly id: string;
}

const namesOf = (names: readonly string[]): string => names.toSorted().join();

export function foreignKey(key: Omit<ForeignKey, 'id' | 'isDeferrable'>): ForeignKey {
  const { tablePath, foreignKeys } = key.holder.metadata;
  const names = namesOf(key.columns.map(({ name }) => name));
  const { onDelete, onUpdate, name, deferrable } =
    foreignKeys.find(({ columnNames }) => namesOf(columnNames) === names) ?? {};
  return {
    ...key,
    onDelete,
    onUpdate,
    constraint: name,
    isDeferrable: Boolean(deferrable),
    id: `${tablePath}(${names})`,
  };
}

/** Whether an `ON DELETE` or `ON UPDATE` action changes the rows that hold the key, as `CASCADE` and `SET NULL` do. */
export const changesHolders = (action: string | undefined): boolean => /CASCADE|SET/.test(action ?? '');

/** A key's columns, with a morph's type column. */
export function columnsOf(key: ForeignKey): readonly Column[] {
  return key.type ? [...key.columns, key.type.column] : key.columns;
}

/** Whether a key is one column that holds its target's primary key, so that a plain join finds the right rows. */
export function isPlainKey({ columns, references: [reference], target, type }: ForeignKey): boolean {
  const isPrimary = columns.length === 1 && reference.primary && target.table.primary.length === 1;
  return isPrimary && !type && sharesCells(reference.codec, columns[0].codec) && Boolean(reference.codec.joinsExactly);
}

/** Whether a column is among the `columnsOf` one of these keys. */
export function isInAny(keys: readonly ForeignKey[], column: Column): boolean {
  return keys.some(({ columns, type }) => columns.includes(column) || type?.column === column);
}

/** What to set to NULL to unlink a row. A composite key can share a column, such as a tenant, with other keys. */
export function clearableColumns(key: ForeignKey): readonly Column[] {
  const nullable = key.columns.filter((column) => column.nullable);
  if (nullable.length < 2) {
    return nullable.length && key.type?.column.nullable ? [...nullable, key.type.column] : nullable;
  }
  const relations = key.holder.metadata.relationsWithJoinColumns;
  const isShared = ({ name }: Column): boolean =>
    relations.filter(({ joinColumns }) => joinColumns.some(({ databaseName }) => databaseName === name)).length > 1;
  return nullable.every(isShared) ? nullable : nullable.filter((column) => !isShared(column));
}
