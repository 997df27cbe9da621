import { SyncConfigError } from '../../api/errors';
import type { Session } from '../../database/session';
import { type KeyId, keyId, recordId } from '../../metadata/cells';
import { keyOver } from '../../metadata/native-relations';
import type { Cell, Column, Table } from '../../metadata/types';
import { getOrAdd, sameItems } from '../../util/collections';
import { exactKeyOf } from '../load/row';
import { isChecked } from '../order/parking';
import { changedLists } from '../plan/compute-changes';
import type { Plan, Row, Store, StoredRow } from '../types';
import { notWritten } from './row-counts';
import { tryInSavepoint } from './savepoints';
import { spareValues } from './spare-values';
import { rewrite } from './update';

/** The key of the node that a row is put under. Whoever moves that node's branch has to learn of the newcomer. */
function newTreeParentOf(plan: Plan, row: Row): Cell[] | undefined {
  const { entity, table } = row;
  const relation = entity.metadata.treeParentRelation;
  if (!relation) return undefined;
  const parentKey = keyOver(entity, relation.joinColumns, entity);
  const isPlaced = plan.setsKey(row, parentKey) && sameItems(parentKey.references, table.primary);
  const key = isPlaced ? plan.cells(row, parentKey.columns) : undefined;
  return key?.includes(null) ? undefined : key;
}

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
    Boolean(column.codec.isLossless);
  return row.table.usuallyRead.filter(isFree).sort((a, b) => Number(isChecked(row, a)) - Number(isChecked(row, b)));
}

/** Gives the rows another value, and then their own again. It fails unless that leaves them as they were. */
async function changeAndRestore(session: Session, rows: readonly StoredRow[], column: Column): Promise<void> {
  const { table } = rows[0];
  const own = rows.map((row) => row.storedCell(column) ?? null);
  const { opposite } = column.codec;
  const others = opposite ? own.map(opposite) : await spareValues(session, { column, rows, upcoming: own });
  if (!others) throw notWritten();
  // A trigger may move the update date or the version, as it does in any rewrite.
  const returning = table.usuallyRead.filter(({ role }) => role !== 'updateDate' && role !== 'version');
  const before = new Set(rows.map((row) => row.storedId(returning)));
  for (const cells of [others, own]) {
    const values = rows.map((row, at) => [...exactKeyOf(table, row.stored), cells[at]]);
    const { count, records } = await session.dialect.writes.update(session.run, {
      table,
      columns: [column],
      rows: values,
      returning,
    });
    if (count < rows.length || (cells === own && !records.every((record) => before.has(recordId(returning, record))))) {
      throw notWritten();
    }
  }
}

/** For a table with a trigger that suppresses redundant updates. Checks and other triggers may rule some columns out. */
async function forceUpdate(session: Session, rows: readonly StoredRow[]): Promise<void> {
  const { table } = rows[0];
  for (const column of changeableColumns(rows[0])) {
    const failure = await tryInSavepoint(session, () => changeAndRestore(session, rows, column));
    if (!failure) return;
  }
  throw new SyncConfigError(
    `The database skips updates of ${table.entity.name}, and without one, two calls at this isolation level could both change its lists. Use READ COMMITTED, or give it a version that may be updated.`,
  );
}

/**
 * Under PostgreSQL's REPEATABLE READ, a writer that waited for a parent's lock would go on to read children from before
 * it waited. It is stopped, and tries again, only if the parent was written; so parents are written with what they hold.
 */
export async function guardParents(store: Store, plan: Plan): Promise<void> {
  const { session } = store;
  const parents = new Map<Table, Map<KeyId, Cell[]>>();
  const add = (table: Table, key: Cell[] | undefined): void => {
    if (key) getOrAdd(parents, table, () => new Map<KeyId, Cell[]>()).set(keyId(table.primary, key), key);
  };
  for (const { owner } of changedLists(plan)) {
    const row = owner?.row;
    if (row?.stored && !plan.of(row).isWritten && !plan.cascades.deleted.has(row)) {
      add(row.table, row.storedCells(row.table.primary));
    }
  }
  for (const { row } of plan.changes) add(row.table, newTreeParentOf(plan, row));
  for (const [table, byId] of parents) {
    const keys = [...byId.values()];
    // A role that may not update a parent cannot guard it either.
    const denied = await session.dialect.reads.deniedColumns(session.run, table, 'UPDATE');
    if (table.usuallyRead.every((column) => denied.includes(column))) continue;
    const { count } = await rewrite(session, table, keys, denied);
    if (count === keys.length) continue;
    // A node's parent may be one that is not stored yet.
    const rows = (await store.emptyCopy().findByKey(table.entity, keys)).flat();
    if (count < rows.length) await forceUpdate(session, rows);
  }
}
