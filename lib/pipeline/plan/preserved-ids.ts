import type { Column } from '../../metadata/types';
import type { ChangeSet, Plan } from '../types';

/** A number that a new row takes from its payload, in a column that the database would have counted up. */
export interface PreservedId {
  readonly changeSet: ChangeSet;
  readonly column: Column;
  readonly id: bigint;
}

export function* preservedIdsOf(plan: Plan): Generator<PreservedId> {
  for (const changeSet of plan.relations.policies.uses.preserve ? plan.changes : []) {
    if (changeSet.action !== 'insert') continue;
    for (const column of changeSet.row.table.columns) {
      if (column.generated !== 'increment') continue;
      const isPreserved = changeSet.mentions.some(({ policy }) => policy.preserved.has(column));
      const cell = isPreserved ? (plan.cell(changeSet.row, column) ?? null) : null;
      if (cell !== null) yield { changeSet, column, id: BigInt(cell) };
    }
  }
}

/** For each column, the one that its counter has to get past. */
export function highestPreservedIds(plan: Plan): PreservedId[] {
  const highest = new Map<Column, PreservedId>();
  for (const one of preservedIdsOf(plan)) {
    const other = highest.get(one.column);
    if (!other || other.id < one.id) highest.set(one.column, one);
  }
  return [...highest.values()];
}

/** Whether the database will count up a new row's value for a column. */
export const drawsId = ({ action, row, values }: ChangeSet, column: Column): boolean =>
  action === 'insert' && row.table.columns[column.index] === column && values[column.index] === undefined;
