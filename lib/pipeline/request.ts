import type { CallOptions } from '../api/options';
import type { Wanted, WantedList } from './load/matches';
import type { Source } from './parse/payload';
import type { Store } from './load/store';
import type { Planning } from './plan/make-plan';
import type { Plan } from './plan/plan';

export interface Prepared {
  readonly roots: readonly WantedList[];
  readonly store: Store;
  readonly plan: Plan;
  /** Its rows were read again after the writes, so what `meanwhile` has built is out of date. */
  wasReread?: boolean;
}

/** What a public method asks of the engine. Its steps stand in the order in which they run. */
export interface Job extends Source, Planning {
  readonly options: CallOptions & { dryRun?: boolean };
  /** Whether entities or changes will be built from the written rows. */
  readonly returnsRows: boolean;
  /** Whether every row at fault in a refused statement has to be found, not only the first hundred. */
  readonly blamesAll?: boolean;
  /** Whether the report tells what `ON DELETE CASCADE` would take along, all of which then has to be read. */
  readonly countsCascades?: boolean;
  /** Whether a list that replaces nothing still needs all its members. */
  readsWhole(list: WantedList): boolean;
  /** May edit the matched mentions before they are planned. */
  screen?(roots: readonly WantedList[]): void;
  /** May edit the plan before it is validated. */
  amend?(prepared: Prepared): void;
  /** The options of a mention, where roots have their own. */
  optionsAt?(wanted: Wanted): CallOptions;
  /** Whether a change in a list may touch its parent. */
  touches?(list: WantedList): boolean;
  /** May refuse the settled plan, before any hook fires. */
  check?(prepared: Prepared): unknown;
  /** May start on the result while the database writes. Each attempt that gets so far calls it. */
  meanwhile?(prepared: Prepared): void;
}
