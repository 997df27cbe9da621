import type { Row } from '../graph/row';
import { keyId, type KeyId } from '../model/cells';
import { keyOver } from '../model/native-relations';
import type { Table } from '../model/table';
import type { Plan } from '../plan/plan';
import { changedLists } from '../plan/settle';
import type { Session } from '../transaction/session';
import { getOrAdd, sameItems } from '../util/collections';
import type { Cell } from '../values/codec';

/** The key of the node that a row is put under. Whoever moves that node's branch has to learn of the newcomer. */
function newTreeParentOf(row: Row): Cell[] | undefined {
  const { entity, table } = row;
  const relation = entity.metadata.treeParentRelation;
  if (!relation || !row.changes) return undefined;
  const { columns, references } = keyOver(entity, relation.joinColumns, entity);
  const isPlaced = row.fate === 'insert' || columns.some((column) => row.changed.includes(column));
  const key = isPlaced && sameItems(references, table.primary) ? row.cells(columns) : undefined;
  return key?.includes(null) ? undefined : key;
}

/**
 * Under PostgreSQL's REPEATABLE READ, a writer that waited for a parent's lock would go on to read children from before
 * it waited. It is stopped, and tries again, only if the parent was written; so parents are written with what they hold.
 */
export async function guardParents({ dialect, run }: Session, plan: Plan): Promise<void> {
  const parents = new Map<Table, Map<KeyId, Cell[]>>();
  const add = (table: Table, key: Cell[] | undefined): void => {
    if (key) getOrAdd(parents, table, () => new Map<KeyId, Cell[]>()).set(keyId(table.primary, key), key);
  };
  for (const { owner } of changedLists(plan)) {
    const row = owner?.row;
    if (row?.stored && !row.changes) add(row.table, row.storedCells(row.table.primary));
  }
  for (const row of plan.rows) add(row.table, newTreeParentOf(row));
  for (const [table, keys] of parents) {
    const column =
      table.columns.find(({ primary, role, generated }) => !primary && !generated && role !== 'computed') ??
      table.primary[0];
    await dialect.update(run, {
      table,
      columns: [column],
      rows: [...keys.values()].map((key) => [...key, undefined]),
      returning: [],
    });
  }
}
