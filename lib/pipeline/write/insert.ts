import { SyncConfigError } from '../../api/errors';
import type { FollowUp, Session } from '../../database/session';
import type { Write } from '../../database/statement';
import { readCell } from '../../metadata/cells';
import { columnsOf } from '../../metadata/foreign-key';
import { EVERYTHING, type Scope } from '../../metadata/policy/scope';
import type { Cell, Column, Policy, Table } from '../../metadata/types';
import { groupBy, NONE } from '../../util/collections';
import type { Step, Task } from '../order/steps';
import { ChangeSet } from '../plan/change-set';
import { confirmInserted, notWritten } from './row-counts';
import { cellToWrite, type Replies, type Writer } from './writer';

/** A key that comes from a column's default is fetched first, so that each row is known by it. */
export async function withDefaultKeys({ dialect, run }: Session, step: Step): Promise<readonly Task[]> {
  const { table } = step;
  let { tasks } = step;
  for (const column of table.increment ? [] : table.primary) {
    const lacksKey = ({ changeSet }: Task): boolean => changeSet.values[column.index] === undefined;
    const count = tasks.filter(lacksKey).length;
    if (!count) continue;
    const records = (await dialect.writes.defaultValues(run, table, column, count)).reverse();
    tasks = tasks.map((task) => {
      if (!lacksKey(task)) return task;
      const { changeSet } = task;
      const values = changeSet.values.with(column.index, readCell(column, records.pop() ?? {}) ?? undefined);
      return { ...task, changeSet: new ChangeSet(changeSet, 'insert', values, NONE) };
    });
  }
  return tasks;
}

/** The keys, other than the primary one, that mean only a new row: unique ones, and those that it was looked for by. */
function otherKeysOf(table: Table, policy: Policy): { columns: readonly Column[]; scope: Scope }[] {
  const { naturalKeys, parentKey, scope } = policy;
  const natural = policy.entity.table === table ? naturalKeys : [];
  return [
    ...table.uniques.filter(({ partial }) => !partial).map(({ columns }) => ({ columns, scope: EVERYTHING })),
    ...natural.map(({ columns, local }) => ({
      columns: local && parentKey ? [...columnsOf(parentKey), ...columns] : columns,
      scope,
    })),
  ];
}

/** For new rows whose primary keys a trigger has set, where the database does not say to what. */
async function findByOtherKeys(writer: Writer, { table, returning }: Write, tasks: readonly Task[]): Promise<void> {
  const { session } = writer;
  const { written } = writer.states.records;
  const isLost = ({ changeSet }: Task): boolean => !written.has(changeSet.row);
  for (const [policy, own] of groupBy(tasks, ({ changeSet }) => changeSet.origin.policy)) {
    for (const { columns, scope } of otherKeysOf(table, policy)) {
      const keyOf = (task: Task): Cell[] => columns.map((column) => cellToWrite(writer, task, column) ?? null);
      const open = own.filter((task) => isLost(task) && !keyOf(task).includes(null));
      const found = await session.find({ entity: table.entity, scope, columns: returning }, columns, open.map(keyOf));
      for (const [at, records] of groupBy(found, ({ n }) => n)) {
        if (records.length === 1) written.set(open[at].changeSet.row, records[0]);
      }
    }
  }
  const lost = tasks.find(isLost);
  if (!lost) return;
  throw new SyncConfigError(
    `A new ${lost.changeSet.row.entity.name} cannot be found again: a trigger or default sets its primary key, and the database does not say to what. Send a unique column with it, or name one in uniqueBy.`,
  );
}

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
    return returning.length ? () => Promise.reject(notWritten()) : () => confirmInserted(session, write);
  }
  if (!returning.length) return;
  tasks.forEach(({ changeSet }, at) => states.records.written.set(changeSet.row, records[at]));
  const unread = tasks.filter((_, at) => !records[at]);
  if (unread.length) return () => findByOtherKeys(writer, write, unread);
}
