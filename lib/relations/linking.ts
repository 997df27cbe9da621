import { faults } from '../api/messages';
import { sameCell } from '../metadata/cells';
import { clearableColumns, columnsOf, type ForeignKey } from '../metadata/foreign-key';
import type { ActiveList, Match, Planner, Row, RowMatch } from '../pipeline/types';
import { cellsPointingAt } from './keys';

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
