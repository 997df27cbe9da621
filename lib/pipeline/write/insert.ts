import type { FollowUp } from '../../database/session';
import type { Task } from '../order/steps';
import { findRekeyed, findRouted } from './find-inserted';
import { confirmInserted } from './row-counts';
import { cellToWrite, type Replies, type Writer } from './writer';

/** One statement for all the tasks. New rows are tied to their records by position, never by the value of an id. */
export async function insert(writer: Writer, tasks: readonly Task[], replies: Replies): Promise<FollowUp | void> {
  const { session, states } = writer;
  const { table, returning } = replies;
  const { increment, primary } = table;
  const lacksKey = (task: Task): boolean => primary.some((column) => cellToWrite(writer, task, column) === undefined);
  if (tasks.length > 1 && !increment && returning.length && tasks.some(lacksKey)) {
    // Only a trigger knows these keys, and MySQL tells at most one for each statement.
    for (const task of tasks) {
      const followUp = await insert(writer, [task], replies);
      await followUp?.();
    }
    return;
  }
  const assigned = table.columns.filter(({ index }) =>
    tasks.some(({ changeSet }) => changeSet.values[index] !== undefined),
  );
  const columns = assigned.length ? assigned : [increment ?? primary[0]];
  const rows = tasks.map((task) => columns.map((column) => cellToWrite(writer, task, column)));
  const write = { ...replies, columns, rows };
  const { count, records, hasTriggers } = await session.dialect.writes.insert(session.run, write);
  writer.hasTriggers ??= hasTriggers;
  if (count < tasks.length) {
    return returning.length ? () => findRouted(writer, write, tasks) : () => confirmInserted(session, write);
  }
  if (!returning.length) return;
  tasks.forEach(({ changeSet }, at) => states.records.written.set(changeSet.row, records[at]));
  const unread = tasks.filter((_, at) => !records[at]);
  if (unread.length) return () => findRekeyed(writer, write, unread);
}
