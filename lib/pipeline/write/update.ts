import type { Written } from '../../database/statement';
import { type Assignment, AUTO } from '../../database/statement';
import type { Row } from '../load/row';
import type { Key, KeyId, StoredRecord } from '../../metadata/cells';
import { exactCell, exactId, recordId } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import type { Table } from '../../metadata/table';
import type { Task } from '../order/steps';
import { LostRace } from '../../database/transactions/retrying';
import type { FollowUp, Session } from '../../database/session';
import { cellToWrite } from './insert';
import type { Replies } from './replies';
import { confirmUpdated, isShort, skipped } from './row-counts';

/** What a row's own update, or the one that finishes it, writes to a column. */
export function assignmentOf(task: Task, column: Column): Assignment {
  const { row, kind, columns, parked } = task;
  if (kind === 'finish') return columns.includes(column) ? cellToWrite(task, column) : undefined;
  if (row.changed.includes(column)) return cellToWrite(task, column);
  if (parked?.includes(column)) return exactCell(column, row.stored!);
  if (column.role === 'version' || column.role === 'updateDate') return AUTO;
  if (column.role !== 'deleteDate' || row.fate === 'keep') return undefined;
  return row.fate === 'restore' ? null : AUTO;
}

/** Each row's record among those of an update, by its primary key. */
function recordsByKey(
  { primary, hasRoundedKey }: Table,
  rows: readonly Row[],
  records: readonly StoredRecord[],
): (StoredRecord | undefined)[] {
  // Two rows can have the same cells.
  const idOf = (record: StoredRecord): KeyId => (hasRoundedKey ? exactId(primary, record) : recordId(primary, record));
  const byKey = new Map(records.map((record) => [idOf(record), record]));
  return rows.map((row) => byKey.get(idOf(row.stored ?? row.written!)));
}

/** One statement for all the tasks, each row with its own set of columns. */
export async function update(
  session: Session,
  table: Table,
  tasks: readonly Task[],
  assign: (task: Task, column: Column) => Assignment,
  replies: Replies,
): Promise<FollowUp | void> {
  const { returning, probed } = replies;
  const columns = table.columns.filter(
    (column) => !column.primary && tasks.some((task) => assign(task, column) !== undefined),
  );
  if (!columns.length) return;
  const rows = tasks.map((task) => {
    const row: Assignment[] = task.row.exactKey;
    for (const column of columns) row.push(assign(task, column));
    return row;
  });
  const write = { table, columns, rows, returning, probed };
  const written = await session.dialect.writes.update(session.run, write);
  replies.note(written);
  if (!isShort(written, tasks.length, table) && !returning.length) return;

  const records = recordsByKey(
    table,
    tasks.map(({ row }) => row),
    written.records,
  );
  if (returning.length) tasks.forEach(({ row }, at) => (row.written = records[at] ?? row.written));
  const passedOver = [...tasks.keys()].filter((at) => !records[at]);
  if (!passedOver.length) return;
  return async () => {
    const found = await confirmUpdated(session, { ...write, rows: passedOver.map((at) => rows[at]) });
    passedOver.forEach((index, at) => {
      const { row } = tasks[index];
      // A row that was read without a lock can be gone by now.
      if (!found[at]) throw row.locked || !row.stored ? skipped() : new LostRace(undefined);
      if (returning.length) row.written = found[at];
      row.touched = false;
    });
  };
}

/** Writes rows with what they hold. */
export function rewrite(
  { dialect, run }: Pick<Session, 'dialect' | 'run'>,
  table: Table,
  keys: readonly Key[],
): Promise<Written> {
  const column =
    table.columns.find(({ primary, role, generated }) => !primary && !generated && role !== 'computed') ??
    table.primary[0];
  return dialect.writes.update(run, {
    table,
    columns: [column],
    rows: keys.map((key) => [...key, undefined]),
    returning: [],
  });
}
