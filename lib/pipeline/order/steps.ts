import type { Row } from '../load/row';
import type { Column } from '../../metadata/column';
import type { Table } from '../../metadata/table';

/**
 * `park` moves a column out of another row's way before the row's own write. `finish` sets keys that had to stay NULL
 * until the rows that they point at were stored. Neither is a change of its own.
 */
export type StepKind = 'park' | 'delete' | 'update' | 'insert' | 'finish';

/** One row's part in a statement. */
export interface Task {
  readonly kind: StepKind;
  readonly row: Row;
  /** For `park` and `finish`, the columns to write. For `insert` and `update`, those that are left to `finish`. */
  columns: readonly Column[];
  /** For `park`: the columns that need a spare value. The others are set to NULL. */
  spare?: Column[];
  /** For `update`: columns that were parked, and have to be written again. */
  parked?: Column[];
}

/** One statement, unless a driver's limit splits it. */
export interface Step {
  readonly kind: StepKind;
  readonly table: Table;
  readonly tasks: readonly Task[];
}
