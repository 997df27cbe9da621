import { sameCell } from '../../metadata/cells';
import type { Cell, Column } from '../../metadata/types';
import { NONE } from '../../util/collections';
import type { Issue, Match, MatchedList, Row } from '../types';
import { ChangeSet, RowDraft, type Value } from './change-set';
import { Plan, type PlannedRelations } from './plan';
import { AssignedValues, type RowValues } from './row-values';
import { stampUpdates } from './stamp-updates';

/** Whether a cell is what the row stores, which is the test of "unchanged" for every column. A value not known yet differs. */
export function isUnchanged(row: Row, column: Column, cell: Cell | undefined): boolean {
  return cell !== undefined && sameCell(column, cell, row.storedCell(column));
}

function diff(draft: RowDraft, assigned: RowValues): ChangeSet {
  const { row, values } = draft;
  const action = draft.action === 'update' ? 'none' : draft.action;
  if (!row.stored) return new ChangeSet(draft, action, values, NONE);
  const changed: Column[] = [];
  for (const column of row.table.columns) {
    const value = values[column.index];
    if (value !== undefined && !isUnchanged(row, column, assigned.resolve(value, column))) changed.push(column);
  }
  if (!changed.length) return new ChangeSet(draft, action, NONE, NONE);
  const written = new Array<Value | undefined>(values.length);
  for (const { index } of changed) written[index] = values[index];
  return new ChangeSet(draft, action === 'none' ? 'update' : action, written, changed);
}

/** The lists in or below which something changes. */
export function changedLists(plan: Plan): Set<MatchedList> {
  const lists = new Set<MatchedList>();
  const mark = (match: Match): void => {
    for (let at: Match | undefined = match; at && !lists.has(at.list); at = at.list.owner) lists.add(at.list);
  };
  for (const { action, differs, origin, others } of plan.changes) {
    // A touch follows from another change, and is none of its own.
    if (action === 'update' && !differs) continue;
    mark(origin);
    others.forEach(mark);
  }
  const { moved, postponed, links } = plan.relations;
  for (const { match, row } of moved) if (!plan.of(row).skipped) mark(match);
  for (const { match } of postponed) mark(match);
  for (const { match, row } of links) if (plan.of(row).isWritten) mark(match);
  return lists;
}

/** A change in or below a list moves its parent's version and update date, if the parent has a version or `touch` says so. */
function touchParents(plan: Plan): Plan {
  const touched = new Map<Row, Match>();
  const touch = (row: Row, match: Match): void => {
    const { removed, skipped } = plan.of(row);
    const isTouchable = row.stored && !removed && skipped !== 'all' && (row.table.version ?? row.table.updateDate);
    if (isTouchable && !touched.has(row)) touched.set(row, match);
  };
  // A feed touched the parent of a pending removal when it gave the row up.
  const lists = plan.relations.lists.filter(
    ({ owner, policy, form }) => form !== 'pending' && (policy.options.touch ?? owner.row.table.version),
  );
  const changed = lists.length ? changedLists(plan) : undefined;
  for (const list of lists) if (changed?.has(list)) touch(list.owner.row, list.owner);
  for (const { parent, child, isTouched } of plan.relations.formerParents) {
    if (isTouched && plan.of(child.row).isWritten) touch(parent.row, child);
  }
  if (!touched.size) return plan;
  const added = [...touched]
    .filter(([row]) => !plan.changeSetOf(row))
    .map(([row, match]) => new ChangeSet(new RowDraft(row, match), 'update', NONE, NONE, true));
  return plan.withChangeSets([
    ...plan.changeSets.map((one) => (touched.has(one.row) ? one.asTouched() : one)),
    ...added,
  ]);
}

/** Turns drafts into change sets: which columns differ, which rows are therefore updated, which parents touched, and which stamped. */
export function computeChanges(
  relations: PlannedRelations,
  drafts: readonly RowDraft[],
  issues: readonly Issue[],
  assigned: RowValues = new AssignedValues(drafts),
): Plan {
  const changeSets = drafts.map((draft) => diff(draft, assigned));
  return stampUpdates(touchParents(new Plan(relations, changeSets, issues)));
}
