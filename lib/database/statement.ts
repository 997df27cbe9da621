import { type Exact, isExact, type Key, type StoredRecord } from '../metadata/cells';
import type { Cell, Column, Entity, JunctionEdge, Scope, Table } from '../metadata/types';
import { isRecord, type Properties } from '../util/objects';

export interface QueryReply {
  records: StoredRecord[];
  affected?: number;
  raw?: unknown;
}

/**
 * Sends a statement. `isLast` says that the task which sends it will send no other, so that in `Session.pipeline` the
 * next task's statements may share its round trip.
 */
export type Run = (sql: string, parameters?: unknown[], isLast?: boolean) => Promise<QueryReply>;

/** A `Run` for statements whose replies the task needs before it sends its last one. */
export const notLast =
  (run: Run): Run =>
  (sql, parameters) =>
    run(sql, parameters);

/** The dialect has learnt something that changes its SQL, such as that a table has row security. Uses up no retry. */
export class StartAgain extends Error {}

/** `current` asks only for the latest committed rows. MySQL takes a shared lock for that, and the others none. */
export type Lock = 'update' | 'current';

/** A record, with the index of the key that found it. */
export type Found = StoredRecord & { n: number };

/** Which rows a read may see, and how it reads them. */
export interface Selection {
  readonly entity: Entity;
  readonly scope: Scope;
  readonly columns: readonly Column[];
  readonly lock?: Lock;
  /** The most rows that one statement gives. */
  readonly limit?: number;
  /** Also selects `snapshot`: whether the transaction sees only what was committed before it began. */
  readonly probesSnapshot?: boolean;
}

/** The rows that the links of `parents` lead to, and those with a key in `also`. Each key has one column. */
export interface Linked {
  readonly edge: JunctionEdge;
  readonly parents: readonly Cell[];
  readonly also: readonly Cell[];
}

/** Rows in key order: at most `size`, from the one after a key. */
export interface Page {
  readonly after: Key | undefined;
  readonly size: number;
}

/** A page's cells in one column, which are worked out when they are asked for. */
export type CellsOf = (column: Column) => Cell[];

export interface PageRead {
  readonly cellsOf: CellsOf;
  /** Left out where the page came as arrays, which only happens if no cell is rounded. */
  readonly records?: readonly StoredRecord[];
  /** The size of those arrays. */
  readonly bytes?: number;
}

/** The database computes the value: the time now, or for a version, the next. */
export const AUTO = Symbol('auto');

/** `undefined` leaves a column to its default, or as it is. */
export type Assignment = Cell | Exact | undefined | typeof AUTO;

export interface Write {
  readonly table: Table;
  readonly columns: readonly Column[];
  /** For an update, each starts with the primary key. */
  readonly rows: Assignment[][];
  /** What to read back. */
  readonly returning: readonly Column[];
  /** Tables to look for triggers on, where the statement can do that in passing. */
  readonly probed?: readonly Table[];
  /** For an update: a column that its `ON UPDATE` must leave as it is. */
  readonly unmoved?: Column;
}

/** What the database says that a write has done. */
export interface Written {
  /** How many rows it wrote. */
  readonly count: number;
  /** For an insert of all its rows, they are in the same order, with a gap for any that could not be read back. */
  readonly records: StoredRecord[];
  /** Of the `probed` tables; `undefined` where the statement could not tell. */
  readonly hasTriggers?: boolean;
}

/** `skipped` and `excess` are no errors to the database: a statement wrote fewer rows than it was given, or more. */
export type FailureKind =
  | 'unique'
  | 'foreignKey'
  | 'notNull'
  | 'check'
  | 'value'
  | 'deadlock'
  | 'serialization'
  | 'lockTimeout'
  | 'skipped'
  | 'excess';

/** The driver's own error, within the one that TypeORM throws for a statement. */
export function driverErrorOf(error: unknown): Properties | undefined {
  const cause = isRecord(error) ? error.driverError : undefined;
  return isRecord(cause) ? cause : undefined;
}

export interface Failure {
  readonly kind: FailureKind;
  /** The constraint's name, or what the database gives in its place. */
  readonly constraint?: string;
  /** For `unique`: the constraint is a primary key. */
  readonly isPrimary?: boolean;
  /** For `unique`: a sequence that is behind its table, or used up, would fail so. */
  readonly mayBeSequence?: boolean;
  /** What the constraint is on, where the database tells and the statement is not a trigger's. */
  readonly table?: string;
  readonly columns?: readonly string[];
  /** For `value`: true if only the input can be the cause, and false if no parameter is, where the database tells. */
  readonly isFromInput?: boolean;
}

/** The values of one statement, added in the order of its text. Placeholders are `?`, or if `numbered`, `$1`, `$2`, … */
export class Parameters {
  readonly values: unknown[] = [];

  constructor(private readonly numbered: boolean) {}

  add(value: unknown): string {
    this.values.push(value);
    return this.numbered ? `$${this.values.length}` : '?';
  }

  /** Adds the values of a subquery that was compiled on its own, and returns it with its placeholders renumbered. */
  embed(sql: string, values: readonly unknown[]): string {
    const offset = this.values.length;
    for (const value of values) this.add(value);
    const renumber = (text: string, number?: string): string => (number ? `$${Number(number) + offset}` : text);
    return this.numbered ? sql.replace(/'[^']*'|"[^"]*"|\$(\d+)/g, renumber) : sql;
  }
}

/** What the driver is given for a value. */
export function bound(column: Column, cell: Assignment): unknown {
  if (cell === null || cell === undefined || cell === AUTO) return null;
  if (isExact(cell)) return cell.exact;
  return column.codec.bind ? column.codec.bind(cell) : cell;
}
