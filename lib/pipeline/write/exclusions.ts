// An exclusion constraint is checked row by row, so a period can grow only once its neighbour has shrunk. Its expression
// can be any SQL, so the order is found by trying.

import type { FollowUp, Session } from '../../database/session';
import type { Table } from '../../metadata/table';
import type { Step, Task } from '../types';
import { tryInSavepoint } from './savepoints';

type SendTasks = (tasks: readonly Task[]) => Promise<FollowUp | void>;

const collator = new Intl.Collator('en', { numeric: true });

/** Whether the rows of a step could be in each other's way. */
export const mayExcludeEachOther = ({ kind, table, tasks }: Step): boolean =>
  kind === 'update' && tasks.length > 1 && table.family.some(({ exclusions }) => exclusions.length > 0);

/** By what they hold in the columns that the constraints name, so that neighbours follow each other. */
function inStoredOrder(table: Table, tasks: readonly Task[]): Task[] {
  const expressions = table.family.flatMap(({ exclusions }) => exclusions.map(({ expression }) => expression)).join();
  const columns = table.columns.filter(({ name }) => expressions.includes(name));
  const texts = new Map(tasks.map((task) => [task, task.changeSet.row.storedCells(columns).join(' ')]));
  return tasks.toSorted((a, b) => collator.compare(texts.get(a) ?? '', texts.get(b) ?? ''));
}

/** Writes as many tasks as it can, halving a statement that fails. Returns the rest. */
async function sendWhatFits(session: Session, tasks: readonly Task[], send: SendTasks): Promise<Task[]> {
  const failure = await tryInSavepoint(session, async () => (await send(tasks))?.());
  if (!failure) return [];
  if (tasks.length === 1) return [tasks[0]];
  const half = tasks.length >> 1;
  const first = await sendWhatFits(session, tasks.slice(0, half), send);
  return first.concat(await sendWhatFits(session, tasks.slice(half), send));
}

/** Goes over the rows forwards and backwards until all are written, or none of the rest can be. Returns that rest. */
export async function sendInSomeOrder(
  session: Session,
  table: Table,
  tasks: readonly Task[],
  send: SendTasks,
): Promise<Task[]> {
  for (let open = inStoredOrder(table, tasks); ;) {
    const left = await sendWhatFits(session, open, send);
    if (!left.length || left.length === open.length) return left;
    open = left.reverse();
  }
}
