import type { Column, Table } from '../../metadata/types';
import type { ChangeSet } from '../plan/change-set';

/**
 * `park` moves a column out of another row's way before the row's own write, as when two rows swap a unique value.
 * `finish` sets keys that had to stay NULL until the rows that they point at were stored. Neither is a change of its own.
 */
export type StepKind = 'park' | 'delete' | 'update' | 'insert' | 'finish';

/** One row's part in a statement. */
export interface Task {
  readonly kind: StepKind;
  readonly changeSet: ChangeSet;
  /** For `park` and `finish`, the columns to write. For `insert` and `update`, those that are left to `finish`. */
  readonly columns: readonly Column[];
  /** For `park`: the columns that need a spare value. The others are set to NULL. */
  readonly spare?: readonly Column[];
  /** For `update`: columns that were parked, and have to be written again. */
  readonly parked?: readonly Column[];
  /** It is in a cycle of rows that only a deferred constraint lets through. */
  readonly isOutOfOrder?: boolean;
  /** For `insert`: a row that is written earlier points at it, so its generated key is drawn beforehand. */
  readonly needsKeyFirst?: boolean;
}

/** One statement, unless a driver's limit splits it. */
export interface Step {
  readonly kind: StepKind;
  readonly table: Table;
  readonly tasks: readonly Task[];
}

export function stepKindOf({ action }: ChangeSet): StepKind {
  if (action === 'insert') return 'insert';
  return action === 'remove' ? 'delete' : 'update';
}
