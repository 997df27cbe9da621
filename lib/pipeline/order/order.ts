import type { Session } from '../../database/session';
import type { Column } from '../../metadata/column';
import type { Table } from '../../metadata/table';
import { NONE } from '../../util/collections';
import type { Plan } from '../types';
import { Scheduler } from './scheduler';
import type { Step } from './steps';

/** The written tables at either end of a deferrable key. */
function tablesWithDeferrableKeys(steps: readonly Step[]): Set<Table> {
  const written = new Set(steps.map(({ table }) => table));
  const keys = [...written]
    .flatMap(({ entity }) => entity.keys)
    .filter(({ isDeferrable, target }) => isDeferrable && written.has(target.table));
  return new Set(keys.flatMap(({ holder, target }) => [holder, target.table]));
}

/**
 * The order stage. A cycle is broken by leaving a key NULL for a moment, where the entity says that it can be. TypeORM refuses
 * entities that require each other, so around a deferrable key the tables are asked whether that is true.
 */
export async function order({ dialect, run }: Session, plan: Plan): Promise<Step[]> {
  const steps = new Scheduler(plan, dialect.adapter, NONE).run();
  if (!steps.some(({ kind }) => kind === 'finish' || kind === 'park')) return steps;
  const required: Column[] = [];
  for (const table of tablesWithDeferrableKeys(steps)) {
    required.push(...(await dialect.reads.requiredColumns(run, table)));
  }
  return required.some(({ nullable }) => nullable) ? new Scheduler(plan, dialect.adapter, required).run() : steps;
}
