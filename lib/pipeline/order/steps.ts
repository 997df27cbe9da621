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
}

/** One statement, unless a driver's limit splits it. */
export interface Step {
  readonly kind: StepKind;
  readonly table: Table;
  readonly tasks: readonly Task[];
}

/** The tasks that could share a statement. */
export interface TaskGroup {
  readonly kind: StepKind;
  readonly table: Table;
}

/** Rows make room before others take it, which also suits unique indexes that the entities do not declare. */
const PRIORITY: StepKind[] = ['park', 'delete', 'update', 'insert', 'finish'];

export function stepKindOf({ action }: ChangeSet): StepKind {
  if (action === 'insert') return 'insert';
  return action === 'remove' ? 'delete' : 'update';
}

export const byInputOrder = (a: ChangeSet, b: ChangeSet): number => a.origin.order - b.origin.order;

export const byPriority = (a: TaskGroup, b: TaskGroup): number => PRIORITY.indexOf(a.kind) - PRIORITY.indexOf(b.kind);

/** Which of the groups that wait for nothing goes first. Both lists are in order of priority. */
export function nextGroup<One extends TaskGroup>(ready: readonly One[], open: readonly One[]): One | undefined {
  return ready.find((group) => open.find(({ table }) => table === group.table) === group) ?? ready[0];
}

/** The group for a table and kind of write, which `create` adds if there is none yet. */
export function groupIn<One extends TaskGroup>(
  groups: One[],
  kind: StepKind,
  table: Table,
  create: (group: TaskGroup) => One,
): One {
  for (const group of groups) if (group.kind === kind && group.table === table) return group;
  const group = create({ kind, table });
  groups.push(group);
  return group;
}
