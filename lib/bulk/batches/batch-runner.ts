import type { Session } from '../../database/session';
import type { TransactionScope } from '../../database/transactions/atomically';
import { Refusal } from '../../pipeline/issues';
import { TooMuchRead } from '../../pipeline/load/read-limit';
import { runPipeline } from '../../pipeline/run';
import type { RowStates } from '../../pipeline/types';
import { getOrAdd } from '../../util/collections';
import { shareOf, type Weight } from '../../util/sizes';
import { type Group, ItemOrder } from '../deferral/item-order';
import type { WaitingItems } from '../deferral/waiting-items';
import { BATCH } from '../input/weights';
import type { FeedPhase, FeedState } from '../state/feed-state';
import { Batch, type BatchRun } from './batch';
import { type BatchItem, inFeedOrder, weightOfItems } from './batch-items';
import { BatchQueue, type Portion } from './batch-queue';
import { BatchSizes } from './batch-sizes';
import type { Refusals } from './refusals';

export type Atomically = <Result>(
  work: (session: Session, transaction: TransactionScope) => Promise<Result>,
) => Promise<Result>;

/** A batch that is refused this often may be losing a row at a time, which smaller ones do more cheaply. */
const MAX_REFUSALS = 6;

/** For items that were gathered within a batch's bounds. */
const ANY_WEIGHT: Weight = { rows: Infinity, bytes: Infinity };

const singly = (items: readonly BatchItem[]): Group[] => items.map((item) => [item]);

/** Takes items through the pipeline in batches that fit in memory, with work that is linear in their number. */
export class BatchRunner {
  private readonly sizes = new Map<FeedPhase, BatchSizes>();
  private isFinalRound = false;

  constructor(
    private readonly feed: FeedState,
    private readonly refusals: Refusals,
    private readonly waiting: WaitingItems,
    private readonly atomically: Atomically,
    private readonly onWritten: (batch: Batch, states: RowStates) => Promise<void>,
  ) {}

  /** The last phase. What the order could not foresee, such as a cascade through other rows, gets a second round. */
  async runWaiting(): Promise<void> {
    const { waiting } = this;
    await this.run('last', waiting.takeAll());
    this.isFinalRound = true;
    await this.run('last', waiting.takeAll());
  }

  /** Each item ends up written, rejected or waiting. */
  async run(phase: FeedPhase, items: readonly BatchItem[]): Promise<void> {
    const queue = new BatchQueue();
    const isLast = phase === 'last';
    // Items that have waited depend on each other. They run as one batch, or else in an order that allows several.
    if (!isLast) queue.putFirst(singly(items));
    else if (shareOf(weightOfItems(items), BATCH) > 1) queue.putFirst(await this.sort(items));
    else await this.write(phase, { items: inFeedOrder(items), isIndivisible: items.length === 1 }, queue);
    // Items that are put back are planned again. So a batch takes at most twice as many as the one before has dealt with.
    for (let pace = Infinity; !queue.isEmpty;) {
      const portion = queue.take(Math.min(pace, this.sizesIn(phase).maxItems), isLast ? BATCH : ANY_WEIGHT);
      const putBack = await this.write(phase, portion, queue);
      pace = 2 * (putBack ? portion.items.length - putBack : pace);
    }
  }

  /** Runs a batch, and again without what it turns out to reject, defer or put back. Returns how many items had to wait their turn. */
  private async write(phase: FeedPhase, portion: Portion, queue: BatchQueue): Promise<number> {
    const sizes = this.sizesIn(phase);
    let putBack = 0;
    for (let attempt = 0, { items } = portion; items.length; attempt++) {
      const part = { items, isIndivisible: portion.isIndivisible || items.length === 1 };
      const readLimit = sizes.limitFor(part);
      const hasLater = !queue.isEmpty || !this.waiting.isEmpty;
      const mayWaitAgain = phase === 'last' && hasLater && !this.isFinalRound;
      const batch = await Batch.parse(this.feed, { phase, readLimit, hasLater, mayWaitAgain }, items);
      sizes.checkParsed(part, batch.sources.keys());
      const outcome = await this.attempt(batch);
      if (outcome instanceof TooMuchRead) {
        sizes.noteTooLarge(part);
        queue.putFirst(phase === 'last' ? await this.sort(items) : singly(items));
        break;
      }
      if (!(outcome instanceof Refusal)) {
        sizes.noteRead(part, readLimit);
        await this.onWritten(batch, outcome);
        break;
      }
      const { staying, later } = await this.refusals.takeOut(batch, outcome, attempt >= MAX_REFUSALS);
      queue.putFirst(later);
      for (const group of later) putBack += group.length;
      items = staying;
    }
    return putBack;
  }

  /** Plans the items without writing them, to learn what each needs. */
  private async sort(items: readonly BatchItem[]): Promise<Group[]> {
    const sizes = this.sizesIn('last');
    const order = new ItemOrder();
    const queue = new BatchQueue();
    queue.putFirst(singly(inFeedOrder(items)));
    while (!queue.isEmpty) {
      const portion = queue.take(sizes.maxItems, BATCH);
      const readLimit = sizes.limitFor(portion);
      const run: BatchRun = { phase: 'last', readLimit, hasLater: true, plansOnly: true };
      const batch = await Batch.parse(this.feed, run, portion.items);
      if ((await this.attempt(batch)) instanceof TooMuchRead) {
        sizes.noteTooLarge(portion);
        queue.putFirst(singly(portion.items));
      } else {
        sizes.noteRead(portion, readLimit);
        batch.addTo(order, portion.items);
      }
    }
    return order.groups();
  }

  private async attempt(batch: Batch): Promise<RowStates | Refusal | TooMuchRead> {
    try {
      return await this.atomically((session, transaction) => runPipeline(session, transaction, batch.request));
    } catch (error) {
      if (error instanceof Refusal || error instanceof TooMuchRead) return error;
      throw error;
    }
  }

  private sizesIn(phase: FeedPhase): BatchSizes {
    return getOrAdd(this.sizes, phase, () => new BatchSizes(this.feed.rowSizes));
  }
}
