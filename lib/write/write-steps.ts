import type { Row } from '../graph/row';
import type { Column } from '../model/column';
import type { Table } from '../model/table';
import type { Step, Task } from '../plan/steps';
import type { Journal } from '../transaction/journal';
import type { Session } from '../transaction/session';
import { groupBy } from '../util/collections';
import type { Cell } from '../values/codec';
import { fetchDefaultKeys, insert } from './insert';
import { spareValues } from './spare-values';
import { assignmentOf, update } from './update';

/** What each parked column is set to. A column with no value to spare keeps its own, and the database has the last word. */
async function parkingValues(
  session: Session,
  { table, tasks }: Step,
  all: readonly Step[],
): Promise<Map<Row, Map<Column, Cell | undefined>>> {
  const values = new Map(
    tasks.map(({ row, columns }) => [row, new Map<Column, Cell | undefined>(columns.map((column) => [column, null]))]),
  );
  const needs = tasks.flatMap(({ row, spareIn }) =>
    [...(spareIn ?? [])].map(([column, index]) => ({ row, column, index })),
  );
  for (const [column, own] of groupBy(needs, (need) => need.column)) {
    const wanted = all.flatMap((step) =>
      step.table === table ? step.tasks.map(({ row }) => row.cell(column) ?? null) : [],
    );
    const spare = await spareValues(
      session,
      column,
      own[0].index,
      own.map(({ row }) => row),
      wanted,
    );
    own.forEach(({ row }, at) => values.get(row)!.set(column, spare?.[at]));
  }
  return values;
}

/** Sends the steps in order. `readBack` names the columns that are wanted of a table's written rows. */
export async function writeSteps(
  session: Session,
  journal: Journal,
  steps: readonly Step[],
  readBack: (table: Table, kind: Step['kind']) => readonly Column[],
): Promise<void> {
  for (const step of steps) {
    const { kind, table } = step;
    const returning = readBack(table, kind);
    const parking = kind === 'park' ? await parkingValues(session, step, steps) : undefined;
    if (kind === 'insert') await fetchDefaultKeys(session, table, step.tasks);

    const send = (tasks: readonly Task[]): Promise<void> => {
      if (kind === 'insert') return insert(session, table, tasks, returning);
      if (kind === 'delete') {
        return session.dialect.delete(
          session.run,
          table,
          tasks.map(({ row }) => row.storedCells(table.primary)),
        );
      }
      if (parking) return update(session, table, tasks, ({ row }, column) => parking.get(row)!.get(column), []);
      return update(session, table, tasks, assignmentOf, returning);
    };
    await journal.send({ items: step.tasks, send, blame: ({ row }) => ({ wanted: row.origin, table, row }) });
  }
}
