import type { SyncCounts } from '../api/changes';
import { faults } from '../api/messages';
import { cellOf } from '../metadata/cells';
import { valueOf } from '../metadata/transformed';
import type { Column } from '../metadata/types';
import { keyOnly } from '../pipeline/entities/instances';
import { errorOf, type Issue, Refusal, refuseIfAny } from '../pipeline/issues';
import { keyValueOf, toOnesInKey } from '../pipeline/load/key-values';
import { type Match, matchesWithin, rootOf } from '../pipeline/load/matches';
import { rowId, rowIdsOf } from '../pipeline/load/row-ids';
import { errorAt } from '../pipeline/parse/faults';
import { groupBy, NONE } from '../util/collections';
import { exceeds } from '../util/limits';
import { untilAborted } from '../util/promises';
import type { Batch } from './batch';
import { type BatchItem, inFeedOrder, isFeedRow } from './batch-items';
import { NEXT_TURN, NOT_YET, uniqueValuesOf } from './deferral';
import type { FeedTransactions } from './feed-run';
import type { FeedState } from './feed-state';
import { type Group, ItemOrder } from './item-order';
import type { PendingRemoval } from './pending-removals';
import { ProtectedRows, storedRowsOf } from './protected-rows';
import { mentionsInTurn } from './repeats';
import { Mark, mentionId } from './seen-rows';
import { WaitingItems } from './waiting-items';

/** What is left of a batch that was refused. */
interface Remainder {
  /** These run again at once. */
  readonly staying: readonly BatchItem[];
  /** These run after them, in this order. */
  readonly later: readonly Group[];
}

