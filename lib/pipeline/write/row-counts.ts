import { type Session, StatementFailure } from '../../database/session';
import { type Assignment, AUTO, type Write, type Written } from '../../database/statement';
import { cellOf, type Key, readCell, sameCell, type StoredRecord } from '../../metadata/cells';
import { EVERYTHING } from '../../metadata/policy/scope';
import type { Column, Table } from '../../metadata/types';

// A statement can succeed and yet pass over a row, as row security and a trigger that returns NULL make it do. It can also
// count too few, where a cascade or another writer has done its work for it. Only the rows themselves tell which.

export const notWritten = (): StatementFailure => new StatementFailure({ kind: 'skipped' }, undefined);

/** Whether a statement wrote fewer rows than it was given. If it wrote more, a key has reached rows that were not meant. */
export function isShort({ count }: Written, expected: number, table: Table): boolean {
  // Equal links are one link.
  if (count > expected && !table.metadata.isJunction) throw new StatementFailure({ kind: 'excess' }, undefined);
  return count < expected;
}

/** The record that has each primary key now. */
type Current = (StoredRecord | undefined)[];

async function recordsOf(session: Session, table: Table, columns: readonly Column[], keys: Key[]): Promise<Current> {
  const selection = { entity: table.entity, scope: EVERYTHING, columns, lock: session.plainRead };
  const records = new Array<StoredRecord | undefined>(keys.length).fill(undefined);
  for (const record of await session.find(selection, table.primary, keys)) {
    records[record.n] = record;
  }
  return records;
}

/** Links are not locked, so another writer may have deleted one and made it again. Under a lock, a second try settles it. */
export async function confirmDeleted(session: Session, table: Table, keys: Key[]): Promise<void> {
  const { dialect, run } = session;
  const selection = { entity: table.entity, scope: EVERYTHING, columns: table.primary, lock: 'update' } as const;
  const left = (await session.find(selection, table.primary, keys)).map(({ n }) => keys[n]);
  if (left.length && (await dialect.writes.delete(run, table, left)).count < left.length) throw notWritten();
}

/** For links, which are nothing but their keys. */
export async function confirmInserted(session: Session, { table, columns, rows }: Write): Promise<void> {
  const keys = rows.map((row) => table.primary.map((column) => row[columns.indexOf(column)]) as Key);
  if ((await recordsOf(session, table, table.primary, keys)).includes(undefined)) throw notWritten();
}

export function holds(record: StoredRecord, column: Column, sent: Assignment): boolean {
  if (sent === AUTO) return column.role !== 'deleteDate' || readCell(column, record) !== null;
  return sent === undefined || sameCell(column, cellOf(sent), readCell(column, record));
}

/** For rows that an update passed over, which must hold what was sent. Returns their records; none for one that is gone. */
export async function confirmUpdated(session: Session, { table, columns, rows, returning }: Write): Promise<Current> {
  const offset = table.primary.length;
  const keys = rows.map((row) => row.slice(0, offset) as Key);
  const records = await recordsOf(session, table, [...new Set([...returning, ...columns])], keys);
  const differs = (record: StoredRecord | undefined, index: number): boolean =>
    record !== undefined && columns.some((column, at) => !holds(record, column, rows[index][offset + at]));
  if (records.some(differs)) throw notWritten();
  return records;
}
