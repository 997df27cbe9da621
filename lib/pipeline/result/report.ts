import type { Change } from '../../api/changes';
import type { SyncOptions } from '../../api/options';
import { getOrAdd, NONE } from '../../util/collections';
import type { Row, RowStates } from '../types';
import { describeChanges } from './changes';
import { fullChange } from './full-changes';

/** The changes of a report. A dry run has followed every cascade to its end, and so can count what each takes along. */
export function reportOf(
  states: RowStates,
  { report, dryRun }: Pick<SyncOptions, 'report' | 'dryRun'> = {},
  changes = describeChanges(states),
): Change[] {
  const counts = new Map<Row, Record<string, number>>();
  for (const [{ entity }, cause] of dryRun ? states.plan.cascades.deleted : NONE) {
    const own = getOrAdd(counts, cause, (): Record<string, number> => ({}));
    own[entity.name] = (own[entity.name] ?? 0) + 1;
  }
  return changes.map((described) => {
    const change = report === 'full' ? fullChange(states, described) : described.change;
    return counts.has(described.row) ? { ...change, cascades: counts.get(described.row) } : change;
  });
}
