import { type Exact, isExact, type Key, type StoredRecord } from '../metadata/cells';
import type { Column } from '../metadata/column';
import type { Entity } from '../metadata/entity';
import type { JunctionEdge } from '../metadata/relation';
import type { Table } from '../metadata/table';
import type { Scope } from '../metadata/policy/scope';
import type { Cell } from '../values/codec';

export interface Outcome {
  records: StoredRecord[];
  affected?: number;
  raw?: unknown;
}

/** All the tables that a statement names, and what it does with their rows. */
export interface Access {
  readonly tables: readonly Table[];
  readonly mode: 'read' | 'lock' | 'write';
}

/** What prepared statements rely on, as far as one transaction has made sure of it. */
export type Checked = Set<object>;

/**
 * `isLast` says that the work which sends this statement will send no other, so the next work's may travel with it.
 * `access` is given only if it may be prepared.
 */
export type Run = (sql: string, parameters?: unknown[], isLast?: boolean, access?: Access) => Promise<Outcome>;

/** For statements that the same work will follow with others, and that so cannot wait for a shared round trip. */
export const notLast =
  (run: Run): Run =>
  (sql, parameters) =>
    run(sql, parameters);

/** The dialect has learnt what it needed from the start, such as that a table has row security. Uses up no retry. */
export class StartAgain extends Error {}

/** A statement may have gone wrong only because it was prepared. None will be from now on. */
export class StaleStatement extends StartAgain {
  constructor(cause: Error) {
    super(`A prepared statement is out of date, so the call starts again without: ${cause.message}`, { cause });
  }
}

/** A round trip that carries several statements. They run in order, and none runs after one that fails. */
export interface Trip {
  /** For a statement with parameters. `onAboard` is called once the statement has its place. */
  add(sql: string, parameters: unknown[], onAboard: () => void, access?: Access, checked?: Checked): Promise<Outcome>;
  /** Sends what is aboard, and waits for the replies. It never fails itself, and can take more statements afterwards. */
  leave(): Promise<void>;
}

/** `current` only makes sure of the latest committed rows, which some databases need no lock for. */
export type Lock = 'update' | 'current';

/** A record, with the index of the key that found it. */
export type Found = StoredRecord & { n: number };

export interface ScopeLock {
  /** The statement that gives it back, unless the end of the transaction does. */
  readonly release?: [sql: string, parameters: unknown[]];
  readonly failure?: FailureKind;
}

/** Which rows a read may see, and how it reads them. */
export interface Selection {
  readonly entity: Entity;
  readonly scope: Scope;
  readonly columns: readonly Column[];
  readonly lock?: Lock;
  readonly probesSnapshot?: boolean;
  /** Unsorted rows can be taken in while the database still looks for more. */
  readonly inAnyOrder?: boolean;
}

/** The rows that some parents' links lead to, and others by their key. Both of the edge's keys have one column. */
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
  /** None where every cell is exact. */
  readonly records?: readonly StoredRecord[];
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

/** Values for one statement, added in the order of its text. */
export class Parameters {
  readonly values: unknown[] = [];

  constructor(private readonly numbered: boolean) {}

  add(value: unknown): string {
    this.values.push(value);
    return this.numbered ? `$${this.values.length}` : '?';
  }
}

export function bound(column: Column, cell: Assignment): unknown {
  if (cell === null || cell === undefined || cell === AUTO) return null;
  if (isExact(cell)) return cell.exact;
  return column.codec.bind ? column.codec.bind(cell) : cell;
}
