import type { Column } from '../../metadata/types';
import { isCell, keyPart } from '../../pipeline/load/key-values';
import { type Match, matchesWithin } from '../../pipeline/load/matches';
import { keyValueId } from '../../pipeline/load/row-ids';
import type { Row } from '../../pipeline/types';
import { Mark, type SeenRows } from '../state/seen-rows';

/** A value that a graph asks for in a unique index. `id` is a `keyValueId`. */
interface UniqueValue {
  readonly id: string;
  readonly row: Row;
  readonly columns: readonly Column[];
}

/** Keys are left out, since equal keys are one row. */
export function uniqueValuesOf(root: Match): UniqueValue[] {
  const values: UniqueValue[] = [];
  for (const match of matchesWithin([root])) {
    const { entity, keyColumns } = match.policy;
    if (!match.row || !match.permissions.edits) continue;
    for (const { columns, partial } of entity.table.uniques) {
      if (partial || columns.every((column) => keyColumns.has(column))) continue;
      const cells = columns.map((column) => keyPart(match, column));
      if (cells.every(isCell) && !cells.includes(null)) {
        values.push({ id: keyValueId(entity.table, columns, cells), row: match.row, columns });
      }
    }
  }
  return values;
}

/**
 * The roots that ask for a unique value which an earlier one asks for too, in the batch or, while the feed is read, among the
 * deferred rows. A value that is `protected` is held for good, so all who ask for it fail in any order.
 */
export function laterTakers(roots: readonly Match[], seen: SeenRows, isReading: boolean): Match[] {
  const takers = new Map<string, Row>();
  return roots.filter((root) => {
    const values = uniqueValuesOf(root);
    const isTaken = ({ id, row }: UniqueValue): boolean => {
      const marks = seen.marks(id);
      return isReading && marks ? true : !(marks & Mark.protected) && (takers.get(id) ?? row) !== row;
    };
    const isLater = values.some(isTaken);
    if (!isLater) for (const { id, row } of values) takers.set(id, row);
    return isLater;
  });
}
