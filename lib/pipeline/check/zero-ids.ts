import { faults } from '../../api/messages';
import type { Session } from '../../database/session';
import { type Issue, issueAt } from '../issues';
import { preservedIdsOf } from '../plan/preserved-ids';
import type { Plan } from '../types';

/** MySQL takes an id of 0 as a request for a new one, so the row would not have the id that it was to preserve. */
export async function zeroIdIssues({ dialect, run }: Session, plan: Plan): Promise<Issue[]> {
  const zeros = [...preservedIdsOf(plan)].filter(({ id }) => id === 0n);
  if (!zeros.length || (await dialect.writes.storesZeroId(run))) return [];
  return zeros.map(({ changeSet, column }) => issueAt(changeSet.sourceOf(column), faults.zeroId(), column.property));
}
