import { SyncConfigError } from '../../api/errors';
import { faults } from '../../api/messages';
import { Refusal } from '../issues';
import { isRef, resolve, type Row } from '../load/row';
import { readCell } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import { columnsOf } from '../../metadata/foreign-key';
import type { Table } from '../../metadata/table';
import type { Task } from '../order/steps';
import type { Policy } from '../../metadata/policy/policy';
import type { Scope } from '../../metadata/policy/scope';
import { EVERYTHING } from '../../metadata/policy/scope';
import type { FollowUp, Session } from '../../database/session';
import { groupBy } from '../../util/collections';
import type { Cell } from '../../values/codec';
import type { Replies } from './replies';
import { confirmInserted, skipped } from './row-counts';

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

/** A key that comes from a column's default is fetched first, so that each row is known by it. */
export async function fetchDefaultKeys({ dialect, run }: Session, table: Table, tasks: readonly Task[]): Promise<void> {
  for (const column of table.increment ? [] : table.primary) {
    const rows = tasks.map(({ row }) => row).filter((row) => row.values?.[column.index] === undefined);
    if (!rows.length) continue;
    const records = await dialect.writes.defaultValues(run, table, column, rows.length);
    rows.forEach((row, at) => row.set(column, readCell(column, records[at]) ?? undefined));
  }
}

/** The keys, other than the primary one, that mean only a new row: unique ones, and those that it was looked for by. */
function otherKeysOf({ table }: Row, policy: Policy): { columns: readonly Column[]; scope: Scope }[] {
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
async function findByOtherKeys(
  { dialect, run }: Session,
  tasks: readonly Task[],
  returning: readonly Column[],
): Promise<void> {
  for (const [policy, own] of groupBy(tasks, ({ row }) => row.origin!.policy)) {
    const { entity } = own[0].row.table;
    for (const { columns, scope } of otherKeysOf(own[0].row, policy)) {
      const keyOf = (task: Task): Cell[] => columns.map((column) => cellToWrite(task, column) ?? null);
      const open = own.filter((task) => !task.row.written && !keyOf(task).includes(null));
      const found = await dialect.reads.find(run, { entity, scope, columns: returning }, columns, open.map(keyOf));
      for (const [at, records] of groupBy(found, ({ n }) => n)) {
        if (records.length === 1) open[at].row.written = records[0];
      }
    }
  }
  const lost = tasks.find(({ row }) => !row.written);
  if (!lost) return;
  throw new SyncConfigError(
    `A new ${lost.row.entity.name} cannot be found again: a trigger or default sets its primary key, and the database does not say to what. Send a unique column with it, or name one in uniqueBy.`,
  );
}

export async function insert(
  session: Session,
  table: Table,
  tasks: readonly Task[],
  replies: Replies,
): Promise<FollowUp | void> {
  const { increment, primary } = table;
  const { returning, probed } = replies;
  const lacksKey = (task: Task): boolean => primary.some((column) => cellToWrite(task, column) === undefined);
  if (tasks.length > 1 && !increment && returning.length && tasks.some(lacksKey)) {
    // Only a trigger knows these keys, and MySQL tells at most one for each statement.
    for (const task of tasks) await (await insert(session, table, [task], replies))?.();
    return;
  }

  const said = table.columns.filter(({ index }) => tasks.some(({ row }) => row.values?.[index] !== undefined));
  const columns = said.length ? said : [increment ?? primary[0]];
  const rows = tasks.map((task) => columns.map((column) => cellToWrite(task, column)));
  const write = { table, columns, rows, returning, probed };
  const written = await session.dialect.writes.insert(session.run, write);
  replies.note(written);
  if (written.count < tasks.length) {
    return returning.length ? () => Promise.reject(skipped()) : () => confirmInserted(session, write);
  }
  if (!returning.length) return;
  tasks.forEach(({ row }, at) => (row.written = written.records[at]));
  const unread = tasks.filter(({ row }) => !row.written);
  if (unread.length) return () => findByOtherKeys(session, unread, returning);
}
