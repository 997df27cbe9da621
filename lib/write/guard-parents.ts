import { SyncConfigError } from '../api/errors';
import type { Row } from '../graph/row';
import { Store } from '../load/store';
import { keyId, type KeyId } from '../model/cells';
import type { Column } from '../model/column';
import { keyOver } from '../model/native-relations';
import type { Table } from '../model/table';
import { isChecked } from '../plan/parking';
import type { Plan } from '../plan/plan';
import { changedLists } from '../plan/settle';
import type { Session } from '../transaction/session';
import { getOrAdd, sameItems } from '../util/collections';
import type { Cell } from '../values/codec';
import { isShort } from './row-counts';
import { spareValues } from './spare-values';
import { rewrite } from './update';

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

/** The types whose cells hold all that is stored, and so can be put back. */
const RESTORABLE = ['integer', 'bigint', 'decimal', 'boolean', 'text', 'uuid', 'date'];

/** The columns that can briefly hold another value, those without a check first. */
function changeableColumns(row: Row): Column[] {
  const { keys, incomingKeys } = row.table.entity;
  const inKeys = [...keys.flatMap(({ columns }) => columns), ...incomingKeys.flatMap(({ references }) => references)];
  const isFree = (column: Column): boolean =>
    !column.primary &&
    !column.generated &&
    column.updatable &&
    column.role !== 'discriminator' &&
    !inKeys.includes(column) &&
    RESTORABLE.includes(column.codec.family);
  return row.table.usuallyRead.filter(isFree).sort((a, b) => Number(isChecked(row, a)) - Number(isChecked(row, b)));
}

/** For a table with a trigger that suppresses redundant updates: the rows get another value, and then their own again. */
async function changeAndRestore(session: Session, table: Table, keys: Cell[][]): Promise<void> {
  const rows = (await new Store(session, false).find(table.entity, table.primary, keys, false)).flatMap(
    (found) => found ?? [],
  );
  if (!rows.length) return;
  const write = async (column: Column, cells: readonly Cell[]): Promise<boolean> => {
    const values = rows.map((row, at) => [...row.exactKey, cells[at]]);
    return !isShort(
      await session.dialect.update(session.run, { table, columns: [column], rows: values, returning: [] }),
      rows.length,
      table,
    );
  };
  for (const column of changeableColumns(rows[0])) {
    const own = rows.map((row) => row.storedCell(column) ?? null);
    const others =
      column.codec.family === 'boolean'
        ? own.map((cell) => !cell)
        : await spareValues(session, { column, rows, wanted: own });
    if (!others) continue;
    if ((await write(column, others)) && (await write(column, own))) return;
    break;
  }
  throw new SyncConfigError(
    `The database skips updates of ${table.entity.name}, and without one, two calls at this isolation level could both change its lists. Use READ COMMITTED, or give it a version that may be updated.`,
  );
}

/**
 * Under PostgreSQL's REPEATABLE READ, a writer that waited for a parent's lock would go on to read children from before
 * it waited. It is stopped, and tries again, only if the parent was written; so parents are written with what they hold.
 */
export async function guardParents(session: Session, plan: Plan): Promise<void> {
  const parents = new Map<Table, Map<KeyId, Cell[]>>();
  const add = (table: Table, key: Cell[] | undefined): void => {
    if (key) getOrAdd(parents, table, () => new Map<KeyId, Cell[]>()).set(keyId(table.primary, key), key);
  };
  for (const { owner } of changedLists(plan)) {
    const row = owner?.row;
    if (row?.stored && !row.changes && !row.cascaded) add(row.table, row.storedCells(row.table.primary));
  }
  for (const row of plan.rows) add(row.table, newTreeParentOf(row));
  for (const [table, byId] of parents) {
    const keys = [...byId.values()];
    if ((await rewrite(session, table, keys)).count < keys.length) await changeAndRestore(session, table, keys);
  }
}
