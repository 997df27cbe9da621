import type { Match, Plan } from '../../pipeline/types';
import { totalWeight, type Weight } from '../../util/sizes';
import type { FeedRow } from '../input/chunks';
import type { PendingRemoval } from '../state/pending-removals';

/** What one root of a batch stands for. */
export type BatchItem = FeedRow | PendingRemoval;

export const isFeedRow = (item: BatchItem): item is FeedRow => 'input' in item;

const KEY_ONLY: Weight = { rows: 1, bytes: 0 };

export const weightOfItems = (items: readonly BatchItem[]): Weight =>
  totalWeight(items.map((item) => (isFeedRow(item) ? item.weight : KEY_ONLY)));

/** The feed's rows in their order, and then the removals in theirs. */
export function inFeedOrder(items: readonly BatchItem[]): BatchItem[] {
  const rows: BatchItem[] = items.filter(isFeedRow).sort((a, b) => a.index - b.index);
  return rows.concat(items.filter((item) => !isFeedRow(item)));
}

/** Whether a match is a row that the feed has left out, or the parent that is only the way to a pending removal. */
export const isOnlyForRemoval = ({ operation, lists }: Match): boolean =>
  operation === 'release' || lists.at(0)?.form === 'pending';

/** The roots of a batch's plan that stand for pending removals. The feed's own rows are its first list. */
export const pendingRootsOf = ({ roots }: Plan): Match[] => roots.slice(1).flatMap(({ items }) => items);
