import { SyncConfigError } from '../../api/errors';
import { isExact } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import { groupBy } from '../../util/collections';
import { type Assignment, bound, type Parameters, type Write } from '../statement';

// What MySQL needs in order to send, compare, sort and keep the values of each column type.

export const typeOf = ({ driver, metadata }: Column): string => String(driver.normalizeType(metadata));

export const isJson = (column: Column): boolean => column.codec.family === 'json' && typeOf(column) !== 'text';

/** Only such a float's codec has a `normalize`. */
export const isSinglePrecision = ({ codec }: Column): boolean => codec.family === 'float' && Boolean(codec.normalize);

/** Types whose values take their column's collation, which a literal in a derived table would otherwise clash with. */
export const takesCollation = ({ codec, metadata }: Column): boolean =>
  ['text', 'uuid', 'enum', 'list'].includes(codec.family) || metadata.type === 'simple-json';

/**
 * Whether setting a column to itself can alter it, since the value may be printed and read again. JSON numbers and floats
 * lose digits that way, and a timestamp in the hour that repeats when clocks go back moves to the other. It also keeps
 * the column's `ON UPDATE` from applying. A shape or a vector cannot stand in one `CASE` with its text or bytes.
 */
export function isAlteredByCopy(column: Column): boolean {
  const { onUpdate, scale } = column.metadata;
  const type = typeOf(column);
  const isRounded = type === 'float' || (type === 'double' && typeof scale === 'number');
  return (
    column.codec.family === 'spatial' ||
    type === 'vector' ||
    isJson(column) ||
    isRounded ||
    type === 'timestamp' ||
    Boolean(onUpdate)
  );
}

/** Splits an update, so that no statement sets such a column for a row that leaves it as it is. */
export function splitUpdate(write: Write, isRisky: (column: Column) => boolean): Write[] {
  const offset = write.table.primary.length;
  const risky = write.columns.flatMap((column, at) => (isRisky(column) ? [offset + at] : []));
  if (!risky.length) return [write];
  const leftBy = (row: readonly Assignment[]): number[] => risky.filter((at) => row[at] === undefined);
  return [...groupBy(write.rows, (row) => leftBy(row).join()).values()].flatMap((rows) => {
    const left = leftBy(rows[0]);
    const columns = write.columns.filter((_, at) => !left.includes(offset + at));
    if (!columns.length) return [];
    return { ...write, columns, rows: rows.map((row) => row.filter((_, at) => !left.includes(at))) };
  });
}

/** Marks the exact form of a `timestamp` in the second of two hours that have the same text, when clocks go back. */
export const REPEATED = ' repeated';

/** A value in a union of rows. */
export function literal(parameters: Parameters, column: Column, cell: Assignment): string {
  const { family } = column.codec;
  const value = bound(column, cell);
  if (isExact(cell) && String(value).endsWith(REPEATED)) {
    throw new SyncConfigError(
      `${column.metadata.entityMetadata.name}.${column.property} holds a key in the hour that the session's time zone repeats, which SQL cannot name. Set the session's time_zone to UTC.`,
    );
  }
  // MariaDB would keep bare bytes in a `varbinary`, and cut 64 KB or more short without a warning.
  if (family === 'binary' && value !== null) return `CONCAT(${parameters.add(value)})`;
  // A string would be compared with these as a double, and lose digits.
  const isDigits = (family === 'bigint' || family === 'decimal') && /^-?\d+(\.\d+)?$/.test(String(value));
  return isDigits ? String(value) : parameters.add(value);
}

/** A value as it has to be for a comparison with its column, which would otherwise be one of texts or doubles. */
export function comparedAs(column: Column, value: string): string {
  if (column.codec.family === 'time') return `CAST(${value} AS TIME(6))`;
  if (column.codec.family === 'bigint' && !value.startsWith('k.')) return `CAST(${value} AS DECIMAL(20))`;
  if (isSinglePrecision(column)) return `CAST(${value} AS FLOAT)`;
  return typeOf(column) === 'bit' ? `CAST(CONV(HEX(${value}), 16, 10) AS UNSIGNED)` : value;
}

/** An enum or a set is sorted by the order of its members, but `>` compares its text. */
export const sortable = (column: Column, field: string): string =>
  /^(enum|set)$/.test(typeOf(column)) ? `CONCAT(${field})` : field;

/** Whether a column can hold what a strict server will not write again: a zero date, or an enum's empty value. */
export const mayHoldInvalid = ({ codec }: Column): boolean => Boolean(codec.isDate) || codec.family === 'enum';
