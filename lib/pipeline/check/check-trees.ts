import { faults } from '../../api/messages';
import { keyOver } from '../../metadata/native-relations';
import type { Entity, ForeignKey } from '../../metadata/types';
import { groupBy } from '../../util/collections';
import { issueAt, refuseIfAny } from '../issues';
import type { Plan, Row, Store } from '../types';
import { Hierarchy } from './hierarchy';

/** The rows of a tree whose paths or closure rows have to be written. For a nested set, those that are new or moved. */
export interface TreeWork {
  readonly hierarchy: Hierarchy;
  readonly rows: readonly Row[];
}

/** A self-reference is a hierarchy where TypeORM is told so, or where its rows own their children. */
function hierarchyKeys(entity: Entity, plan: Plan): { key: ForeignKey; isTree: boolean }[] {
  const { treeParentRelation } = entity.metadata;
  const tree = treeParentRelation && keyOver(entity, treeParentRelation.joinColumns, entity);
  const owning = entity.relations.flatMap(({ memberKey: key, through, many, declared }) => {
    if (!many || through || key?.holder !== entity.table || key.type || key.id === tree?.id) return [];
    const isSynced = declared || plan.relations.lists.some(({ policy }) => policy.parentKey?.id === key.id);
    return isSynced ? [{ key, isTree: false }] : [];
  });
  return tree ? [{ key: tree, isTree: true }, ...owning] : owning;
}

/** Returns the `rows` of a `TreeWork`, if there is any to do. */
async function checkHierarchy(
  plan: Plan,
  hierarchy: Hierarchy,
  rows: Row[],
  isTree: boolean,
): Promise<readonly Row[] | undefined> {
  const { name, metadata } = hierarchy.entity;
  const moved = rows.filter((row) => hierarchy.isMoved(row));
  const inserted = isTree ? rows.filter((row) => plan.of(row).action === 'insert') : [];
  const removed = rows.filter((row) => plan.of(row).action === 'remove' || plan.cascades.deleted.has(row));
  const type = isTree ? metadata.treeType : undefined;
  const storesAncestors = type === 'closure-table' || type === 'materialized-path';
  const placed = new Set([...moved, ...inserted]);
  // The database makes roots of a deleted node's children.
  const orphaning = metadata.treeParentRelation?.onDelete === 'SET NULL' ? removed : [];
  const affected = [...placed, ...(storesAncestors ? await hierarchy.readDescendants([...moved, ...orphaning]) : [])];
  await hierarchy.readAncestors(affected);
  const atFault = hierarchy
    .cyclesFrom(affected)
    .flatMap((cycle) => cycle.find((row) => placed.has(row)) ?? (storesAncestors ? cycle[0] : []));
  refuseIfAny(
    atFault.map((row) => ({ ...issueAt(plan.changeSetOf(row)?.origin, faults.cycle(name)), mendable: true })),
  );
  const isRenumbered = type === 'nested-set' && placed.size + removed.length > 0;
  return (storesAncestors && affected.length) || isRenumbered ? affected : undefined;
}

/** Refuses cycles, and reads what is needed to keep TypeORM's trees up to date. */
export async function checkTrees(store: Store, plan: Plan): Promise<TreeWork[]> {
  const work: TreeWork[] = [];
  const cascaded = [...plan.cascades.deleted.keys()].filter(({ table }) => table.isNestedSet);
  const all = plan.changes.map(({ row }) => row).concat(cascaded);
  for (const [{ entity }, changed] of groupBy(all, (row) => row.table)) {
    for (const { key, isTree } of hierarchyKeys(entity, plan)) {
      const hierarchy = new Hierarchy(store, plan, entity, key, changed);
      const rows = await checkHierarchy(plan, hierarchy, changed, isTree);
      if (rows) work.push({ hierarchy, rows });
    }
  }
  return work;
}
