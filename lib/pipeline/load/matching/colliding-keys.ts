import { faults } from '../../../api/messages';
import { exactId } from '../../../metadata/cells';
import type { Column, Table } from '../../../metadata/types';
import { gather } from '../../../util/collections';
import { type Issue, issueAt } from '../../issues';
import type { Plan, Row, Store } from '../../types';
import { hasRow, matchesWithin } from '../matches';

/** The rows at hand that a foreign key's cells cannot tell from another row, which the call need not have read. */
async function sharingKey(store: Store, table: Table, columns: readonly Column[]): Promise<Row[]> {
  const rows = [...store.rows.rowsOf(table).values()];
  const keys = rows.map((row) => row.storedCells(columns));
  const found = await store.emptyCopy().findEach(table.entity, columns, keys);
  return rows.filter(({ stored }, at) =>
    found[at].some((other) => exactId(columns, other.stored) !== exactId(columns, stored)),
  );
}

/**
 * Stored keys can differ by less than their cells hold, as two timestamps do within a millisecond. A payload cannot say
 * which of two such rows it means, and where others point at them, each would be given the children of both. Rows that
 * are only returned or removed are no fault.
 */
export async function collidingKeyIssues(store: Store, plan: Plan): Promise<Issue[]> {
  const parents = new Set<Row>();
  for (const table of store.rows.tables()) {
    for (const columns of table.roundedReferences) {
      for (const row of await sharingKey(store, table, columns)) parents.add(row);
    }
  }
  const { colliding } = store.rows;
  if (!parents.size && !colliding.size) return [];
  const named = matchesWithin(gather(plan.roots, ({ items }) => items))
    .filter(hasRow)
    .filter(({ row, node }) => parents.has(row) || (colliding.has(row) && !node.exactKey));
  for (const { row } of named) parents.delete(row);
  return [
    ...named.map((match) => issueAt(match, faults.keysAlike(match.row.entity.name))),
    ...[...parents].map((row) => issueAt(plan.changeSetOf(row)?.origin, faults.keysAlike(row.entity.name))),
  ];
}
