import { shareOf, totalWeight, type Weight } from '../../util/sizes';
import type { Group } from '../deferral/item-order';
import { type BatchItem, inFeedOrder, weightOfItems } from './batch-items';

/** The items for one batch. */
export interface Portion {
  readonly items: readonly BatchItem[];
  /** No smaller batch can be made of them. */
  readonly isIndivisible: boolean;
}

/** Items that are still to be run, in groups that are never split. */
export class BatchQueue {
  /** The next is the last. */
  private readonly groups: Group[] = [];

  get isEmpty(): boolean {
    return !this.groups.length;
  }

  putFirst(groups: readonly Group[]): void {
    for (let at = groups.length - 1; at >= 0; at--) this.groups.push(groups[at]);
  }

  /** At least one group, and as many more as fit. */
  take(maxItems: number, maxWeight: Weight): Portion {
    const taken: Group[] = [];
    let [count, weight] = [0, totalWeight([])];
    for (let next = this.groups.at(-1); next; next = this.groups.at(-1)) {
      count += next.length;
      weight = totalWeight([weight, weightOfItems(next)]);
      if (taken.length && (count > maxItems || shareOf(weight, maxWeight) > 1)) break;
      taken.push(next);
      this.groups.pop();
    }
    return { items: inFeedOrder(taken.flat()), isIndivisible: taken.length === 1 };
  }
}
