import { faults } from '../../api/messages';
import type { CallOptions } from '../../api/options';
import type { Session } from '../../database/session';
import { NONE } from '../../util/collections';
import { issueAt, refuseIfAny } from '../issues';
import { optionsAt } from '../load/matches';
import { optionsOf } from '../parse/input-node';
import { describeChanges } from '../result/changes';
import { fullChange } from '../result/full-changes';
import type { Issue, Plan, Row } from '../types';
import { RowStates } from '../write/row-states';

/** Asks `authorize` about each change to the rows that `isAsked`, one at a time, and refuses those that it does not permit. */
export async function authorize(
  session: Session,
  plan: Plan,
  options: CallOptions,
  isAsked = (_row: Row) => true,
): Promise<void> {
  if (!plan.roots.some(({ input }) => optionsOf(input, options).authorize)) return;
  const states = new RowStates(plan);
  const issues: Issue[] = [];
  for (const described of describeChanges(states).filter(({ row }) => isAsked(row))) {
    const { row, match, entity } = described;
    const { others = NONE, mentions = NONE } = plan.changeSetOf(row) ?? {};
    // Each fill of a unit of work has a rule of its own, and several can write one row.
    const rules = new Set([match, ...others, ...mentions].map((one) => optionsAt(one, options).authorize));
    for (const rule of rules) {
      if (!rule) continue;
      const change = fullChange(states, described);
      const fields = [...change.sent];
      if ((await session.runCallback(() => rule(change))) === true) continue;
      issues.push(issueAt(match, { ...faults.forbidden(entity.name), fields }));
      break;
    }
  }
  refuseIfAny(issues);
}
