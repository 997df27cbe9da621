import { type Assignment, AUTO } from '../dialects/statement';
import { cellOf, exactCell, exactId } from '../model/cells';
import type { Column } from '../model/column';
import type { Table } from '../model/table';
import type { Task } from '../plan/steps';
import { LostRace } from '../transaction/retrying';
import type { Session } from '../transaction/session';
import { cellToWrite, tieByKey } from './insert';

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

/** One statement for all the tasks, each row with its own set of columns. */
export async function update(
  { dialect, run }: Session,
  table: Table,
  tasks: readonly Task[],
  assign: (task: Task, column: Column) => Assignment,
  returning: readonly Column[],
): Promise<void> {
  const { primary } = table;
  const columns = table.columns.filter(
    (column) => !column.primary && tasks.some((task) => assign(task, column) !== undefined),
  );
  if (!columns.length) return;
  const keys = tasks.map(({ row }) => row.exactKey);
  const rows = tasks.map((task, index) => {
    const row = new Array<Assignment>(primary.length + columns.length);
    for (let at = 0; at < row.length; at++) {
      row[at] = at < primary.length ? keys[index][at] : assign(task, columns[at - primary.length]);
    }
    return row;
  });
  const records = await dialect.update(run, { table, columns, rows, returning });
  if (!returning.length) return;
  const updated = tasks.map(({ row }) => row);
  const cells = keys.map((key) => key.map(cellOf));
  // A row that was read without a lock can be gone by now.
  if (tieByKey(table, updated, cells, records).length) throw new LostRace(undefined);
  if (!table.hasRoundedKey) return;
  // Two of the rows can have the same cells.
  const exact = new Map(records.map((record) => [exactId(primary, record), record]));
  for (const row of updated) row.written = exact.get(exactId(primary, row.stored ?? row.written!)) ?? row.written;
}
