// Finds new rows whose insert did not return them: a trigger has set their primary keys, or put them in a child table.

import { SyncConfigError } from '../../api/errors';
import type { Write } from '../../database/statement';
import type { StoredRecord } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import { columnsOf } from '../../metadata/foreign-key';
import { EVERYTHING } from '../../metadata/policy/scope';
import type { Table } from '../../metadata/table';
import type { Policy, Scope } from '../../metadata/types';
import { groupBy } from '../../util/collections';
import type { Cell } from '../../values/codec';
import type { Task } from '../types';
import { holds, notWritten } from './row-counts';
import { cellToWrite, type Writer } from './writer';

interface Finder {
  readonly columns: readonly Column[];
  readonly scope: Scope;
  /** Whether it is known that no row had this key before. */
  readonly wasFree: boolean;
}

/** The keys that can mean only the new row: its primary key, unique ones, and those that it was looked for by. */
function findersOf(table: Table, { entity, naturalKeys, parentKey, scope }: Policy): Finder[] {
  const natural = entity.table === table ? naturalKeys : [];
  const uuids = table.columns.filter(({ generated, primary }) => generated === 'uuid' && !primary);
  const live = table.deleteDate ? [[table.deleteDate, null] as const] : [];
  return [
    { columns: table.primary, scope: EVERYTHING, wasFree: true },
    ...natural.map(({ columns, local }) => ({
      columns: local && parentKey ? [...columnsOf(parentKey), ...columns] : columns,
      scope: { ...scope, equalities: [...scope.equalities, ...live] },
      wasFree: true,
    })),
    ...[
      ...table.uniques.filter(({ partial }) => !partial).map(({ columns }) => columns),
      ...uuids.map((one) => [one]),
    ].map((columns) => ({ columns, scope: EVERYTHING, wasFree: false })),
  ];
}

/**
 * Returns a task whose row was not found. With `mayBeSkipped`, a row that merely has a unique value could be an older one,
 * for which a trigger has dropped the new one, so it counts only if it holds all that was sent.
 */
async function findInserted(
  writer: Writer,
  write: Write,
  tasks: readonly Task[],
  mayBeSkipped: boolean,
): Promise<Task | undefined> {
  const { session, states } = writer;
  const { table } = write;
  const sent = write.columns.filter(({ secret }) => mayBeSkipped && !secret);
  const selected = { entity: table.entity, columns: [...new Set([...write.returning, ...sent])] };
  const holdsSent = (task: Task, record: StoredRecord): boolean =>
    sent.every((column) => holds(record, column, cellToWrite(writer, task, column)));

  const lost = new Set(tasks);
  for (const [policy, own] of groupBy(tasks, ({ changeSet }) => changeSet.origin.policy)) {
    for (const { columns, scope, wasFree } of findersOf(table, policy)) {
      const keyOf = (task: Task): Cell[] => columns.map((column) => cellToWrite(writer, task, column) ?? null);
      const open = own.filter((task) => lost.has(task) && !keyOf(task).includes(null));
      const found = open.length ? await session.find({ ...selected, scope }, columns, open.map(keyOf)) : [];
      for (const [at, [record, other]] of groupBy(found, ({ n }) => n)) {
        if (other || !(wasFree || holdsSent(open[at], record))) continue;
        states.records.written.set(open[at].changeSet.row, record);
        lost.delete(open[at]);
      }
    }
  }
  return [...lost][0];
}

/** For rows that were inserted, under primary keys that the database does not tell. */
export async function findRekeyed(writer: Writer, write: Write, tasks: readonly Task[]): Promise<void> {
  const lost = await findInserted(writer, write, tasks, false);
  if (!lost) return;
  throw new SyncConfigError(
    `A new ${lost.changeSet.row.entity.name} cannot be found again: a trigger or default sets its primary key, and the database does not say to what. Send a unique column with it, or name one in uniqueBy.`,
  );
}

/** For an insert that counted too few rows. A trigger has either dropped the others, or put them in a child table. */
export async function findRouted(writer: Writer, write: Write, tasks: readonly Task[]): Promise<void> {
  if (await findInserted(writer, write, tasks, true)) throw notWritten();
}
