import { faults } from '../../api/messages';
import { resolve, type Row } from '../load/row';
import type { Wanted, WantedList } from '../load/matches';
import { sameCell } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import { NONE, plus } from '../../util/collections';
import type { Plan } from './plan';

function diff(row: Row): void {
  const { values } = row;
  if (!values) return;
  let changed: readonly Column[] = NONE;
  for (const column of row.table.columns) {
    const value = values[column.index];
    if (value === undefined) continue;
    const cell = resolve(value, column);
    if (cell === undefined || !sameCell(column, cell, row.storedCell(column))) changed = plus(changed, column);
    else values[column.index] = undefined;
  }
  row.changed = changed;
}

/** The lists in or below which something changes. */
export function changedLists(plan: Plan): Set<WantedList> {
  const lists = new Set<WantedList>();
  const mark = (wanted: Wanted | undefined): void => {
    for (let at = wanted; at && !lists.has(at.list); at = at.list.owner) lists.add(at.list);
  };
  for (const row of plan.rows) {
    if (!row.changes) continue;
    mark(row.origin);
    row.others?.forEach(mark);
  }
  for (const { wanted, row } of plan.moved) if (!row.skipped) mark(wanted);
  for (const { wanted } of plan.postponed) mark(wanted);
  for (const { wanted, row } of plan.links) if (row.changes) mark(wanted);
  return lists;
}

function movesKey({ owner, policy }: WantedList): boolean {
  const holder = owner!.row!;
  if (policy.relation?.edge.kind !== 'parent') return false;
  return policy.pointingKey!.columns.some((column) =>
    holder.stored
      ? holder.changed.includes(column)
      : holder.values?.[column.index] !== null && !isScoped(owner!, column) && !owner!.policy.keyColumns.has(column),
  );
}

const isScoped = ({ policy }: Wanted, column: Column): boolean =>
  policy.scope.equalities.some(([scoped]) => scoped === column);

function canBeTouched({ stored, removed, skipped, table }: Row): boolean {
  return stored !== undefined && !removed && skipped !== 'all' && (table.version ?? table.updateDate) !== undefined;
}

function checkScope(plan: Plan, wanted: Wanted): void {
  const row = wanted.row!;
  for (const [column, cell] of wanted.policy.scope.equalities) {
    if (row.stored ? !row.changed.includes(column) : row.fate !== 'insert') continue;
    if (sameCell(column, row.cell(column), cell)) continue;
    return plan.report(
      wanted,
      faults.outOfScope(row.entity.name),
      wanted.cells[column.index] === undefined ? '' : column.property,
    );
  }
}

/**
 * Works out which columns differ and which parents are touched, and checks what depends on that. It runs again after
 * hooks have had their say.
 */
export function settle(plan: Plan, touches: (list: WantedList) => boolean = () => true): void {
  plan.rows.forEach((row) => {
    row.touched = false;
    if (row.stored) diff(row);
  });
  for (const wanted of plan.mentionsUnder(({ scope }) => scope.equalities.length)) checkScope(plan, wanted);

  for (const { parent, row } of plan.losers) parent.touched ||= row.changes && canBeTouched(parent);

  const isWatched = ({ frozen, owner, policy }: WantedList): boolean =>
    frozen || Boolean(owner && policy.relation && (policy.options.touch ?? owner.row!.table.version));
  const watched = plan.lists.filter(isWatched);
  if (!watched.length) return;
  const changed = changedLists(plan);
  for (const list of watched) {
    const parent = list.owner!.row!;
    if (list.frozen && (changed.has(list) || movesKey(list))) plan.report(list.owner, faults.field(), list.label);
    else if (changed.has(list) && canBeTouched(parent) && touches(list)) {
      parent.touched = true;
      plan.include(parent, list.owner!);
    }
  }
}
