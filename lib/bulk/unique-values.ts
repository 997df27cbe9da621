import { isCell, keyPart } from '../pipeline/load/key-values';
import { Match, matchesWithin } from '../pipeline/load/matches';
import { Row } from '../pipeline/load/row';
import { keyValueId } from '../pipeline/load/row-ids';

/** The unique values that a graph asks for, by `keyValueId`, each with its row. Keys are left out, since equal keys are one row. */
export function uniqueValuesOf(root: Match): [id: string, row: Row][] {
  const values: [string, Row][] = [];
  for (const match of matchesWithin([root])) {
    const { entity, keyColumns } = match.policy;
    if (!match.row || !match.permissions.edits) continue;
    for (const { columns, partial } of entity.table.uniques) {
      if (partial || columns.every((column) => keyColumns.has(column))) continue;
      const cells = columns.map((column) => keyPart(match, column));
      if (cells.every(isCell) && !cells.includes(null)) {
        values.push([keyValueId(entity.table, columns, cells), match.row]);
      }
    }
  }
  return values;
}

/** The roots that ask for a unique value which an earlier one asks for too, in the batch or among the deferred rows. */
export function laterTakers(roots: readonly Match[], isDeferred: (id: string) => boolean): Match[] {
  const takers = new Map<string, Row>();
  return roots.filter((root) => {
    const values = uniqueValuesOf(root);
    const isLater = values.some(([id, row]) => isDeferred(id) || (takers.get(id) ?? row) !== row);
    if (!isLater) for (const [id, row] of values) takers.set(id, row);
    return isLater;
  });
}
