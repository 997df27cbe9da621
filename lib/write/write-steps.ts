import type { Row } from '../graph/row';
import type { Store } from '../load/store';
import type { Key } from '../model/cells';
import type { Column } from '../model/column';
import type { Step, Task } from '../plan/steps';
import type { Batch } from '../transaction/journal';
import type { Session } from '../transaction/session';
import { groupBy } from '../util/collections';
import { during } from '../util/during';
import type { Cell } from '../values/codec';
import { withoutParameters } from './explain';
import { fetchDefaultKeys, insert } from './insert';
import { mirrorReferentialActions } from './referential-actions';
import { spareValues } from './spare-values';
import { assignmentOf, update } from './update';
import { changesIdentity, wavesOf } from './waves';

type Parking = Map<Row, Map<Column, Cell | undefined>>;

/** What each parked column is set to. A column with no value to spare keeps its own, and the database has the last word. */
async function parkingValues(session: Session, { table, tasks }: Step, all: readonly Step[]): Promise<Parking> {
  const values: Parking = new Map(
    tasks.map(({ row, columns }) => [row, new Map(columns.map((column) => [column, null]))]),
  );
  const needs = tasks.flatMap(({ row, spare = [] }) => spare.map((column) => ({ row, column })));
  for (const [column, own] of groupBy(needs, (need) => need.column)) {
    const rows = own.map(({ row }) => row);
    const wanted = all.flatMap((step) =>
      step.table === table ? step.tasks.map(({ row }) => row.cell(column) ?? null) : [],
    );
    const spare = await spareValues(session, { column, rows, wanted });
    rows.forEach((row, at) => values.get(row)!.set(column, spare?.[at]));
  }
  return values;
}

/** What to read back of a step's rows. They are read whole only for someone who will look at them. */
function returningOf(step: Step, store: Store, isWatched: boolean, followsDelete: boolean): readonly Column[] {
  const { kind, table } = step;
  if (table.metadata.isJunction) return [];
  if (isWatched) return store.columnsOf(table);
  // Other rows may point at these columns. And after a delete, it has to show if a cascade took a row that is updated.
  return kind === 'insert' || followsDelete || changesIdentity(step) ? table.identifying : [];
}

async function batchOf(
  session: Session,
  step: Step,
  all: readonly Step[],
  returning: readonly Column[],
): Promise<Batch<Task>> {
  const { kind, table } = step;
  const parking = kind === 'park' ? await parkingValues(session, step, all) : undefined;
  if (kind === 'insert') await fetchDefaultKeys(session, table, step.tasks);

  const keyOf = ({ row }: Task): Key => row.exactKey;
  const send = (tasks: readonly Task[]): Promise<void> => {
    if (kind === 'insert') return insert(session, table, tasks, returning);
    if (kind === 'delete') return session.dialect.delete(session.run, table, tasks.map(keyOf));
    if (parking) return update(session, table, tasks, ({ row }, column) => parking.get(row)!.get(column), []);
    return update(session, table, tasks, assignmentOf, returning);
  };
  return {
    items: step.tasks,
    send: (tasks) => send(tasks).catch((error: unknown) => Promise.reject(withoutParameters(error, table))),
    blame: ({ row }) => ({ wanted: row.origin, table, row }),
  };
}

/** Sends the steps in order. `meanwhile` is called once, while the database does the last of them. */
export async function writeSteps(
  store: Store,
  steps: readonly Step[],
  isWatched: (step: Step) => boolean,
  meanwhile: () => void,
): Promise<void> {
  const { session, journal } = store;
  if (!steps.length) meanwhile();
  let followsDelete = false;
  for (const wave of wavesOf(steps)) {
    const batches: Batch<Task>[] = [];
    for (const step of wave) {
      const mayBeGone = followsDelete && step.table.entity.keys.some(({ onDelete }) => onDelete === 'CASCADE');
      batches.push(await batchOf(session, step, steps, returningOf(step, store, isWatched(step), mayBeGone)));
      followsDelete ||= step.kind === 'delete';
    }
    const sending = journal.send(batches);
    await (wave.at(-1) === steps.at(-1) ? during(sending, meanwhile) : sending);
    for (const step of wave) mirrorReferentialActions(store.rows, step);
  }
}
