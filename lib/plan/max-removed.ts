import { faults } from '../api/messages';
import type { CallOptions } from '../api/options';
import { errorAt } from '../graph/issues';

export interface RemovalSize {
  removed: number;
  /** The live rows in scope before the call. */
  stored: number;
  /** The input is empty, where that is more likely an accident than an order. */
  suspect: boolean;
}

export function checkMaxRemoved(limit: CallOptions['maxRemoved'], { removed, stored, suspect }: RemovalSize): void {
  if (limit === undefined) {
    if (suspect && removed) throw errorAt(undefined, faults.emptyInput());
  } else if (typeof limit === 'number' ? removed > limit : removed * 100 > parseFloat(limit) * stored) {
    throw errorAt(undefined, faults.tooManyRemoved(removed, limit));
  }
}
