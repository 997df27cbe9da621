import type { Row } from '../load/row';
import type { Table } from '../../metadata/table';
import type { StepKind } from './steps';

/** The tasks that could share a statement. */
export interface Group {
  readonly kind: StepKind;
  readonly table: Table;
}

/** Rows make room before others take it, which also suits unique indexes that the entities do not declare. */
const PRIORITY: StepKind[] = ['park', 'delete', 'update', 'insert', 'finish'];

export const kindOf = ({ fate }: Row): StepKind =>
  fate === 'insert' ? 'insert' : fate === 'remove' ? 'delete' : 'update';

export const byInputOrder = (a: Row, b: Row): number => (a.origin?.order ?? 0) - (b.origin?.order ?? 0);

export const byPriority = (a: Group, b: Group): number => PRIORITY.indexOf(a.kind) - PRIORITY.indexOf(b.kind);

/** Which of the groups that wait for nothing goes first. Both lists are in order of priority. */
export function nextGroup<One extends Group>(ready: readonly One[], open: readonly One[]): One | undefined {
  return ready.find((group) => open.find(({ table }) => table === group.table) === group) ?? ready[0];
}
