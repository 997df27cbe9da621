import { readCell, transformerDefault } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import type { Table } from '../../metadata/table';
import { groupBy, NONE } from '../../util/collections';
import { ChangeSet } from '../plan/change-set';
import type { Step, Task } from '../types';
import type { Writer } from './writer';

/** Draws the values that new rows lack in these key columns from the columns' defaults. */
async function drawKeys(
  { session, states }: Writer,
  table: Table,
  columns: readonly Column[],
  tasks: readonly Task[],
): Promise<void> {
  const { drawn } = states.records;
  for (const column of columns) {
    const rows = tasks.map(({ changeSet }) => changeSet.row).filter((row) => states.value(row, column) === undefined);
    const records = rows.length
      ? await session.dialect.writes.defaultValues(session.run, table, column, rows.length)
      : [];
    rows.forEach((row, at) => drawn.set(row, { ...drawn.get(row), ...records[at] }));
  }
}

/** Before any write. All new rows of such a table get their keys, so that their ids keep the order of the input. */
export async function drawKeysNeededFirst(writer: Writer, steps: readonly Step[]): Promise<void> {
  const inserts = steps.filter(({ kind }) => kind === 'insert');
  for (const [table, own] of groupBy(inserts, (step) => step.table)) {
    if (!own.some(({ tasks }) => tasks.some(({ needsKeyFirst }) => needsKeyFirst))) continue;
    const tasks = own.flatMap((step) => step.tasks).sort((a, b) => a.changeSet.origin.order - b.changeSet.origin.order);
    await drawKeys(writer, table, table.primary, tasks);
  }
}

/**
 * An insert's tasks, with what transformers make of missing values, and the keys that were drawn for them. A key that is not
 * counted up is drawn now, so that each row is known by it.
 */
export async function withDefaults(writer: Writer, { table, tasks }: Step): Promise<readonly Task[]> {
  if (!table.increment) await drawKeys(writer, table, table.primary, tasks);
  const hasTransformers = table.columns.some(({ transformers }) => transformers.length);
  return tasks.map((task) => {
    const { changeSet } = task;
    const { row } = changeSet;
    const record = writer.states.records.drawn.get(row);
    if (!record && !hasTransformers) return task;
    const values = table.columns.map(
      (column) => (record && readCell(column, record)) ?? changeSet.values[column.index],
    );
    for (const column of row.entity.columns) {
      if (values[column.index] === undefined) values[column.index] = transformerDefault(column);
    }
    return { ...task, changeSet: new ChangeSet(changeSet, 'insert', values, NONE) };
  });
}
