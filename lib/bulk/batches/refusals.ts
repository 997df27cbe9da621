import type { Column } from '../../metadata/types';
import { type Issue, Refusal, refuseIfAny } from '../../pipeline/issues';
import { type Match, matchesWithin, rootOf } from '../../pipeline/load/matches';
import { rowId, rowIdsOf } from '../../pipeline/load/row-ids';
import { groupBy, NONE } from '../../util/collections';
import { NEXT_TURN, NOT_YET } from '../deferral/deferral';
import { type Group, ItemOrder } from '../deferral/item-order';
import { mentionsInTurn } from '../deferral/mention-order';
import { uniqueValuesOf } from '../deferral/unique-values';
import type { WaitingItems } from '../deferral/waiting-items';
import { type ProtectedRows, storedRowsOf } from '../rejects/protected-rows';
import type { Rejections } from '../rejects/rejections';
import type { FeedState } from '../state/feed-state';
import { Mark, mentionId } from '../state/seen-rows';
import type { Batch } from './batch';
import { type BatchItem, inFeedOrder, isFeedRow } from './batch-items';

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

/** Takes the roots with issues out of a batch: each is rejected, deferred to the end of the feed, or put back in the queue. */
export class Refusals {
  constructor(
    private readonly feed: FeedState,
    private readonly rejections: Rejections,
    private readonly protectedRows: ProtectedRows,
    private readonly waiting: WaitingItems,
  ) {}

  /**
   * What depends on such a root leaves with it. It would be the next to fail, and a chain would lose one row in each run.
   * With `putsAllBack`, nothing stays. A refusal that is not about single rows ends the feed.
   */
  async takeOut(batch: Batch, refusal: Refusal, putsAllBack: boolean): Promise<Remainder> {
    const refused = this.refusedIn(batch, refusal);
    const rejected = await this.rejectAll(refused.filter(({ faults }) => faults.length));
    const all = [...batch.sources.values()];
    const order = batch.addTo(new ItemOrder(), all);
    const withDependents = (some: readonly Refused[]): Set<BatchItem> => {
      const found = order.withDependents(new Set(some.map(({ item }) => item)));
      for (const item of rejected) found.delete(item);
      return found;
    };
    const waitsForEnd = ({ issues }: Refused): boolean =>
      batch.phase === 'last' ? issues.every((issue) => this.waitsAgain(batch, issue)) : issues[0].fault !== NEXT_TURN;

    const deferred = withDependents(refused.filter(waitsForEnd));
    this.deferAll(batch, refused, deferred);

    const left = all.filter((item) => !rejected.has(item) && !deferred.has(item));
    const outOfTurn = withDependents(refused.filter((one) => !waitsForEnd(one)));
    const isPutBack = (item: BatchItem): boolean =>
      outOfTurn.has(item) || (putsAllBack && batch.firstPlan !== undefined);
    const staying = left.filter((item) => !isPutBack(item));
    const later = batch.addTo(new ItemOrder(), left.filter(isPutBack)).groups();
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
    const mayFollow = !this.waiting.isEmpty && this.feed.deferral.couldMend(issue);
    return Boolean(
      run.mayWaitAgain && issue.fault !== NOT_YET && (code === 'cycle' || rule === 'removed' || mayFollow),
    );
  }

  private async rejectAll(refused: readonly Refused[]): Promise<Set<BatchItem>> {
    for (const { root, item, faults } of refused) {
      await this.rejections.reject(root, item, faults);
      this.noteHeldValues(root, faults);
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
    for (const root of new Set([...planned, ...refused.map((one) => one.root)])) {
      const item = sources.get(root.node);
      if (!item || !isFeedRow(item) || !items.has(item)) continue;
      this.protectedRows.descendants.noteWaiting(storedRowsOf(root));
      const matches = matchesWithin([root]);
      const stored = matches.flatMap(storedRowsOf).map(rowId);
      const values = uniqueValuesOf(root).map(({ id }) => id);
      const mentions = [...mentionsInTurn(root), ...matches.filter(({ writes, row }) => writes && row?.stored)];
      for (const id of [...mentions.flatMap(rowIdsOf).map(mentionId), ...values, ...stored]) {
        seen.note(id, Mark.deferred);
      }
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
}
