import { SyncConfigError } from '../../api/errors';
import { faults } from '../../api/messages';
import { Refusal } from '../issues';
import type { Row } from '../load/row';
import type { Store } from '../load/store';
import type { Entity } from '../../metadata/entity';
import type { ForeignKey } from '../../metadata/foreign-key';
import { keyOver } from '../../metadata/native-relations';
import type { Plan } from '../plan/plan';
import { groupBy } from '../../util/collections';
import { Hierarchy } from './hierarchy';

/** The rows of a tree whose paths or closure rows have to be written. */
export interface TreeWork {
  readonly hierarchy: Hierarchy;
  readonly rows: readonly Row[];
}

/** A self-reference is a hierarchy where TypeORM is told so, or where its rows own their children. */
function hierarchyKeys(entity: Entity, plan: Plan): { key: ForeignKey; isTree: boolean }[] {
  const { treeParentRelation } = entity.metadata;
  const tree = treeParentRelation && keyOver(entity, treeParentRelation.joinColumns, entity);
  const owning = entity.relations.flatMap(({ edge, many, declared }) => {
    if (
      edge.kind !== 'child' ||
      !many ||
      edge.key.holder !== entity.table ||
      edge.key.type ||
      edge.key.id === tree?.id
    ) {
      return [];
    }
    return declared || plan.lists.some(({ policy }) => policy.parentKey?.id === edge.key.id)
      ? [{ key: edge.key, isTree: false }]
      : [];
  });
  return tree ? [{ key: tree, isTree: true }, ...owning] : owning;
}

/** Refuses cycles, and reads what is needed to keep closure tables and materialized paths. */
export async function checkTrees(store: Store, plan: Plan, changed: readonly Row[]): Promise<TreeWork[]> {
  const work: TreeWork[] = [];
  for (const [{ metadata }, rows] of groupBy(changed, (row) => row.table)) {
    const entity = rows[0].entity.schema.entity(metadata);
    for (const { key, isTree } of hierarchyKeys(entity, plan)) {
      const hierarchy = new Hierarchy(store, entity, key, rows);
      const moved = rows.filter((row) => hierarchy.isMoved(row));
      const inserted = isTree ? rows.filter(({ fate }) => fate === 'insert') : [];
      const removed = rows.filter(({ fate }) => fate === 'remove');
      const type = isTree ? metadata.treeType : undefined;
      if (type === 'nested-set' && moved.length + inserted.length + removed.length) {
        throw new SyncConfigError(
          `${entity.name} is a nested set, whose nodes cannot be added, moved or removed by a sync. Use a closure table or a materialized path.`,
        );
      }
      const isKept = type === 'closure-table' || type === 'materialized-path';
      const placed = [...moved, ...inserted];
      // The database makes roots of a deleted node's children.
      const orphaning = metadata.treeParentRelation?.onDelete === 'SET NULL' ? removed : [];
      const affected = isKept ? [...placed, ...(await hierarchy.readDescendants([...moved, ...orphaning]))] : placed;
      await hierarchy.readAncestors(affected);

      const isPlaced = new Set(placed);
      const culprits = hierarchy
        .cyclesFrom(affected)
        .flatMap((cycle) => cycle.find((row) => isPlaced.has(row)) ?? (isKept ? cycle[0] : []));
      if (culprits.length) {
        throw new Refusal(
          culprits.map((row) => ({ wanted: row.origin, key: '', fault: faults.cycle(entity.name), mendable: true })),
        );
      }
      if (isKept && affected.length) work.push({ hierarchy, rows: affected });
    }
  }
  return work;
}
