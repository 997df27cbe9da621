import { faults } from '../api/messages';
import { Refusal } from '../graph/issues';
import { isRef, resolve, type Row } from '../graph/row';
import { keyId, readCell, readCells, recordId, type StoredRecord } from '../model/cells';
import type { Column } from '../model/column';
import type { Table } from '../model/table';
import type { Task } from '../plan/steps';
import { LostRace } from '../transaction/retrying';
import type { Session } from '../transaction/session';
import type { Cell } from '../values/codec';
import { lookOf } from '../values/text';

/** What a task writes to a column; `undefined` if nothing was said of it. */
export function cellToWrite({ row, kind, columns }: Task, column: Column): Cell | undefined {
  const value = row.values?.[column.index];
  if (value === undefined) return undefined;
  if (kind !== 'finish' && columns.includes(column)) return null;
  const cell = resolve(value, column) ?? null;
  if (cell !== null || !isRef(value)) return cell;
  throw new Refusal([
    { wanted: row.origin, key: '', fault: faults.nothingToPointAt(value.row.entity.name, value.column.property) },
  ]);
}

/** Gives each row its record, by primary key. Returns the rows that have none. */
export function tieByKey({ primary }: Table, rows: readonly Row[], keys: Cell[][], records: StoredRecord[]): Row[] {
  const byKey = new Map(records.map((record) => [recordId(primary, record), record]));
  let byLook: Map<string, StoredRecord> | undefined;
  // The table may have a type that the entity does not declare, such as uuid, and spell the key its own way.
  const alike = (key: Cell[]): StoredRecord | undefined =>
    (byLook ??= new Map(records.map((record) => [lookOf(readCells(primary, record).join()), record]))).get(
      lookOf(key.join()),
    );
  return rows.filter(
    (row, at) =>
      !(row.written =
        byKey.get(keyId(primary, keys[at])) ?? (records.length === rows.length ? alike(keys[at]) : undefined)),
  );
}

/** Ids are handed out in the order of insertion, but no database promises to return the rows in that order. */
function tieByIncrement(column: Column, rows: readonly Row[], records: StoredRecord[]): void {
  const isBig = column.codec.family === 'bigint';
  const idOf = (record: StoredRecord): number | bigint =>
    isBig ? BigInt(readCell(column, record)!) : Number(record[column.alias]);
  // A sequence that counts down shows as such.
  const countsDown =
    column.driver.options.type === 'postgres' &&
    records.every((record, at) => !at || idOf(record) < idOf(records[at - 1]));
  if (!countsDown) records.sort((a, b) => (idOf(a) < idOf(b) ? -1 : 1));
  rows.forEach((row, at) => (row.written = records[at]));
}

/** A key that comes from a column's default is fetched first, so that each row is known by it. */
export async function fetchDefaultKeys({ dialect, run }: Session, table: Table, tasks: readonly Task[]): Promise<void> {
  for (const column of table.increment ? [] : table.primary) {
    const rows = tasks.map(({ row }) => row).filter((row) => row.values?.[column.index] === undefined);
    if (!rows.length) continue;
    const records = await dialect.defaultValues(run, table, column, rows.length);
    rows.forEach((row, at) => row.set(column, readCell(column, records[at]) ?? undefined));
  }
}

export async function insert(
  session: Session,
  table: Table,
  tasks: readonly Task[],
  returning: readonly Column[],
): Promise<void> {
  const { increment, primary } = table;
  const rows = tasks.map(({ row }) => row);
  const keys =
    increment || !returning.length ? [] : tasks.map((task) => primary.map((column) => cellToWrite(task, column)));
  if (tasks.length > 1 && keys.some((key) => key.includes(undefined))) {
    // Only a trigger knows these keys, so nothing but going one by one ties them to their rows.
    for (const task of tasks) await insert(session, table, [task], returning);
    return;
  }
  const said = table.columns.filter(({ index }) => rows.some(({ values }) => values?.[index] !== undefined));
  const columns = said.length ? said : [increment ?? primary[0]];
  const values = tasks.map((task) => columns.map((column) => cellToWrite(task, column)));
  const records = await session.dialect.insert(session.run, { table, columns, rows: values, returning });
  if (!returning.length) return;
  if (records.length !== rows.length) {
    const error = new Error(`The rows that were inserted into ${table.metadata.tableName} could not all be read back.`);
    // A cluster that changed size meanwhile is a passing cause, and a trigger that diverts rows a lasting one.
    throw new LostRace(error, error);
  }
  if (rows.length === 1) rows[0].written = records[0];
  else if (increment) tieByIncrement(increment, rows, records);
  else if (tieByKey(table, rows, keys as Cell[][], records).length) {
    throw new Error(`A trigger changed the keys of new rows in ${table.metadata.tableName}.`);
  }
}
