import { copyOf } from '../util/objects';
import { type Cell, type Filled, ValueFault } from '../values/codec';
import { roughCollationKey } from '../values/text';
import type { Column } from './column';
import { parsePlain, parseTransformed, valueOf } from './transformed';

/** A row as the driver gave it, by column alias. */
export type StoredRecord = Readonly<Record<string, unknown>>;

/** From a property's value to a cell. Throws a `ValueFault` or a `DepthFault`. */
export function parseCell(column: Column, input: unknown, maxDepth = Infinity): Cell {
  return column.transformers.length ? parseTransformed(column, input, maxDepth) : parsePlain(column, input, maxDepth);
}

export function tryParseCell(column: Column, input: unknown): Cell | undefined {
  try {
    return parseCell(column, input);
  } catch (fault) {
    if (fault instanceof ValueFault) return undefined;
    throw fault;
  }
}

/** What a transformer makes of a value that a new row lacks, as `save()` stores it. NULL leaves the column to its default. */
export function transformerDefault(column: Column): Cell | undefined {
  const { transformers, insertable, role, generated, virtual } = column;
  if (!transformers.length || !insertable || role || generated || virtual) return undefined;
  return tryParseCell(column, undefined) ?? undefined;
}

/** The default that the entity declares, where it is a value and not SQL. */
export function defaultCell(column: Column): Cell | undefined {
  const transformed = transformerDefault(column);
  if (transformed !== undefined) return transformed;
  const value: unknown = column.metadata.default;
  if (value === undefined) return column.nullable && !column.role && !column.generated ? null : undefined;
  if (typeof value === 'function') return undefined;
  try {
    if (column.codec.defaultIsCell && typeof value === 'string') return value;
    return parsePlain(column, value, Infinity);
  } catch {
    return undefined;
  }
}

/** `undefined` if the column was not selected. */
export function readCell(column: Column, record: StoredRecord): Cell | undefined {
  const raw = record[column.cellAlias];
  return raw === null || raw === undefined ? raw : column.codec.read(raw);
}

export function readCells(columns: readonly Column[], record: StoredRecord): Cell[] {
  return columns.map((column) => readCell(column, record) ?? null);
}

/** A stored value whose cell may be rounded. `exact` is in the database's own form, and is only ever sent back. */
export interface Exact {
  readonly exact: unknown;
  readonly cell: Cell;
}

/** The values to find a row by: cells from input, or `Exact` values from a stored row. */
export type Key = (Cell | Exact)[];

export const isExact = (value: unknown): value is Exact => typeof value === 'object' && value !== null;

export const cellOf = (part: Cell | Exact): Cell => (isExact(part) ? part.cell : part);

/** What to send to find just the value that a record has. A rounded cell could find another row, or none. */
export function exactCell(column: Column, record: StoredRecord): Cell | Exact {
  const cell = readCell(column, record) ?? null;
  const exact = column.exactAlias && record[column.exactAlias];
  return exact === undefined || exact === null ? cell : { exact, cell };
}

/** What `find()` gives for a record, even where that is rounded or misread. */
export function foundValue(column: Column, record: StoredRecord): unknown {
  const { mayBeMisread, misread = copyOf } = column.codec;
  const raw = record[column.alias];
  return column.driver.prepareHydratedValue(mayBeMisread?.(raw) ? misread(raw) : copyOf(raw), column.metadata);
}

/** `foundValue`, where that is right. `isShared` asks for a value that can be changed without changing the record. */
export function hydrate(column: Column, record: StoredRecord, isShared: boolean): unknown {
  const { hydratesFrom, readsText, isNumber } = column.codec;
  const raw = record[hydratesFrom === 'text' ? column.cellAlias : column.alias];
  // The driver may have rounded a large number. Its cell is read from text, and has every digit.
  const isRounded = readsText && isNumber && typeof raw === 'number' && Math.abs(raw) > Number.MAX_SAFE_INTEGER;
  const isAsGiven = hydratesFrom === 'driver' || (hydratesFrom === 'driverNumber' && typeof raw === 'number');
  if (isAsGiven && !isRounded && !column.transformers.length) return raw;
  if (column.virtual || isRounded || hydratesFrom === 'cell') return valueOf(column, readCell(column, record) ?? null);
  return column.driver.prepareHydratedValue(isShared ? copyOf(raw) : raw, column.metadata);
}

export function sameCell(column: Column, a: Cell | undefined, b: Cell | undefined): boolean {
  return a === b || (a !== undefined && b !== undefined && Object.is(comparable(column, a), comparable(column, b)));
}

export type KeyId = Filled;

/** One form for cells that differ but mean the same. Every comparison and hash of cells goes by it. */
export const comparable = ({ codec }: Column, cell: Cell): Cell =>
  cell !== null && codec.normalize ? codec.normalize(cell) : cell;

/** As `comparable`, and also the same for texts that the column's collation is likely to find equal. */
export function roughlyComparable(column: Column, cell: Cell): Cell {
  const form = comparable(column, cell);
  return column.collated && typeof form === 'string' ? roughCollationKey(form) : form;
}

const idOfCell = (column: Column, cell: Cell): KeyId => comparable(column, cell) ?? '\0';

function partOfId(column: Column, cell: Cell): string {
  const part = idOfCell(column, cell);
  return typeof part === 'string' ? `${part.length}:${part}` : `${part};`;
}

/** A value for a `Map`, equal exactly where the cells are. */
export function keyId(columns: readonly Column[], cells: readonly Cell[]): KeyId {
  if (cells.length === 1) return idOfCell(columns[0], cells[0]);
  let id = '';
  for (let at = 0; at < cells.length; at++) id += partOfId(columns[at], cells[at]);
  return id;
}

export function recordId(columns: readonly Column[], record: StoredRecord): KeyId {
  if (columns.length === 1) return idOfCell(columns[0], readCell(columns[0], record) ?? null);
  let id = '';
  for (const column of columns) id += partOfId(column, readCell(column, record) ?? null);
  return id;
}

/** Unlike `recordId`, it tells apart keys that have the same cells, such as two times within one millisecond. */
export function exactId(columns: readonly Column[], record: StoredRecord): string {
  return JSON.stringify([
    String(recordId(columns, record)),
    ...columns.map(({ exactAlias }) => exactAlias && record[exactAlias]),
  ]);
}
