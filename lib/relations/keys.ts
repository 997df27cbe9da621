import { defaultCell, keyId } from '../metadata/cells';
import type { Column } from '../metadata/column';
import type { ForeignKey } from '../metadata/foreign-key';
import type { RowValues } from '../pipeline/plan/row-values';
import type { Row } from '../pipeline/types';
import { type Cell, sharesCells, ValueFault } from '../values/codec';

/** A stored row, or as much of one as a key needs. */
export interface Keyed {
  storedCell(column: Column): Cell | undefined;
}

/** A morph's id column need not have the type of the key that it holds. */
export function convert(cell: Cell, from: Column, to: Column): Cell {
  return cell === null || sharesCells(from.codec, to.codec) ? cell : to.codec.read(cell);
}

/** What a key's own columns hold when it points at a stored row. */
export function referenceCells({ columns, references }: ForeignKey, target: Keyed): Cell[] {
  return references.map((reference, at) => convert(target.storedCell(reference) ?? null, reference, columns[at]));
}

/** The same for all of `columnsOf(key)`, and so with a morph's type. */
export function cellsPointingAt(key: ForeignKey, target: Keyed): Cell[] {
  const cells = referenceCells(key, target);
  return key.type ? [...cells, key.type.value] : cells;
}

/** The key of the row that a stored holder points at. None if that is of another morph type. */
export function cellsPointedAt(key: ForeignKey, holder: Keyed): Cell[] | undefined {
  if (key.type && holder.storedCell(key.type.column) !== key.type.value) return undefined;
  try {
    return key.columns.map((column, at) => {
      const cell = holder.storedCell(column) ?? null;
      const reference = key.references[at];
      // A morph's id can be any text, which the target's key column might not hold.
      return key.type && cell !== null ? reference.codec.parse(cell, 0) : convert(cell, column, reference);
    });
  } catch (fault) {
    if (fault instanceof ValueFault) return undefined;
    throw fault;
  }
}

/** Whether the stored holder points at the stored target. */
export function pointsAt(holder: Row, key: ForeignKey, target: Row): boolean {
  if (!holder.isStored() || !target.isStored()) return false;
  if (key.type && holder.storedCell(key.type.column) !== key.type.value) return false;
  const held = holder.storedCells(key.columns);
  return !held.includes(null) && keyId(key.columns, held) === keyId(key.columns, referenceCells(key, target));
}

/** What a key column holds once the call is done, as far as that is known. A new row that is given nothing gets the default. */
export function heldCell(values: RowValues, row: Row, column: Column): Cell | undefined {
  return row.stored || values.value(row, column) !== undefined ? values.cell(row, column) : defaultCell(column);
}
