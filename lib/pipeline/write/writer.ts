import { faults } from '../../api/messages';
import type { Session } from '../../database/session';
import type { Write } from '../../database/statement';
import type { Cell, Column } from '../../metadata/types';
import { issueAt, Refusal } from '../issues';
import { isRef } from '../plan/change-set';
import type { Row, RowStates, Task } from '../types';

/** What the statements of one write stage share. */
export interface Writer {
  readonly session: Session;
  /** Its records fill up as the replies come in. */
  readonly states: RowStates;
  /** Whether a row's version has moved already in this call. */
  keepsVersion(row: Row): boolean;
  /** Rows whose updates the database passed over, and which hold what was sent all the same. */
  readonly passedOver: Set<Row>;
  /** Whether the tables that the call writes have triggers, once a reply has told. */
  hasTriggers: boolean | undefined;
}

/** A step's table, and what it wants to be told by its statements. */
export type Replies = Pick<Write, 'table' | 'returning' | 'probed'>;

/** What a task writes to a column; `undefined` if nothing was assigned to it. */
export function cellToWrite({ states }: Writer, { changeSet, kind, columns }: Task, column: Column): Cell | undefined {
  const value = changeSet.values[column.index];
  if (value === undefined) return undefined;
  if (kind !== 'finish' && columns.includes(column)) return null;
  const cell = states.resolve(value, column) ?? null;
  if (cell !== null || !isRef(value)) return cell;
  throw new Refusal([issueAt(changeSet.origin, faults.nothingToPointAt(value.row.entity.name, value.column.property))]);
}
