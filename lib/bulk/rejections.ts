import type { SyncCounts } from '../api/changes';
import { faults } from '../api/messages';
import { cellOf } from '../metadata/cells';
import { valueOf } from '../metadata/transformed';
import { keyOnly } from '../pipeline/entities/instances';
import { errorOf, type Issue, Refusal, refuseIfAny } from '../pipeline/issues';
import { keyValueOf, toOnesInKey } from '../pipeline/load/key-values';
import { type Match, matchesWithin, rootOf } from '../pipeline/load/matches';
import { rowId, rowIdsOf } from '../pipeline/load/row-ids';
import { errorAt } from '../pipeline/parse/faults';
import { DEFAULT_MAX_ROWS } from '../pipeline/parse/parser';
import { groupBy } from '../util/collections';
import { exceeds } from '../util/limits';
import { untilAborted } from '../util/promises';
import type { Batch } from './batch';
import type { FeedRow } from './chunks';
import { NOT_YET, uniqueValuesOf } from './deferral';
import type { FeedTransactions } from './feed-run';
import type { FeedPhase, FeedState } from './feed-state';
import type { PendingRemoval } from './pending-removals';
import { ProtectedRows, storedRowsOf } from './protected-rows';
import { Mark } from './seen-rows';

type BatchItem = FeedRow | PendingRemoval;

const isFeedRow = (item: BatchItem): item is FeedRow => 'input' in item;

/** Whether it is known which stored row a root stands for, or that there is none. */
function isIdentified(root: Match): boolean {
  const { row, candidates, unreadable, policy } = root;
  if (row?.stored || candidates) return true;
  if (unreadable || toOnesInKey(root).some((part) => part.unreadable)) return false;
  return policy.keys.some((key) => {
    const value = keyValueOf(root, key);
    return value && (value.isNew || key.columns.every(({ nullable }, at) => nullable || value.cells[at] !== null));
  });
}

/** Takes the roots with issues out of a batch: each is deferred to the end of the feed, or rejected. */
export class Rejections {
  readonly deferredRows: FeedRow[] = [];
  readonly deferredRemovals: PendingRemoval[] = [];
  readonly protectedRows: ProtectedRows;
  private feedLength = Infinity;

  constructor(
    private readonly feed: FeedState,
    private readonly counts: SyncCounts,
    /** The feed itself, if its rows can be had again. */
    private readonly array: readonly unknown[] | undefined,
    withSession: FeedTransactions['withSession'],
  ) {
    this.protectedRows = new ProtectedRows(feed, withSession);
  }

  /** Once the source has ended, a share of its rows can be judged. */
  setFeedLength(length: number): void {
    this.feedLength = length;
    this.checkMaxRejected();
  }

  /** Returns what has to leave the batch. A refusal that is not about single rows ends the feed. */
  async takeOut(phase: FeedPhase, batch: Batch, refusal: Refusal): Promise<Set<BatchItem>> {
    const { deferral } = this.feed;
    const isFault = (issue: Issue): boolean =>
      issue.fault !== NOT_YET && (phase === 'last' || !deferral.couldMend(issue));
    const roots = [...groupBy(refusal.issues, ({ match }) => match && rootOf(match))].map(([root, issues]) => {
      const item = root && batch.sources.get(root.node);
      if (!root || !item) throw refusal;
      return { root, item, faults: issues.filter(isFault) };
    });
    if (!this.feed.rejects) refuseIfAny(refusal.issues.filter(isFault));
    roots.sort((a, b) => a.root.order - b.root.order);
    for (const { root, item, faults: own } of roots) {
      if (own.length) await this.reject(root, item, own);
      else if (isFeedRow(item)) this.defer(root, item, phase);
      else this.deferredRemovals.push(item);
    }
    await this.protectedRows.add(
      roots.filter(({ item, faults: own }) => own.length && isFeedRow(item)).map(({ root }) => root),
    );
    return new Set(roots.map(({ item }) => item));
  }

  private defer(root: Match, row: FeedRow, phase: FeedPhase): void {
    const { seen, options } = this.feed;
    const limit = Math.max(options.maxRows ?? 0, DEFAULT_MAX_ROWS);
    if (this.deferredRows.length >= limit) throw errorAt('', faults.tooManyWaiting(limit));
    this.deferredRows.push(row);
    seen.hasNewRows = true;
    for (const id of [...rowIdsOf(root), ...uniqueValuesOf(root).map(([value]) => value)]) seen.note(id, Mark.deferred);
    // A row that is deferred even in the last batch is likely to be rejected, so what it names is protected already.
    const mark = phase === 'last' ? Mark.protected : Mark.deferred;
    for (const stored of matchesWithin([root]).flatMap(storedRowsOf)) seen.note(rowId(stored), mark);
  }

  private async reject(root: Match, item: BatchItem, issues: Issue[]): Promise<void> {
    const { options, policy, removes } = this.feed;
    // Its stored row would pass for unlisted, and be removed.
    if (isFeedRow(item) && !removes && policy.strategy === 'replace' && !isIdentified(root)) throw new Refusal(issues);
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
