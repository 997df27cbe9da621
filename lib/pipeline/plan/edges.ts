import { faults } from '../../api/messages';
import { cellPointingAt, pointsAt, type Row } from '../load/row';
import type { Wanted, WantedList } from '../load/matches';
import { sameCell } from '../../metadata/cells';
import { clearableColumns, columnsOf, type ForeignKey } from '../../metadata/foreign-key';
import type { JunctionEdge } from '../../metadata/relation';
import { type Plan, type Release, targetSlot } from './plan';

/** The slot of rows that a root list keeps or gives up. */
export const ROOT_SLOT = 'root';

/** Makes a holder's key point at a target. This, and `clearKey`, is all that any kind of link comes down to. */
export function point(plan: Plan, holder: Row, key: ForeignKey, target: Row, wanted: Wanted, isLinked: boolean): void {
  const columns = columnsOf(key);
  plan.place(key.id, holder, target);
  for (let at = 0; at < columns.length; at++) {
    const column = columns[at];
    const reference = key.references[at];
    const cell = isLinked ? (holder.storedCell(column) ?? null) : target.stored && cellPointingAt(key, target, at);
    if (holder.stored && (column.primary || !column.updatable)) {
      if (cell === undefined || !sameCell(column, cell, holder.storedCell(column))) {
        return plan.report(wanted, faults.field());
      }
    }
    // A referenced column that is no primary key may itself be changing, and only a cascade follows it by itself.
    const isSteady =
      !reference ||
      reference.primary ||
      (isLinked &&
        (key.onUpdate === 'CASCADE' || sameCell(reference, target.cell(reference), target.storedCell(reference))));
    if (cell !== undefined && isSteady) plan.say(holder, column, cell, wanted);
    else plan.say(holder, column, reference ? { row: target, column: reference } : key.type!.value, wanted);
  }
}

export function clearKey(plan: Plan, holder: Row, key: ForeignKey, wanted: Wanted): boolean {
  const columns = clearableColumns(key);
  if (!columns.length) plan.report(wanted, faults.requiredKey(holder.entity.name));
  for (const column of columns) plan.say(holder, column, null, wanted);
  return columns.length > 0;
}

function linkChild(plan: Plan, wanted: Wanted, key: ForeignKey, isMember: boolean): void {
  const row = wanted.row!;
  plan.include(row, wanted);
  point(plan, row, key, wanted.list.owner!.row!, wanted, isMember);
  if (!isMember) claimChild(plan, wanted, key);
}

function claimChild(plan: Plan, wanted: Wanted, key: ForeignKey): void {
  const row = wanted.row!;
  if (!row.stored) return;
  plan.claims.push({ wanted, slot: key.id, hasParent: !row.storedCells(key.columns).includes(null) });
  plan.links.push({ kind: 'attach', wanted, row });
}

function linkParent(plan: Plan, wanted: Wanted): void {
  const { policy, list, holders } = wanted;
  const [row, holder, key] = [wanted.row!, list.owner!.row!, policy.pointingKey!];
  const isLinked = pointsAt(holder, key, row);
  plan.include(holder, list.owner!);
  point(plan, holder, key, row, wanted, isLinked);
  if (!policy.owned) return;
  const slot = targetSlot(key);
  if ((plan.placed(slot).get(row) ?? holder) !== holder) plan.disagree(row, undefined, wanted);
  plan.place(slot, row, holder);
  if (row.stored && !isLinked) plan.claims.push({ wanted, slot, hasParent: Boolean(holders?.length) });
}

function linkJunction(plan: Plan, wanted: Wanted, { key, onward }: JunctionEdge): void {
  const link = wanted.link!;
  const isLinked = link.stored !== undefined;
  if (link.fate === 'keep' && (!isLinked || link.trashed)) {
    link.fate = isLinked ? 'restore' : 'insert';
    plan.links.push({ kind: 'attach', wanted, row: link });
  }
  plan.place(key.id, link, wanted.list.owner!.row!);
  plan.place(onward.id, link, wanted.row!);
  if (isLinked && link.fate === 'keep' && !wanted.pivot) return;
  plan.include(link, wanted.pivot ?? wanted);
  if (isLinked) return;
  point(plan, link, key, wanted.list.owner!.row!, wanted, false);
  point(plan, link, onward, wanted.row!, wanted, false);
}

/** Links a mention's row to the parent that lists it. */
export function link(plan: Plan, wanted: Wanted, isMember: boolean): void {
  const edge = wanted.policy.relation?.edge;
  if (edge?.kind === 'child') linkChild(plan, wanted, edge.key, isMember);
  else if (edge?.kind === 'parent') linkParent(plan, wanted);
  else if (edge?.kind === 'junction') linkJunction(plan, wanted, edge);
  // The middle row is settled once everything that could place the row is planned.
  else if (edge && !isMember) claimChild(plan, wanted, edge.onward);
}

/** Empties a to-one whose key the parent holds. */
export function unlinkParent(plan: Plan, { owner, policy, label }: WantedList): void {
  const [holder, key] = [owner!.row!, policy.pointingKey!];
  const clearable = clearableColumns(key);
  // A required key is set to NULL all the same, and the database names the constraint.
  const columns = clearable.length ? clearable : key.columns.filter(({ primary }) => !primary);
  if (!columns.length) plan.report(owner, faults.requiredKey(holder.entity.name), label);
  plan.include(holder, owner!);
  plan.place(key.id, holder, null);
  for (const column of columns) plan.say(holder, column, null, owner!);
}

/** Gives up a stored member. For a shared row, that is its junction rows, or nothing at all. */
export function release(plan: Plan, wanted: Wanted, row: Row, outcome: Release['outcome']): void {
  const { list } = wanted;
  const { relation, pointingKey, owned } = list.policy;
  const edge = relation?.edge;
  if (!edge) plan.release({ row, wanted, slot: ROOT_SLOT, outcome });
  else if (edge.kind === 'junction') {
    const links = list.form === 'removal' ? [row] : list.links!.get(row)!;
    for (const junction of links) {
      if (junction.trashed && list.form !== 'removal') continue;
      plan.release({ row: junction, wanted, slot: edge.key.id, outcome: outcome === 'refuse' ? outcome : 'remove' });
    }
  } else if (owned) {
    const slot = edge.kind === 'parent' ? targetSlot(pointingKey!) : list.policy.linkKey!.id;
    plan.release({ row, wanted, slot, outcome });
  }
}