/** A root with issues. `faults` are those that no other row of the feed can mend. */
interface Refused {
  readonly root: Match;
  readonly item: BatchItem;
  readonly issues: readonly Issue[];
  readonly faults: Issue[];
}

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
  readonly waiting: WaitingItems;
  readonly protectedRows: ProtectedRows;
  private feedLength = Infinity;

  constructor(
    private readonly feed: FeedState,
    private readonly counts: SyncCounts,
    /** The feed itself, if its rows can be had again. */
    private readonly array: readonly unknown[] | undefined,
    withSession: FeedTransactions['withSession'],
  ) {
    this.waiting = new WaitingItems(feed.options.maxRows, array !== undefined);
    this.protectedRows = new ProtectedRows(feed, withSession);
  }

  /** Once the source has ended, a share of its rows can be judged. */
  setFeedLength(length: number): void {
    this.feedLength = length;
    this.checkMaxRejected();
  }

  /**
   * Takes out what depends on such a root too. It would be the next to fail, and a chain would lose one row in each run.
   * With `putsAllBack`, nothing stays. A refusal that is not about single rows ends the feed.
   */
  async takeOut(batch: Batch, refusal: Refusal, putsAllBack: boolean): Promise<Remainder> {
    const refused = this.refusedIn(batch, refusal);
    const rejected = await this.rejectAll(refused.filter(({ faults: own }) => own.length));
    const all = [...batch.sources.values()];
    const order = batch.addTo(new ItemOrder(), all);
    const withDependents = (some: readonly Refused[]): BatchItem[] => {
      const items = new Set(some.map(({ item }) => item));
      return items.size
        ? [...order.withDependents((item) => items.has(item))].filter((item) => !rejected.has(item))
        : [];
    };
    const waitsForEnd = ({ issues }: Refused): boolean =>
      batch.phase === 'last' ? issues.every((issue) => this.waitsAgain(batch, issue)) : issues[0].fault !== NEXT_TURN;
    const deferred = new Set(withDependents(refused.filter(waitsForEnd)));
    this.deferAll(batch, refused, deferred);

    const left = all.filter((item) => !rejected.has(item) && !deferred.has(item));
    const isLater = new Set(
      putsAllBack && batch.firstPlan ? left : withDependents(refused.filter((one) => !waitsForEnd(one))),
    );
    const staying = left.filter((item) => !isLater.has(item));
    const later = batch
      .addTo(
        new ItemOrder(),
        left.filter((item) => isLater.has(item)),
      )
      .groups();
    return staying.length || left.length < all.length ? { staying, later } : this.breakCircle(refused, later);
  }

  private refusedIn(batch: Batch, refusal: Refusal): Refused[] {
    const { sources, phase } = batch;
    const { deferral, rejects } = this.feed;
    const isFault = (issue: Issue): boolean =>
      issue.fault !== NOT_YET &&
      issue.fault !== NEXT_TURN &&
      !(phase === 'last' ? this.waitsAgain(batch, issue) : deferral.couldMend(issue));
    const refused = [...groupBy(refusal.issues, ({ match }) => match && rootOf(match))].map(([root, issues]) => {
      const item = root && sources.get(root.node);
      if (!root || !item) throw refusal;
      return { root, item, issues, faults: issues.filter(isFault) };
    });
    if (!rejects) refuseIfAny(refusal.issues.filter(isFault));
    return refused.sort((a, b) => a.root.order - b.root.order);
  }

  /** A cycle in a tree, or a cascade to a listed row, can depend on a move at any distance. Others may depend on those in turn. */
  private waitsAgain({ run }: Batch, issue: Issue): boolean {
    const { code, rule } = issue.fault;
    const mayFollow = run.hasWaiting && this.feed.deferral.couldMend(issue);
    return Boolean(
      run.mayWaitAgain && issue.fault !== NOT_YET && (code === 'cycle' || rule === 'removed' || mayFollow),
    );
  }

  private async rejectAll(refused: readonly Refused[]): Promise<Set<BatchItem>> {
    for (const { root, item, faults: own } of refused) {
      await this.reject(root, item, own);
      this.noteHeldValues(root, own);
    }
    await this.protectedRows.add(refused.filter(({ item }) => isFeedRow(item)).map(({ root }) => root));
    return new Set(refused.map(({ item }) => item));
  }

  /** A root is rejected for a unique value only once all that could give the value up has had its turn. */
  private noteHeldValues(root: Match, issues: readonly Issue[]): void {
    for (const { match, fault } of issues.filter(({ failure }) => failure === 'unique')) {
      const isAtFault = ({ property }: Column): boolean => fault.fields?.includes(property) ?? false;
      const held = uniqueValuesOf(root).filter(({ row, columns }) => row === match?.row && columns.every(isAtFault));
      for (const { id } of held) this.feed.seen.note(id, Mark.protected);
    }
  }

  private deferAll({ sources, firstPlan }: Batch, refused: readonly Refused[], items: ReadonlySet<BatchItem>): void {
    const { seen } = this.feed;
    const planned = (items.size && firstPlan?.roots[0].items) || NONE;
    for (const root of [...planned, ...refused.map((one) => one.root)]) {
      const item = sources.get(root.node);
      if (!item || !isFeedRow(item) || !items.has(item)) continue;
      this.protectedRows.descendants.noteWaiting(storedRowsOf(root));
      const matches = matchesWithin([root]);
      const stored = matches.flatMap(storedRowsOf).map(rowId);
      const values = uniqueValuesOf(root).map(({ id }) => id);
      const mentions = [...mentionsInTurn(root), ...matches.filter(({ writes, row }) => writes && row?.stored)];
      for (const id of [...mentions.flatMap(rowIdsOf).map(mentionId), ...values, ...stored])
        seen.note(id, Mark.deferred);
    }
    for (const item of inFeedOrder([...items])) this.waiting.add(item);
  }

  /**
   * For a batch in which every root needs one that has to wait its turn. The first group runs without those. They are likely to
   * be rejected, so what they name is protected already.
   */
  private breakCircle(refused: readonly Refused[], groups: readonly Group[]): Remainder {
    const roots = new Map(refused.map(({ item, root }) => [item, root]));
    const staying = groups.find((group) => group.some((item) => !roots.has(item)))?.filter((item) => !roots.has(item));
    if (!staying) throw new Refusal(refused[0].issues);
    const named = matchesWithin([...roots.values()]).filter(
      ({ operation }) => !['delete', 'detach'].includes(operation),
    );
    for (const stored of named.flatMap(storedRowsOf)) this.feed.seen.note(rowId(stored), Mark.protected);
    const isStaying = new Set(staying);
    const later = groups.map((group) => group.filter((item) => !isStaying.has(item)));
    return { staying: inFeedOrder(staying), later: later.filter(({ length }) => length) };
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
