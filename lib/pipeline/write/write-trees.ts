import { keyId, readCells, recordId } from '../../metadata/cells';
import { keyOver } from '../../metadata/native-relations';
import { EVERYTHING } from '../../metadata/policy/scope';
import { valueOf } from '../../metadata/transformed';
import type { Cell, Column } from '../../metadata/types';
import type { TreeWork } from '../check/check-trees';
import type { Row, RowStates } from '../types';
import { writeNestedSet } from './nested-sets';
import { confirmDeleted, confirmInserted, confirmUpdated, isShort } from './row-counts';
import { preservedUpdateDate } from './update';
import type { Writer } from './writer';

/** Every key is known once the rows are written. */
const cellsOf = (states: RowStates, row: Row, columns: readonly Column[]): Cell[] =>
  columns.map((column) => states.cell(row, column) ?? null);

/** TypeORM's format: each node's key from the root down, its parts joined by `_`, and each ended by `.`. */
async function writePaths({ session, states }: Writer, { hierarchy, rows }: TreeWork): Promise<void> {
  const { table } = hierarchy.entity;
  const column = table.columns.find((one) => one.metadata.isMaterializedPath);
  if (!column) return;
  const step = (row: Row): string =>
    `${hierarchy.key.references.map((part) => valueOf(part, states.cell(row, part) ?? null)).join('_')}.`;
  const paths = rows.map((row) => [
    ...cellsOf(states, row, table.primary),
    hierarchy.lineOf(row).reverse().map(step).join(''),
  ]);
  const write = { table, columns: [column], rows: paths, returning: [], unmoved: preservedUpdateDate(states, table) };
  if (isShort(await session.dialect.writes.update(session.run, write), paths.length, table)) {
    await confirmUpdated(session, write);
  }
}

/** One row for each node and each of its ancestors, itself included. */
async function writeClosure({ session, states }: Writer, { hierarchy, rows }: TreeWork): Promise<void> {
  const { dialect, run } = session;
  const { entity } = hierarchy;
  const closure = entity.schema.entity(entity.metadata.closureJunctionTable);
  const { table } = closure;
  const [up, down] = [closure.metadata.ancestorColumns, closure.metadata.descendantColumns].map((side) =>
    keyOver(closure, side, entity),
  );
  const columns: Column[] = [...up.columns, ...down.columns];
  const levels = table.columns.filter((column) => !columns.includes(column));

  const missing = new Map<unknown, Cell[]>();
  for (const row of rows) {
    hierarchy.lineOf(row).forEach((ancestor, distance) => {
      const pair = [...cellsOf(states, ancestor, up.references), ...cellsOf(states, row, down.references)];
      missing.set(keyId(columns, pair), [...pair, ...levels.map(() => distance + 1)]);
    });
  }
  const keys = rows.filter(({ stored }) => stored).map((row) => cellsOf(states, row, down.references));
  const selection = { entity: closure, scope: EVERYTHING, columns, lock: 'update' } as const;
  const stored = await session.find(selection, down.columns, keys);
  const stale = stored.filter((record) => !missing.has(recordId(columns, record)));
  for (const record of stored) missing.delete(recordId(columns, record));
  const staleKeys = stale.map((record) => readCells(table.primary, record));
  if (isShort(await dialect.writes.delete(run, table, staleKeys), stale.length, table)) {
    await confirmDeleted(session, table, staleKeys);
  }
  const write = { table, columns: [...columns, ...levels], rows: [...missing.values()], returning: [] };
  if (isShort(await dialect.writes.insert(run, write), missing.size, table)) await confirmInserted(session, write);
}

export async function writeTrees(writer: Writer, trees: readonly TreeWork[]): Promise<void> {
  for (const work of trees) {
    const { treeType } = work.hierarchy.entity.metadata;
    if (treeType === 'nested-set') await writeNestedSet(writer, work);
    else await (treeType === 'closure-table' ? writeClosure : writePaths)(writer, work);
  }
}
