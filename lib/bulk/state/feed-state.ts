import type { MassSyncOptions } from '../../api/options';
import type { Policies, Policy } from '../../metadata/types';
import type { RowSizes } from '../../pipeline/load/read-limit';
import type { Hash } from '../../util/hash';
import type { Deferral } from '../deferral/deferral';
import type { PendingRemovals } from './pending-removals';
import type { PlannedValues } from './planned-values';
import type { SeenRows } from './seen-rows';

/** While the feed is `reading`, nothing owned is removed. `removing` is for its pending removals, and `last` for all that was deferred. */
export type FeedPhase = 'reading' | 'removing' | 'last';

/** What the batches of one feed share. */
export interface FeedState {
  readonly policies: Policies;
  readonly policy: Policy;
  readonly options: MassSyncOptions;
  /** It is a `massRemove`. */
  readonly removes: boolean;
  /** It is a mirror, which removes the rows in scope that it does not list. */
  readonly mirrors: boolean;
  /** A bad row is left out, and does not fail the call. */
  readonly rejects: boolean;
  /** For the digests of its rows. */
  readonly hash: Hash;
  readonly rowSizes: RowSizes;
  /** In a dry run. */
  readonly planned: PlannedValues;
  readonly seen: SeenRows;
  readonly pending: PendingRemovals;
  readonly deferral: Deferral;
  /** Refuses the removal of roots by a mirror that has accepted no row, and has none left to try. */
  readonly checkAccepted: (removed: number) => void;
}
