import { labelOf } from '../pipeline/load/row-ids';
import { mentionsWithin, type Wanted } from '../pipeline/load/matches';
import { keyPart } from '../pipeline/load/key-values';
import type { Cell } from '../values/codec';

/** The unique values that a graph asks for, each with its mention. Keys are left out, since equal keys are one row. */
export function uniqueValuesOf(root: Wanted): [label: string, wanted: Wanted][] {
  const values: [string, Wanted][] = [];
  for (const wanted of root.lists.length ? mentionsWithin([root]) : [root]) {
    const { entity, keyColumns } = wanted.policy;
    if (!wanted.row || !wanted.power.edits) continue;
    for (const { columns, partial } of entity.table.uniques) {
      if (partial || columns.every((column) => keyColumns.has(column))) continue;
      const cells = columns.map((column) => keyPart(wanted, column));
      if (cells.every((cell) => cell !== undefined && typeof cell !== 'object')) {
        values.push([labelOf(entity.table, columns, cells as Cell[]), wanted]);
      }
    }
  }
  return values;
}

/** The roots that ask for a unique value which an earlier one asks for too, in the batch or among those that wait. */
export function secondAskers(roots: readonly Wanted[], isHeld: (label: string) => boolean): Wanted[] {
  const askers = new Map<string, Wanted>();
  return roots.filter((root) => {
    const values = uniqueValuesOf(root);
    const isSecond = values.some(
      ([label, { row }]) => isHeld(label) || (askers.has(label) && askers.get(label)!.row !== row),
    );
    if (!isSecond) for (const [label, wanted] of values) askers.set(label, wanted);
    return isSecond;
  });
}
