import type { CallOptions } from '../api/options';
import type { WantedList } from '../graph/wanted';
import type { Input } from '../input/input';
import type { Plan, Release } from '../plan/plan';
import type { Policies } from '../policy/policies';

/** What a public method asks of the engine. */
export interface Job {
  readonly policies: Policies;
  readonly options: CallOptions & { dryRun?: boolean };
  /** Puts the root lists into an input. */
  fill(input: Input): void;
  /** Whether entities or changes will be built from the written rows. */
  readonly returnsRows: boolean;
  /** Whether every row at fault in a refused statement has to be found, not only the first hundred. */
  readonly blamesAll?: boolean;
  /** Whether a list that replaces nothing still needs all its members. */
  readsWhole(list: WantedList): boolean;
  /** Whether the release of a row has to wait for input that is still to come. */
  postpones?(release: Release): boolean;
  /** Whether a change in a list may touch its parent. */
  touches?(list: WantedList): boolean;
  /** May edit the plan before it is settled. */
  amend?(plan: Plan, roots: readonly WantedList[]): void;
  /** May refuse the settled plan, before any hook fires. */
  check?(plan: Plan, roots: readonly WantedList[]): void;
}
