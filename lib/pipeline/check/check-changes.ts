import { faults } from '../../api/messages';
import { sameCell } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import { scopedCell } from '../../metadata/policy/scope';
import { type Issue, issueAt, withFields } from '../issues';
import { changedLists } from '../plan/compute-changes';
import type { ActiveList, Plan, RowMatch } from '../types';

/** A row must not leave its scope, nor be created outside it. */
function scopeIssue(plan: Plan, match: RowMatch): Issue[] {
  const { row, policy, cells } = match;
  const { action, changed } = plan.of(row);
  for (const [column, cell] of policy.scope.equalities) {
    const isWritten = row.stored ? changed.includes(column) : action === 'insert';
    if (!isWritten || sameCell(column, plan.cell(row, column), cell)) continue;
    return [
      issueAt(
        match,
        withFields(faults.outOfScope(row.entity.name), [column]),
        cells[column.index] === undefined ? '' : match.keyOf(column),
      ),
    ];
  }
  return [];
}

/** Whether a to-one changes the key that its parent holds. A new row's key may come from its scope, or be what names it. */
function movesKey(plan: Plan, { owner, policy }: ActiveList): boolean {
  const { changed, values } = plan.of(owner.row);
  const isSupplied = (column: Column): boolean =>
    scopedCell(owner.policy.scope, column) !== undefined || owner.policy.keyColumns.has(column);
  const isMoved = (column: Column): boolean =>
    owner.row.stored ? changed.includes(column) : values[column.index] !== null && !isSupplied(column);
  return policy.heldKey?.columns.some(isMoved) ?? false;
}

/** A relation outside `fields` may be sent, as long as nothing in or below it changes. */
function frozenIssues(plan: Plan): Issue[] {
  const frozen = plan.relations.lists.filter(({ input }) => input.frozen);
  if (!frozen.length) return [];
  const changed = changedLists(plan);
  return frozen
    .filter((list) => changed.has(list) || movesKey(plan, list))
    .map(({ owner, label }) => issueAt(owner, faults.field(), label));
}

/** The rules that depend on what differs. They hold for what hooks change, too. */
export function checkChanges(plan: Plan): Issue[] {
  const scoped = plan.relations.kept.filter(({ policy }) => policy.scope.equalities.length);
  return [...scoped.flatMap((match) => scopeIssue(plan, match)), ...frozenIssues(plan)];
}
