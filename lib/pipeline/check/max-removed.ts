import { faults } from '../../api/messages';
import type { CallOptions } from '../../api/options';
import { errorAt } from '../issues';
import type { WantedList } from '../load/matches';
import { isEverything } from '../../metadata/policy/scope';

export interface RemovalSize {
  removed: number;
  /** The live rows in scope before the call. */
  stored: number;
  /** No row of the input was accepted, where that is more likely an accident than an order. */
  suspect: boolean;
}

export function checkMaxRemoved(limit: CallOptions['maxRemoved'], { removed, stored, suspect }: RemovalSize): void {
  if (limit === undefined) {
    if (suspect && removed) throw errorAt(undefined, faults.emptyInput());
  } else if (typeof limit === 'number' ? removed > limit : removed * 100 > parseFloat(limit) * stored) {
    throw errorAt(undefined, faults.tooManyRemoved(removed, limit));
  }
}

export function checkRemovedRoots({ members, items, listed, policy }: WantedList, { maxRemoved }: CallOptions): void {
  const live = members.filter((row) => !row.trashed);
  const suspect = !listed?.length && (items.length > 0 || isEverything(policy.scope));
  checkMaxRemoved(maxRemoved, { removed: live.filter((row) => row.removed).length, stored: live.length, suspect });
}
