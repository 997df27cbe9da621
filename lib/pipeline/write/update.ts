import type { FollowUp, Session } from '../../database/session';
import { type Assignment, AUTO, type Written } from '../../database/statement';
import { LostRace } from '../../database/transactions/retrying';
import { exactCell, type Key } from '../../metadata/cells';
import type { Column, Table } from '../../metadata/types';
import { NONE } from '../../util/collections';
import { primaryIdOf } from '../load/row';
import type { RowStates, Task } from '../types';
import { confirmUpdated, isShort, notWritten } from './row-counts';
import { cellToWrite, type Replies, type Writer } from './writer';

/** What a row's own update, or the one that finishes it, writes to a column. */
export function assignmentOf(writer: Writer, task: Task, column: Column): Assignment {
  const { changeSet, kind, columns, parked } = task;
  const { row, action, changed } = changeSet;
  if (kind === 'finish') {
    // An update date that the row was given is written again, or MySQL would move it.
    return columns.includes(column) || column.role === 'updateDate' ? cellToWrite(writer, task, column) : undefined;
  }
  if (changed.includes(column)) return cellToWrite(writer, task, column);
  if (parked?.includes(column)) return exactCell(column, writer.states.stored(row) ?? {});
  if (column.role === 'version') return writer.keepsVersion(row) ? undefined : AUTO;
  if (column.role === 'updateDate') {
    // A date that is sent as it is stored is no change, and must not be moved either.
    const isPreserved = changeSet.mentions.some(
      (match) => match.keepsDate(column) && (match.isOfNewRow || match.cells[column.index]),
    );
    return isPreserved ? exactCell(column, writer.states.stored(row) ?? {}) : AUTO;
  }
  if (column.role !== 'deleteDate' || action === 'update') return undefined;
  return action === 'restore' ? null : AUTO;
}

/** A table's update date if the call preserves it, in which case writing a tree's own columns must not move it. */
export function preservedUpdateDate({ plan }: RowStates, { updateDate }: Table): Column | undefined {
  const isPreserved = updateDate && plan.relations.kept.some(({ policy }) => policy.preserved.has(updateDate));
  return isPreserved ? updateDate : undefined;
}

/** One statement for all the tasks, each row with its own set of columns. */
export async function update(
  writer: Writer,
  tasks: readonly Task[],
  assign: (task: Task, column: Column) => Assignment,
  replies: Replies,
): Promise<FollowUp | void> {
  const { session, states } = writer;
  const { table, returning } = replies;
  const columns = table.columns.filter(
    (column) => !column.primary && tasks.some((task) => assign(task, column) !== undefined),
  );
  if (!columns.length) return;
  const rows = tasks.map((task) => [
    ...states.exactKey(task.changeSet.row),
    ...columns.map((column) => assign(task, column)),
  ]);
  const write = { ...replies, columns, rows };
  const written = await session.dialect.writes.update(session.run, write);
  writer.hasTriggers ??= written.hasTriggers;
  if (!isShort(written, tasks.length, table) && !returning.length) return;

  const byKey = new Map(written.records.map((record) => [primaryIdOf(table, record), record]));
  const passedOver: number[] = [];
  tasks.forEach(({ changeSet: { row } }, at) => {
    const record = byKey.get(primaryIdOf(table, states.keyRecord(row) ?? {}));
    if (!record) passedOver.push(at);
    else if (returning.length) states.records.written.set(row, record);
  });
  if (!passedOver.length) return;
  return async () => {
    const found = await confirmUpdated(session, { ...write, rows: passedOver.map((at) => rows[at]) });
    passedOver.forEach((index, at) => {
      const { row } = tasks[index].changeSet;
      // A row that was read without a lock can be gone by now.
      if (!found[at]) throw row.locked || !row.stored ? notWritten() : new LostRace(undefined);
      if (returning.length) states.records.written.set(row, found[at]);
      writer.passedOver.add(row);
    });
  };
}

/** Writes rows with what they hold, in a column that is not among `denied`. */
export function rewrite(
  { dialect, run }: Session,
  table: Table,
  keys: readonly Key[],
  denied: readonly Column[] = NONE,
): Promise<Written> {
  const allowed = table.usuallyRead.filter((column) => !denied.includes(column));
  const column =
    allowed.find(({ primary, role, generated }) => !primary && !generated && role !== 'computed') ?? table.primary[0];
  return dialect.writes.update(run, {
    table,
    columns: [column],
    rows: keys.map((key) => [...key, undefined]),
    returning: [],
  });
}
