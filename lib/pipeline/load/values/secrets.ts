import type { Column } from '../../../metadata/column';
import { entitiesComputedFrom } from '../../../metadata/policy/derived';
import type { Table } from '../../../metadata/table';
import type { Policies } from '../../../metadata/types';
import type { UniqueIndex } from '../../../metadata/unique-index';
import { groupBy } from '../../../util/collections';
import type { Match } from '../matches';
import type { Store } from '../store';

/** Whether a match needs the stored value of a `select: false` column. Any other is never named, and so need not exist. */
export function comparesSecret({ cells, faults, node, policy }: Match, column: Column): boolean {
  if (cells[column.index] !== undefined || faults.some((fault) => fault.column === column)) return true;
  if (!column.insertable) return false;
  // An `update` function may go by any column, and a setter may keep part of any. The order of writes depends on all of a unique index.
  const isInIndex = ({ columns, terms }: UniqueIndex): boolean =>
    (columns.length > 1 && columns.includes(column)) || terms.some((term) => term.column === column);
  return (
    typeof policy.options.update === 'function' ||
    node.setters.length > 0 ||
    policy.entity.table.uniques.some(isInIndex)
  );
}

/** Those that a `compute` may read or assign to. */
export function computedSecrets(policies: Policies): [Column, Table][] {
  return [...entitiesComputedFrom(policies)].flatMap(({ table }) =>
    table.columns
      .filter(({ secret, insertable }) => secret && insertable)
      .map((column): [Column, Table] => [column, table]),
  );
}

/** Has the store read these columns, as far as the database allows. One that is not read counts as changed when it is sent. */
export async function readSecrets(
  { session, comparedSecrets }: Store,
  secrets: ReadonlyMap<Column, Table>,
): Promise<void> {
  for (const [table, own] of groupBy(secrets, (entry) => entry[1])) {
    const denied = await session.dialect.reads.deniedColumns(session.run, table, 'SELECT');
    for (const [column] of own) if (!denied.includes(column)) comparedSecrets.add(column);
  }
}
