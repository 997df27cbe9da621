import { faults } from '../../api/messages';
import type { CallOptions } from '../../api/options';
import { exceeds } from '../../util/limits';
import { errorAt } from '../parse/faults';
import type { MatchedList, Plan } from '../types';

export interface RemovalSize {
  removed: number;
  /** The live rows in scope, or the live members of the lists, before the call. */
  stored: number;
  /** No row of the input was accepted, where that is more likely an accident than an order. */
  suspect?: boolean;
  /** For the message, where the rows are a relation's members. */
  relation?: string;
}

export function checkMaxRemoved(
  limit: CallOptions['maxRemoved'],
  { removed, stored, suspect, relation }: RemovalSize,
): void {
  if (limit === undefined) {
    if (suspect && removed) throw errorAt('', faults.emptyInput());
  } else if (exceeds(removed, limit, stored)) {
    throw errorAt('', faults.tooManyRemoved(removed, limit, relation));
  }
}

export function checkRemovedRoots(plan: Plan, roots: MatchedList, { maxRemoved }: CallOptions): void {
  const live = roots.members.rows.filter((row) => !row.trashed);
  const suspect = !plan.relations.listedIn(roots).length && (roots.items.length > 0 || !roots.policy.hasOwnScope);
  checkMaxRemoved(maxRemoved, {
    removed: live.filter((row) => plan.of(row).removed).length,
    stored: live.length,
    suspect,
  });
}
