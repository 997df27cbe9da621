import { changesAny, isRef, type Value } from '../plan/change-set';
import type { RowStates, Step, Task } from '../types';
import { mayExcludeEachOther } from './exclusions';

/** Whether a step changes columns that other rows may point at. */
export const changesIdentity = ({ table, tasks }: Step): boolean =>
  tasks.some(({ changeSet }) => changesAny(changeSet, table.identifying));

/**
 * These steps read before or after they write, so they share no round trip: parking looks for spare values, finishing
 * needs generated keys, an exclusion constraint takes savepoints, and a key that only the database knows is fetched or read back.
 */
function goesAlone(step: Step): boolean {
  const { kind, table, tasks } = step;
  if (mayExcludeEachOther(step)) return true;
  if (kind !== 'insert') return kind === 'park' || kind === 'finish' || tasks.some(({ parked }) => parked);
  const lacksKey = ({ changeSet }: Task): boolean =>
    table.primary.some(({ index }) => changeSet.values[index] === undefined);
  return !table.increment && tasks.some(lacksKey);
}

function needsReplies(states: RowStates, { tasks }: Step, earlier: readonly Step[]): boolean {
  const isOpen = (value: Value | undefined): boolean =>
    isRef(value) && (!states.written(value.row) || earlier.some(({ table }) => table === value.row.table));
  return tasks.some(({ changeSet }) => changeSet.values.some(isOpen));
}

/** Runs of steps that need none of each other's replies. Each is worked out once the one before it has been written. */
export function* roundTripsOf(states: RowStates, steps: readonly Step[]): Generator<Step[]> {
  const run: Step[] = [];
  for (const step of steps) {
    const isAlone = goesAlone(step);
    if (run.length && (isAlone || needsReplies(states, step, run))) yield run.splice(0);
    run.push(step);
    // A cascade may change the keys by which later steps find their rows.
    if (isAlone || (step.kind === 'update' && changesIdentity(step))) yield run.splice(0);
  }
  if (run.length) yield run;
}
