import { faults } from '../../api/messages';
import type { Issue } from '../issues';
import type { Row } from './row';
import { mentionsWithin, type WantedList } from './matches';
import { exactId } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import type { Table } from '../../metadata/table';
import { gather } from '../../util/collections';
import type { Cell } from '../../values/codec';
import type { Store } from './store';

/** The rows at hand that a foreign key's cells cannot tell from another row, which the call need not have read. */
async function sharingKey(store: Store, table: Table, columns: readonly Column[]): Promise<Row[]> {
  const rows: Row[] = [];
  const keys: Cell[][] = [];
  for (const row of store.rows.rowsOf(table).values()) {
    const key = row.storedCells(columns);
    if (key.includes(null)) continue;
    rows.push(row);
    keys.push(key);
  }
  if (!rows.length) return [];
  const { records } = await store.findUnadopted(table.entity, columns, keys, false);
  return rows.filter(({ stored }, at) =>
    records[at]?.some((record) => exactId(columns, record) !== exactId(columns, stored!)),
  );
}

/**
 * Stored keys can differ by less than their cells hold. A payload cannot say which of two such rows it means, and where
 * others point at them, each would be given the children of both. Rows that are only returned or removed are no fault.
 */
export async function lookAlikeIssues(store: Store, roots: readonly WantedList[]): Promise<Issue[]> {
  const parents = new Set<Row>();
  for (const table of store.rows.tables()) {
    for (const columns of table.roundedReferences) {
      for (const row of await sharingKey(store, table, columns)) parents.add(row);
    }
  }
  const { lookAlikes } = store.rows;
  if (!parents.size && !lookAlikes.size) return [];
  const named = mentionsWithin(gather(roots, ({ items }) => items)).filter(
    ({ row, exactKey }) => parents.has(row!) || (lookAlikes.has(row!) && !exactKey),
  );
  for (const { row } of named) parents.delete(row!);
  return [
    ...named.map((wanted) => ({ wanted, key: '', fault: faults.keysAlike(wanted.row!.entity.name) })),
    ...[...parents].map(({ origin, entity }) => ({ wanted: origin, key: '', fault: faults.keysAlike(entity.name) })),
  ];
}
