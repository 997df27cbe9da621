import { append, NONE } from '../../util/collections';
import { dependenciesOf } from '../order/dependencies';
import type { Plan, Row } from '../types';

/** For each changed row, the rows whose changes make no sense, or would lose data, without its own. */
function dependentsOf(plan: Plan): Map<Row, Row[]> {
  const dependents = new Map<Row, Row[]>();
  for (const { first, later } of dependenciesOf(plan, plan.changes)) append(dependents, first.row, later.row);
  for (const { row, origin, others } of plan.changes) {
    for (const { list } of [origin, ...others].filter(({ operation }) => operation === 'release')) {
      // What a row owns goes only if the row does, and the row is deleted only if that goes.
      for (let at = list; at.form === 'removal' && at.owner?.row; at = at.owner.list) {
        append(dependents, at.owner.row, row);
      }
      const owner = list.form === 'removal' ? list.owner?.row : undefined;
      if (owner && plan.of(owner).action === 'remove') append(dependents, row, owner);
      // A to-one's old row goes only if the new one comes.
      const successors = list.policy.relation?.many === false ? plan.relations.listedIn(list) : NONE;
      for (const successor of successors) append(dependents, successor.row, row);
    }
  }
  for (const { row, list } of plan.relations.kept) {
    const parent = list.owner?.row;
    if (parent && !parent.stored && !row.stored && list.policy.owned) append(dependents, parent, row);
  }
  return dependents;
}

/** The rows that a batch hook has skipped, with all that depend on them. */
export function withDependents(plan: Plan, rows: readonly Row[]): Set<Row> {
  const skipped = new Set(rows);
  const dependents = rows.length ? dependentsOf(plan) : undefined;
  for (const row of skipped) for (const dependent of dependents?.get(row) ?? NONE) skipped.add(dependent);
  return skipped;
}
