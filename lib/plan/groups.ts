import type { Row } from '../graph/row';
import type { Column } from '../model/column';
import type { Table } from '../model/table';
import { tablesAbove } from './cascades';
import type { StepKind } from './steps';

/** The tasks that could share a statement. */
export interface Group {
  readonly kind: StepKind;
  readonly table: Table;
  /** The tables from which a deletion would cascade to rows that this group moves. */
  readonly above: Set<Table>;
}

/** Rows make room before others take it, which also suits unique indexes that the entities do not declare. */
const PRIORITY: StepKind[] = ['park', 'delete', 'update', 'insert', 'finish'];

export const kindOf = ({ fate }: Row): StepKind =>
  fate === 'insert' ? 'insert' : fate === 'remove' ? 'delete' : 'update';

export const byInputOrder = (a: Row, b: Row): number => (a.origin?.order ?? 0) - (b.origin?.order ?? 0);

export const byPriority = (a: Group, b: Group): number => PRIORITY.indexOf(a.kind) - PRIORITY.indexOf(b.kind);

const isKey = ({ metadata }: Column): unknown => metadata.referencedColumn;

export function noteCascades({ kind, above }: Group, row: Row): void {
  if (kind !== 'update' || !row.changed.some(isKey)) return;
  for (const table of tablesAbove(row)) above.add(table);
}

/** Which of the groups that wait for nothing goes first. Both lists are in order of priority. */
export function nextGroup<One extends Group>(ready: readonly One[], open: readonly One[]): One | undefined {
  // A row moves out before a cascade could reach it.
  const safe = ready.filter(({ kind, table }) => kind !== 'delete' || !open.some(({ above }) => above.has(table)));
  return safe.find((group) => open.find(({ table }) => table === group.table) === group) ?? safe[0] ?? ready[0];
}
