import type { FollowUp } from '../../database/session';
import type { Assignment } from '../../database/statement';
import type { Cell, Column, Key, Table } from '../../metadata/types';
import { groupBy } from '../../util/collections';
import { stripParameters } from '../diagnose/explain';
import type { ItemSource, LoggedStatement } from '../diagnose/statement-log';
import type { Step, Task } from '../types';
import { withDefaults } from './defaults';
import { mayExcludeEachOther, sendInSomeOrder } from './exclusions';
import { insert } from './insert';
import { confirmDeleted, isShort } from './row-counts';
import { spareValues } from './spare-values';
import { assignmentOf, rewrite, update } from './update';
import type { Replies, Writer } from './writer';

type Parking = Map<Task, Map<Column, Cell | undefined>>;

/** What each parked column is set to. A column with no value to spare keeps its own, and the database has the last word. */
async function parkingValues(writer: Writer, { table, tasks }: Step, all: readonly Step[]): Promise<Parking> {
  const values: Parking = new Map(tasks.map((task) => [task, new Map(task.columns.map((column) => [column, null]))]));
  const needs = tasks.flatMap((task) => (task.spare ?? []).map((column) => ({ task, column })));
  const written = all.flatMap((step) => (step.table === table ? step.tasks : []));
  for (const [column, own] of groupBy(needs, (need) => need.column)) {
    const rows = own.map(({ task }) => task.changeSet.row);
    const upcoming = written.map(({ changeSet }) => writer.states.cell(changeSet.row, column) ?? null);
    const spare = await spareValues(writer.session, { column, rows, upcoming });
    own.forEach(({ task }, at) => values.get(task)?.set(column, spare?.[at]));
  }
  return values;
}

export const sourceOf = ({ changeSet }: Task): ItemSource => ({
  match: changeSet.origin,
  table: changeSet.row.table,
  changeSet,
});

const keysOf = ({ states }: Writer, tasks: readonly Task[]): Key[] =>
  tasks.map(({ changeSet }) => states.exactKey(changeSet.row));

async function deleteRows(writer: Writer, table: Table, tasks: readonly Task[]): Promise<FollowUp | void> {
  const { session } = writer;
  const keys = keysOf(writer, tasks);
  const written = await session.dialect.writes.delete(session.run, table, keys);
  if (isShort(written, keys.length, table)) return () => confirmDeleted(session, table, keys);
}

/** A row of nothing but defaults, or an update that sets a column to itself. A delete has no values to leave out. */
function sendBlank(writer: Writer, { kind, table, tasks }: Step): Promise<unknown> {
  const { dialect, run } = writer.session;
  if (kind === 'delete') return dialect.writes.delete(run, table, keysOf(writer, tasks));
  if (kind !== 'insert') return rewrite(writer.session, table, keysOf(writer, tasks.slice(0, 1)));
  return dialect.writes.insert(run, {
    table,
    columns: [table.increment ?? table.primary[0]],
    rows: [[undefined]],
    returning: [],
  });
}

/** A step as a statement that the log can send again for any part of its tasks. `all` are the call's steps. */
export async function statementOf(
  writer: Writer,
  step: Step,
  all: Step[],
  replies: Replies,
): Promise<LoggedStatement<Task>> {
  const { kind, table } = step;
  const parking = kind === 'park' ? await parkingValues(writer, step, all) : undefined;
  const assign = (task: Task, column: Column): Assignment =>
    parking ? parking.get(task)?.get(column) : assignmentOf(writer, task, column);
  const updateRows = (tasks: readonly Task[]): Promise<FollowUp | void> => update(writer, tasks, assign, replies);
  const sendWhatFits = mayExcludeEachOther(step)
    ? (tasks: readonly Task[]) => sendInSomeOrder(writer.session, table, tasks, updateRows)
    : undefined;
  const send = async (tasks: readonly Task[]): Promise<FollowUp | void> => {
    if (kind === 'insert') return insert(writer, tasks, replies);
    if (kind === 'delete') return deleteRows(writer, table, tasks);
    return updateRows(sendWhatFits ? await sendWhatFits(tasks) : tasks);
  };
  return {
    items: kind === 'insert' ? await withDefaults(writer, step) : step.tasks,
    send: (tasks) => send(tasks).catch((error: unknown) => Promise.reject(stripParameters(error, table))),
    sendWhatFits,
    sendBlank: () => sendBlank(writer, step),
    sourceOf,
  };
}
