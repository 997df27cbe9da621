import { readCell, readCells, recordId, type StoredRecord } from '../../metadata/cells';
import { EVERYTHING } from '../../metadata/policy/scope';
import type { TreeWork } from '../check/check-trees';
import { exactKeyOf } from '../load/row';
import { rowId } from '../load/row-ids';
import { confirmUpdated, isShort } from './row-counts';
import { preservedUpdateDate } from './update';
import type { Writer } from './writer';

interface TreeNode {
  readonly record: StoredRecord;
  /** What siblings are sorted by. */
  readonly rank: number;
  readonly children: TreeNode[];
  left?: number;
  right?: number;
}

/** Numbers each node on the way down and on the way up. It keeps a stack of its own, since a tree can have any depth. */
function numberFrom(roots: readonly TreeNode[]): void {
  let next = 1;
  const stack = roots.toReversed();
  for (let node = stack.pop(); node; node = stack.pop()) {
    if (node.left !== undefined) {
      node.right = next++;
      continue;
    }
    node.left = next++;
    stack.push(node);
    for (const child of node.children.toReversed()) stack.push(child);
  }
}

/**
 * Numbers the whole table by its parent keys, and writes the numbers that differ. Siblings keep their order, and new or moved
 * ones come last, as under `save()`. Several roots get ranges of their own.
 */
export async function writeNestedSet({ session, states }: Writer, { hierarchy, rows }: TreeWork): Promise<void> {
  const { dialect, run } = session;
  const { key } = hierarchy;
  const { table } = hierarchy.entity;
  const { nestedSetLeftColumn, nestedSetRightColumn } = table.metadata;
  const bounds = [nestedSetLeftColumn, nestedSetRightColumn].flatMap((column) => (column ? table.column(column) : []));
  const columns = [...new Set([...table.primary, ...key.columns, ...key.references, ...bounds])];
  await session.lockTable(table);
  const records = await dialect.reads.scan(run, { entity: table.entity, scope: EVERYTHING, columns, lock: 'update' });

  const places = new Map(rows.map((row) => [states.idOf(row), states.plan.changeSetOf(row)?.origin.order ?? 0]));
  const nodes = records.map((record): TreeNode => {
    const place = places.get(rowId({ table, stored: record }));
    return { record, children: [], rank: place === undefined ? Number(readCell(bounds[0], record)) : 2 ** 32 + place };
  });
  const byKey = new Map(nodes.map((node) => [recordId(key.references, node.record), node]));
  const roots: TreeNode[] = [];
  for (const node of nodes.sort((a, b) => a.rank - b.rank)) {
    (byKey.get(recordId(key.columns, node.record))?.children ?? roots).push(node);
  }
  numberFrom(roots);

  // Rows that another program has put in a cycle are not reached, and get a range that holds nothing.
  const changed = nodes.flatMap(({ record, left = 0, right = 0 }) => {
    const [oldLeft, oldRight] = readCells(bounds, record);
    if (left === oldLeft && right === oldRight) return [];
    return [[...exactKeyOf(table, record), left, right]];
  });
  const write = { table, columns: bounds, rows: changed, returning: [], unmoved: preservedUpdateDate(states, table) };
  if (changed.length && isShort(await dialect.writes.update(run, write), changed.length, table)) {
    await confirmUpdated(session, write);
  }
}
