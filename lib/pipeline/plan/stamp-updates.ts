import { sameCell } from '../../metadata/cells';
import { isInAny } from '../../metadata/foreign-key';
import { policyOfType } from '../../metadata/policy/derived';
import type { Cell, Column, Policy } from '../../metadata/types';
import { NONE } from '../../util/collections';
import type { ChangeSet, Plan, Row } from '../types';

/** The policies of the places where a row stands. A pivot or a former parent is written at another row's match. */
function policiesOf({ relations: { policies } }: Plan, changeSet: ChangeSet, former: Map<Row, Policy>): Policy[] {
  const { row, origin, others } = changeSet;
  const own = [origin, ...others].flatMap(({ row: named, policy }) => {
    if (named === row && policy.entity.table === row.table) return policy;
    return (policy.relation?.pivot?.table === row.table && policies.pivot(policy)) || [];
  });
  return own.length ? own : [former.get(row) ?? policies.beside(origin.policy, row.entity)];
}

/** Adds the `set` values to the stored rows that are written anyway. New rows get theirs in `completeNewRows`. */
export function stampUpdates(plan: Plan): Plan {
  const { policies, formerParents } = plan.relations;
  if (!policies.uses.stamps) return plan;
  const former = new Map(formerParents.map(({ parent }) => [parent.row, parent.policy]));
  const stamp = (changeSet: ChangeSet): ChangeSet => {
    const { row, action, values, origin, others } = changeSet;
    if (!row.stored || action === 'none' || action === 'remove') return changeSet;
    const stamps = new Map(
      policiesOf(plan, changeSet, former).flatMap((policy) => [
        ...policyOfType(policies, policy, row.entity).stamps.onUpdate,
      ]),
    );
    // A stamp must not move a row away from the parent that lists it.
    const keys = [origin, ...others].flatMap((match) => (match.row === row ? match.nestingKeys : NONE));
    const isDue = ([column, cell]: [Column, Cell]): boolean =>
      values[column.index] === undefined &&
      row.entity.columns.includes(column) &&
      !isInAny(keys, column) &&
      !sameCell(column, cell, row.storedCell(column));
    return changeSet.withStamps([...stamps].filter(isDue));
  };
  return plan.withChangeSets(plan.changeSets.map(stamp));
}
