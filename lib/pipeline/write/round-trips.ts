import { isRef, type Value } from '../load/row';
import type { Step } from '../order/steps';

/** Whether a step changes columns that other rows may point at. */
export const changesIdentity = ({ table, tasks }: Step): boolean =>
  tasks.some(({ row }) => row.changed.some((column) => table.identifying.includes(column)));

/**
 * Parking reads first, a parked key may have been cleared since, finishing needs generated keys, and a key that only the
 * database knows is fetched or read back.
 */
function goesAlone({ kind, table, tasks }: Step): boolean {
  if (kind !== 'insert') return kind === 'park' || kind === 'finish' || tasks.some(({ parked }) => parked);
  return (
    !table.increment && tasks.some(({ row }) => table.primary.some(({ index }) => row.values?.[index] === undefined))
  );
}

function needsReplies({ tasks }: Step, wave: readonly Step[]): boolean {
  const isOpen = (value: Value | undefined): boolean =>
    isRef(value) && (!value.row.written || wave.some(({ table }) => table === value.row.table));
  return tasks.some(({ row }) => row.values?.some(isOpen));
}

/** Runs of steps that need none of each other's replies. Each is worked out once the one before it has been written. */
export function* wavesOf(steps: readonly Step[]): Generator<Step[]> {
  const wave: Step[] = [];
  for (const step of steps) {
    const isAlone = goesAlone(step);
    if (wave.length && (isAlone || needsReplies(step, wave))) yield wave.splice(0);
    wave.push(step);
    // A cascade may change the keys by which later steps find their rows.
    if (isAlone || (step.kind === 'update' && changesIdentity(step))) yield wave.splice(0);
  }
  if (wave.length) yield wave;
}
