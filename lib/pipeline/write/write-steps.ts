import type { FollowUp } from '../../database/session';
import type { Assignment } from '../../database/statement';
import type { Cell, Column, Key, Table } from '../../metadata/types';
import { gather, groupBy } from '../../util/collections';
import { stripParameters } from '../diagnose/explain';
import type { ItemSource, LoggedStatement } from '../diagnose/statement-log';
import { highestPreservedIds } from '../plan/preserved-ids';
import type { Step, Store, Task } from '../types';
import { drawKeysNeededFirst, withDefaults } from './defaults';
import { mayExcludeEachOther, sendInSomeOrder } from './exclusions';
import { insert } from './insert';
import { followReferentialActions, tablesWrittenBy } from './referential-actions';
import { changesIdentity, roundTripsOf } from './round-trips';
import { confirmDeleted, isShort } from './row-counts';
import { spareValues } from './spare-values';
import { assignmentOf, rewrite, update } from './update';
import type { WriteRequest } from './write';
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

/** What to read back of a step's rows. They are read whole only for someone who will look at them. */
function returningOf(step: Step, { returnsRows, isWatched }: WriteRequest): readonly Column[] {
  const { kind, table, tasks } = step;
  if (table.metadata.isJunction || kind === 'park') return [];
  if (returnsRows || tasks.some(({ changeSet }) => isWatched(changeSet.row.entity))) return table.usuallyRead;
  // Other rows may point at these columns.
  return kind === 'insert' || changesIdentity(step) ? table.identifying : [];
}

const sourceOf = ({ changeSet }: Task): ItemSource => ({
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

async function statementOf(writer: Writer, step: Step, all: Step[], replies: Replies): Promise<LoggedStatement<Task>> {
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

/** For steps that break a cycle. Returns the statement that ends the deferral. It is logged, so that a replay defers too. */
async function deferConstraints({ session, log }: Store, steps: readonly Step[]): Promise<string | undefined> {
  const items = gather(steps, ({ tasks }) => tasks.filter(({ isOutOfOrder }) => isOutOfOrder));
  if (!items.length) return undefined;
  const tables = [...new Set(items.map(({ changeSet }) => changeSet.row.table))];
  let check: string | undefined;
  const send = async (): Promise<void> => {
    check = await session.dialect.writes.deferConstraints(session.run, tables);
  };
  await log.send([{ items, send, sourceOf }]);
  return check;
}

/** Sends the steps in order, as many in one round trip as need none of each other's replies. */
export async function writeSteps(writer: Writer, store: Store, request: WriteRequest): Promise<void> {
  const { session, states } = writer;
  const { steps, returnsRows } = request;
  const probed = returnsRows && steps.length ? tablesWrittenBy(steps) : undefined;
  // One statement also asks whether the tables have triggers. A delete returns nothing to ask with, and on MySQL only an
  // insert with generated ids does.
  const asking =
    steps.find(({ kind, table }) => kind === 'insert' && table.increment) ??
    steps.find(({ kind }) => kind !== 'delete');
  for (const { changeSet, column, id } of highestPreservedIds(states.plan)) {
    await session.dialect.writes.reserveIds(session.run, changeSet.row.table, column, id);
  }
  await drawKeysNeededFirst(writer, steps);
  const check = await deferConstraints(store, steps);
  for (const roundTrip of roundTripsOf(states, steps)) {
    const statements: LoggedStatement<Task>[] = [];
    for (const step of roundTrip) {
      const returning = returningOf(step, request);
      const replies = { table: step.table, returning, probed: step === asking ? probed : undefined };
      statements.push(await statementOf(writer, step, steps, replies));
    }
    await store.log.send(statements);
    for (const step of roundTrip) followReferentialActions(store.rows, states, step);
  }
  if (check) await session.run(check);
  if (probed) writer.hasTriggers ??= await session.dialect.writes.hasTriggers(session.run, probed);
}
