import { faults } from '../api/messages';
import { defaultCell, keyId, sameCell } from '../metadata/cells';
import type { Column } from '../metadata/column';
import { clearableColumns, columnsOf, type ForeignKey } from '../metadata/foreign-key';
import type { RowValues } from '../pipeline/plan/row-values';
import type { ActiveList, Match, Planner, Row, RowMatch } from '../pipeline/types';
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

/** Makes a holder's key point at a target. This, and `clearKey`, is all that any kind of link comes down to. */
export function point(
  planner: Planner,
  holder: Row,
  key: ForeignKey,
  target: Row,
  match: Match,
  isLinked = false,
): void {
  const cells = isLinked ? undefined : target.stored && cellsPointingAt(key, target);
  planner.place(key.id, holder, target);
  const columns = columnsOf(key);
  for (let at = 0; at < columns.length; at++) {
    const column = columns[at];
    const reference = key.references.at(at);
    const cell = isLinked ? (holder.storedCell(column) ?? null) : cells?.[at];
    const isFixed = holder.stored && (column.primary || !column.updatable);
    if (isFixed && (cell === undefined || !sameCell(column, cell, holder.storedCell(column)))) {
      return planner.report(match, faults.field());
    }
    if (!reference) {
      planner.assign(holder, column, cell ?? key.type?.value ?? null, match);
      continue;
    }
    // A referenced column that is no primary key may itself be changing, and only a cascade follows it by itself.
    const isSteady =
      reference.primary ||
      (isLinked &&
        (key.onUpdate === 'CASCADE' ||
          sameCell(reference, planner.cell(target, reference), target.storedCell(reference))));
    planner.assign(holder, column, cell !== undefined && isSteady ? cell : { row: target, column: reference }, match);
  }
}

/** Returns whether the key can be cleared. If not, that is reported. */
export function clearKey(planner: Planner, holder: Row, key: ForeignKey, match: Match): boolean {
  const columns = clearableColumns(key);
  if (!columns.length) planner.report(match, faults.requiredKey(holder.entity.name));
  for (const column of columns) planner.assign(holder, column, null, match);
  return columns.length > 0;
}

/** Asks for a stored row that holds the key to its parent, and that is no member of the list which names it. */
export function claimChild(planner: Planner, list: ActiveList, match: RowMatch, key: ForeignKey): void {
  const { row } = match;
  if (!row.isStored()) return;
  planner.claims.push({ match, foreignKeyId: key.id, hasParent: !row.storedCells(key.columns).includes(null) });
  planner.links.push({ kind: 'attach', match, row, key, relation: list.policy.relation });
}

/** What a key column holds once the call is done, as far as that is known. A new row that is given nothing gets the default. */
export function heldCell(values: RowValues, row: Row, column: Column): Cell | undefined {
  return row.stored || values.value(row, column) !== undefined ? values.cell(row, column) : defaultCell(column);
}
