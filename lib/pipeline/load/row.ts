import {
  exactCell,
  type Key,
  keyId,
  type KeyId,
  readCell,
  readCells,
  recordId,
  type StoredRecord,
} from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import type { Entity } from '../../metadata/entity';
import type { ForeignKey } from '../../metadata/foreign-key';
import type { Table } from '../../metadata/table';
import type { Policy } from '../../metadata/policy/policy';
import { NONE } from '../../util/collections';
import { type Cell, sharesCells } from '../../values/codec';
import type { Wanted } from './matches';

/** Whatever another row's column holds once that row is written. */
export interface Ref {
  readonly row: Row;
  readonly column: Column;
}
export type Value = Cell | Ref;

export const isRef = (value: Value | undefined): value is Ref => typeof value === 'object' && value !== null;

/** A row that is kept is updated if any of its columns changed. */
export type Fate = 'keep' | 'insert' | 'remove' | 'softRemove' | 'restore';

const bitOf = ({ index }: Column): number => (index < 30 ? 1 << index : 0);

export const isTrashed = ({ deleteDate }: Table, record: StoredRecord): boolean =>
  deleteDate !== undefined && record[deleteDate.alias] !== null;

/** One row, however often and wherever a call names it. */
export class Row {
  /** As it was after the last statement that wrote it. */
  written: StoredRecord | undefined;
  locked = false;
  /** A policy in whose scope it was found. */
  admitted: Policy | undefined;
  /** For a row that is not stored: the first mention, and whether any mention may create it. */
  first: Wanted | undefined;
  creatable = false;

  fate: Fate = 'keep';
  /** What the call says that it should hold, by column index. */
  values: (Value | undefined)[] | undefined;
  /** A bit for each of the first columns that is said to hold what it does. Most rows then need no `values`. */
  private affirmed = 0;
  /** The columns of a stored row whose values differ. */
  changed: readonly Column[] = NONE;
  /** Its version and update date move, because something below it changed. */
  touched = false;
  /** A batch hook took its change out. If that was to its columns, what changes below it still touches it. */
  skipped: 'columns' | 'all' | undefined;
  /** The call does not delete it, but `ON DELETE CASCADE` will. */
  cascaded = false;
  /** The deletions that would cascade to a row which it points at now, and which so have to wait for its own write. */
  precedes: readonly { readonly deleted: Row; readonly key: ForeignKey }[] = NONE;
  /** A mention that expects it to be there afterwards. */
  listedBy: Wanted | undefined;
  /** The mentions that write it. */
  origin: Wanted | undefined;
  others: Wanted[] | undefined;

  constructor(
    readonly serial: number,
    public entity: Entity,
    public stored: StoredRecord | undefined,
  ) {}

  get table(): Table {
    return this.entity.table;
  }

  get trashed(): boolean {
    return this.stored !== undefined && isTrashed(this.entity.table, this.stored);
  }

  get removed(): boolean {
    return this.fate === 'remove' || this.fate === 'softRemove';
  }

  get changes(): boolean {
    // A new position, or a touch, is nothing to a row that the database deletes.
    return this.fate !== 'keep' || ((this.changed.length > 0 || this.touched) && !this.cascaded);
  }

  storedCell(column: Column): Cell | undefined {
    return this.stored && readCell(column, this.stored);
  }

  storedCells(columns: readonly Column[]): Cell[] {
    return readCells(columns, this.stored!);
  }

  /** The primary key of a row that was stored, or that the call has inserted. */
  get exactKey(): Key {
    const record = this.stored ?? this.written!;
    return this.table.primary.map((column) => exactCell(column, record));
  }

  storedId(columns: readonly Column[]): KeyId {
    return recordId(columns, this.stored!);
  }

  /** What the column holds, or will hold; `undefined` while only the database could know. */
  cell(column: Column): Cell | undefined {
    const written = this.written && readCell(column, this.written);
    if (written !== undefined) return written;
    const value = this.values?.[column.index];
    return value === undefined ? this.storedCell(column) : resolve(value, column);
  }

  /** `undefined` if any is not known yet. */
  cells(columns: readonly Column[]): Cell[] | undefined {
    const cells = columns.map((column) => this.cell(column));
    return cells.includes(undefined) ? undefined : (cells as Cell[]);
  }

  /** What the call has said of a column so far, even if that changes nothing. */
  said(column: Column): Value | undefined {
    const value = this.values?.[column.index];
    return value === undefined && this.affirmed & bitOf(column) ? this.storedCell(column) : value;
  }

  /** As `set`, for a column of which nothing has been said. Only a locked row is sure to keep its record. */
  setFirst(column: Column, value: Value): void {
    if (this.locked && bitOf(column) && value === this.storedCell(column)) this.affirmed |= bitOf(column);
    else this.set(column, value);
  }

  set(column: Column, value: Value | undefined): void {
    (this.values ??= new Array<Value | undefined>(this.entity.table.columns.length))[column.index] = value;
  }
}

/** Whether the call points a stored row's foreign key elsewhere, or clears it. */
export const changesKey = ({ changed }: Row, { columns }: ForeignKey): boolean =>
  columns.some((column) => changed.includes(column));

export const isLive = (row: Row): boolean => !row.trashed;

/** A morph's id column need not have the type of the key that it holds. */
export function convert(cell: Cell, from: Column, to: Column): Cell {
  return cell === null || sharesCells(from.codec, to.codec) ? cell : to.codec.read(cell);
}

/** Keys can be made of each other, in a circle. */
const LONGEST_CHAIN = 1000;

export function resolve(value: Value, as: Column): Cell | undefined {
  let at: Value | undefined = value;
  for (let step = 0; isRef(at) && step < LONGEST_CHAIN; step++) {
    const row: Row = at.row;
    const column: Column = at.column;
    const written: Cell | undefined = row.written && readCell(column, row.written);
    at = written !== undefined ? written : row.values?.[column.index];
    if (at === undefined) at = row.storedCell(column);
    if (at !== undefined && !isRef(at)) return convert(at, column, as);
  }
  return isRef(at) ? undefined : at;
}

/** A stored row, or as much of one as others point at. */
export type Keyed = Pick<Row, 'storedCell'>;

/** What one of a key's `columnsOf` holds when it points at a stored row. */
export function cellPointingAt({ columns, references, type }: ForeignKey, target: Keyed, at: number): Cell {
  if (at === columns.length) return type!.value;
  return convert(target.storedCell(references[at]) ?? null, references[at], columns[at]);
}

export function cellsPointingAt(key: ForeignKey, target: Keyed): Cell[] {
  const cells = new Array<Cell>(key.columns.length + (key.type ? 1 : 0));
  for (let at = 0; at < cells.length; at++) cells[at] = cellPointingAt(key, target, at);
  return cells;
}

/** Whether the stored holder points at the stored target. */
export function pointsAt(holder: Row, key: ForeignKey, target: Row): boolean {
  if (!holder.stored || !target.stored) return false;
  if (key.type && holder.storedCell(key.type.column) !== key.type.value) return false;
  const held = holder.storedCells(key.columns);
  return (
    !held.includes(null) &&
    keyId(key.columns, held) === keyId(key.columns, cellsPointingAt(key, target).slice(0, held.length))
  );
}
