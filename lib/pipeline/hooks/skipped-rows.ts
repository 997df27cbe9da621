import type { Row } from '../load/row';
import { dependenciesOf } from '../order/dependencies';
import type { Plan } from '../plan/plan';
import { append } from '../../util/collections';

/** For each changed row, the rows whose changes make no sense, or would lose data, without its own. */
function dependentsOf(plan: Plan, changed: readonly Row[]): Map<Row, Row[]> {
  const dependents = new Map<Row, Row[]>();
  for (const { first, later } of dependenciesOf(changed)) append(dependents, first, later);
  for (const row of changed) {
    for (const wanted of [row.origin!, ...(row.others ?? [])]) {
      if (wanted.intent !== 'release') continue;
      const { form, owner, policy, listed } = wanted.list;
      // What a row owns goes only if the row does, and a to-one's old row only if the new one comes.
      for (
        let at = form === 'removal' ? owner : undefined;
        at;
        at = at.list.form === 'removal' ? at.list.owner : undefined
      ) {
        append(dependents, at.row!, row);
      }
      if (form === 'removal' && owner!.row!.fate === 'remove') append(dependents, row, owner!.row!);
      if (policy.relation?.many === false) {
        for (const { row: successor } of listed ?? []) append(dependents, successor!, row);
      }
    }
  }
  for (const { row, list } of plan.mentions) {
    const parent = list.owner?.row;
    if (parent?.fate === 'insert' && row!.fate === 'insert' && list.policy.owned) append(dependents, parent, row!);
  }
  return dependents;
}

/** Takes rows out of the plan, with all that depends on them. Returns every row that was taken out. */
export function skip(plan: Plan, rows: readonly Row[]): Set<Row> {
  const dependents = dependentsOf(
    plan,
    plan.rows.filter((row) => row.changes),
  );
  const skipped = new Set(rows);
  for (const row of skipped) for (const dependent of dependents.get(row) ?? []) skipped.add(dependent);
  for (const row of skipped) {
    Object.assign(row, {
      fate: 'keep',
      values: undefined,
      changed: [],
      touched: false,
      skipped: row.changed.length ? 'columns' : 'all',
    });
  }
  return skipped;
}
