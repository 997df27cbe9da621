import type { Column } from '../../metadata/types';
import { gather } from '../../util/collections';
import type { LoggedStatement } from '../diagnose/statement-log';
import { highestPreservedIds } from '../plan/preserved-ids';
import type { Step, Store, Task } from '../types';
import { drawKeysNeededFirst } from './defaults';
import { followReferentialActions, tablesWrittenBy } from './referential-actions';
import { changesIdentity, roundTripsOf } from './round-trips';
import { sourceOf, statementOf } from './statements';
import type { WriteRequest } from './write';
import type { Writer } from './writer';

/** What to read back of a step's rows. They are read whole only for someone who will look at them. */
function returningOf(step: Step, { returnsRows, isWatched }: WriteRequest): readonly Column[] {
  const { kind, table, tasks } = step;
  if (table.metadata.isJunction || kind === 'park') return [];
  if (returnsRows || tasks.some(({ changeSet }) => isWatched(changeSet.row.entity))) return table.usuallyRead;
  // Other rows may point at these columns.
  return kind === 'insert' || changesIdentity(step) ? table.identifying : [];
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
