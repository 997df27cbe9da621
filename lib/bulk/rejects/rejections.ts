import type { SyncCounts } from '../../api/changes';
import { faults } from '../../api/messages';
import { cellOf } from '../../metadata/cells';
import { valueOf } from '../../metadata/transformed';
import { hasBlankPart } from '../../pipeline/check/required';
import { keyOnly } from '../../pipeline/entities/instances';
import { errorOf, type Issue, Refusal } from '../../pipeline/issues';
import { keyValueOf, toOnesInKey } from '../../pipeline/load/key-values';
import type { Match } from '../../pipeline/load/matches';
import { errorAt } from '../../pipeline/parse/faults';
import { exceeds } from '../../util/limits';
import { untilAborted } from '../../util/promises';
import { type BatchItem, isFeedRow } from '../batches/batch-items';
import type { FeedState } from '../state/feed-state';
import type { PendingRemoval } from '../state/pending-removals';

/** Whether it is known which stored row a root stands for, or that there is none. */
function isIdentified(root: Match): boolean {
  const { row, candidates, unreadable, policy } = root;
  if (row?.stored || candidates) return true;
  if (unreadable || toOnesInKey(root).some((part) => part.unreadable)) return false;
  return policy.keys.some((key) => {
    const value = !hasBlankPart(root, key) && keyValueOf(root, key);
    return value && (value.isNew || key.columns.every(({ nullable }, at) => nullable || value.cells[at] !== null));
  });
}

/** Counts the rejected roots, tells `onReject` of each, and holds them to `maxRejected`. */
export class Rejections {
  private feedLength = Infinity;

  constructor(
    private readonly feed: FeedState,
    private readonly counts: SyncCounts,
    /** The feed itself, if its rows can be had again. */
    private readonly array: readonly unknown[] | undefined,
  ) {}

  /** Once the source has ended, a share of its rows can be judged. */
  setFeedLength(length: number): void {
    this.feedLength = length;
    this.checkMaxRejected();
  }

  async reject(root: Match, item: BatchItem, issues: Issue[]): Promise<void> {
    const { options, mirrors } = this.feed;
    // Its stored row would pass for unlisted, and be removed.
    if (isFeedRow(item) && mirrors && !isIdentified(root)) throw new Refusal(issues);
    this.counts.rejected++;
    const row = isFeedRow(item) ? item.input : this.rowFor(item);
    const error = Object.assign(errorOf(issues), { index: item.index });
    await untilAborted(options.onReject?.(error, row), options.signal);
    this.checkMaxRejected(error);
  }

  private checkMaxRejected(cause?: unknown): void {
    const { maxRejected } = this.feed.options;
    const { rejected } = this.counts;
    if (maxRejected === undefined || !exceeds(rejected, maxRejected, this.feedLength)) return;
    throw errorAt('', faults.tooManyRejected(rejected, maxRejected), cause);
  }

  private rowFor({ index, key, below }: PendingRemoval): unknown {
    if (this.array && index >= 0) return this.array[index];
    if (below) return undefined;
    const { entity } = this.feed.policy;
    return keyOnly(entity, entity.table.primary, (column, at) => valueOf(column, cellOf(key[at])));
  }
}
