import type { Written } from '../../database/statement';
import type { Row } from '../load/row';
import type { Store } from '../load/store';
import type { Column } from '../../metadata/column';
import type { Table } from '../../metadata/table';
import type { Step, Task } from '../order/steps';
import type { Batch } from '../statement-log';
import type { FollowUp, Session } from '../../database/session';
import { groupBy } from '../../util/collections';
import { during } from '../../util/during';
import type { Cell } from '../../values/codec';
import { withoutParameters } from './explain';
import { fetchDefaultKeys, insert } from './insert';
import { mirrorReferentialActions } from './referential-actions';
import type { Replies } from './replies';
import { tablesWrittenBy } from './replies';
import { confirmDeleted, isShort } from './row-counts';
import { spareValues } from './spare-values';
import { assignmentOf, rewrite, update } from './update';
import { changesIdentity, wavesOf } from './round-trips';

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
function returningOf(step: Step, store: Store, isWatched: boolean): readonly Column[] {
  const { kind, table } = step;
  if (table.metadata.isJunction) return [];
  if (isWatched) return store.columnsOf(table);
  // Other rows may point at these columns.
  return kind === 'insert' || changesIdentity(step) ? table.identifying : [];
}

async function deleteRows(session: Session, table: Table, tasks: readonly Task[]): Promise<FollowUp | void> {
  const keys = tasks.map(({ row }) => row.exactKey);
  const written = await session.dialect.writes.delete(session.run, table, keys);
  if (isShort(written, keys.length, table)) return () => confirmDeleted(session, table, keys);
}

/** A row of nothing but defaults, or an update that sets a column to itself. A delete has no values to leave out. */
function sendBlank({ dialect, run }: Session, { kind, table, tasks }: Step): Promise<unknown> {
  if (kind === 'delete') {
    return dialect.writes.delete(
      run,
      table,
      tasks.map(({ row }) => row.exactKey),
    );
  }
  if (kind === 'insert') {
    return dialect.writes.insert(run, {
      table,
      columns: [table.increment ?? table.primary[0]],
      rows: [[undefined]],
      returning: [],
    });
  }
  return rewrite({ dialect, run }, table, [tasks[0].row.exactKey]);
}

async function batchOf(session: Session, step: Step, all: readonly Step[], replies: Replies): Promise<Batch<Task>> {
  const { kind, table } = step;
  const parking = kind === 'park' ? await parkingValues(session, step, all) : undefined;
  if (kind === 'insert') await fetchDefaultKeys(session, table, step.tasks);
  const send = (tasks: readonly Task[]): Promise<FollowUp | void> => {
    if (kind === 'insert') return insert(session, table, tasks, replies);
    if (kind === 'delete') return deleteRows(session, table, tasks);
    if (parking) {
      return update(session, table, tasks, ({ row }, column) => parking.get(row)!.get(column), {
        ...replies,
        returning: [],
      });
    }
    return update(session, table, tasks, assignmentOf, replies);
  };
  return {
    items: step.tasks,
    send: (tasks) => send(tasks).catch((error: unknown) => Promise.reject(withoutParameters(error, table))),
    sendBlank: () => sendBlank(session, step),
    blame: ({ row }) => ({ wanted: row.origin, table, row }),
  };
}

export interface Writing {
  /** Whether the caller gets the rows, and so has to know of triggers. */
  readonly returnsRows: boolean;
  /** Whether a hook will look at a step's rows. */
  isWatched(step: Step): boolean;
  /** Called once, while the database does the last of the steps. */
  meanwhile(): void;
}

/** Sends the steps in order. Returns whether triggers may have changed rows that are returned. */
export async function writeSteps(
  store: Store,
  steps: readonly Step[],
  { returnsRows, isWatched, meanwhile }: Writing,
): Promise<boolean> {
  const { session, journal } = store;
  if (!steps.length) meanwhile();
  const probed = returnsRows && steps.length ? tablesWrittenBy(steps) : undefined;
  // One step asks in passing. On MySQL only an insert with generated ids can, and a delete returns nothing to ask with.
  const asking =
    steps.find(({ kind, table }) => kind === 'insert' && table.increment) ??
    steps.find(({ kind }) => kind !== 'delete');
  let hasTriggers: boolean | undefined;
  const note = (written: Written): void => void (hasTriggers ??= written.hasTriggers);
  for (const wave of wavesOf(steps)) {
    const batches: Batch<Task>[] = [];
    for (const step of wave) {
      const returning = returningOf(step, store, returnsRows || isWatched(step));
      batches.push(
        await batchOf(session, step, steps, { returning, probed: step === asking ? probed : undefined, note }),
      );
    }
    const sending = journal.send(batches);
    await (wave.at(-1) === steps.at(-1) ? during(sending, meanwhile) : sending);
    for (const step of wave) mirrorReferentialActions(store.rows, step);
  }
  return probed !== undefined && (hasTriggers ?? session.dialect.writes.hasTriggers(session.run, probed));
}
