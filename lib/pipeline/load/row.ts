import {
  exactCell,
  exactId,
  type Key,
  type KeyId,
  readCell,
  readCells,
  recordId,
  type StoredRecord,
} from '../../metadata/cells';
import type { Cell, Column, Entity, Policy, Table } from '../../metadata/types';
import type { Match } from './matches';

/** One row, however often and wherever a call names it. What the call does to it is in its `ChangeSet`. */
export class Row {
  readonly locked: boolean = false;
  /** A policy in whose scope it was found. */
  readonly foundUnder: Policy | undefined;
  /** For a row that is not stored: its first match, and whether any of its matches may create it. */
  readonly firstMatch: Match | undefined;
  readonly creatable: boolean = false;
  /** A deferrable key points at it, and the caller's transaction is trusted to insert it. */
  readonly comesLater: boolean = false;

  constructor(
    /** Its number among the rows of one call. */
    readonly serial: number,
    readonly entity: Entity,
    /** None for a row that the payload names and the database does not have. */
    readonly stored: StoredRecord | undefined,
  ) {}

  get table(): Table {
    return this.entity.table;
  }

  /** It is stored with a delete date. */
  get trashed(): boolean {
    const { deleteDate } = this.entity.table;
    return deleteDate !== undefined && this.stored !== undefined && this.stored[deleteDate.cellAlias] !== null;
  }

  isStored(): this is StoredRow {
    return this.stored !== undefined;
  }

  storedCell(column: Column): Cell | undefined {
    return this.stored && readCell(column, this.stored);
  }

  storedCells(columns: readonly Column[]): Cell[] {
    return readCells(columns, this.stored ?? {});
  }

  storedId(columns: readonly Column[]): KeyId {
    return recordId(columns, this.stored ?? {});
  }
}

export type StoredRow = Row & { readonly stored: StoredRecord };

/** A record's primary key in the database's own form, by which its row is written. */
export const exactKeyOf = ({ primary }: Table, record: StoredRecord): Key =>
  primary.map((column) => exactCell(column, record));

/** Tells the records of a table apart, also those whose keys JavaScript reads as one, such as two within a millisecond. */
export const primaryIdOf = ({ primary, hasRoundedKey }: Table, record: StoredRecord): KeyId =>
  hasRoundedKey ? exactId(primary, record) : recordId(primary, record);

const PAGE_SIZE = 256;

/** A map for the rows of one call. Their numbers are dense, so pages of an array serve, at a fraction of a `Map`'s cost. */
export class RowMap<Value> {
  constructor(private readonly pages: ((Value | undefined)[] | undefined)[] = []) {}

  get({ serial }: Row): Value | undefined {
    return this.pages[Math.floor(serial / PAGE_SIZE)]?.[serial % PAGE_SIZE];
  }

  has(row: Row): boolean {
    return this.get(row) !== undefined;
  }

  set({ serial }: Row, value: Value | undefined): void {
    const at = Math.floor(serial / PAGE_SIZE);
    this.pages[at] ??= new Array<undefined>(PAGE_SIZE).fill(undefined);
    this.pages[at][serial % PAGE_SIZE] = value;
  }

  copy(): RowMap<Value> {
    return new RowMap(this.pages.map((page) => page?.slice()));
  }
}
