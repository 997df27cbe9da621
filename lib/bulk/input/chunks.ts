import { Stream } from 'node:stream';
import { untilAborted } from '../../util/promises';
import { shareOf, type Weight } from '../../util/sizes';
import { BATCH, BATCH_READS } from './weights';

/** A row of a feed, with its place in it. */
export interface FeedRow {
  readonly index: number;
  readonly input: unknown;
  readonly weight: Weight;
}

export type FeedSource = Iterable<unknown> | AsyncIterable<unknown>;

export function isFeedSource(rows: unknown): rows is FeedSource {
  return typeof rows === 'object' && rows !== null && (Symbol.iterator in rows || Symbol.asyncIterator in rows);
}

const claimed = new WeakSet<FeedSource>();

/**
 * Reserves a stream, generator or built-in iterator for one call, and returns false if an earlier call had it. A second call
 * would take the rows that are left for the whole feed, and a mirror would remove all others.
 */
export function claimSource(source: FeedSource): boolean {
  if (claimed.has(source)) return false;
  const tag = String(Reflect.get(source, Symbol.toStringTag));
  if (source instanceof Stream || /Generator|Iterator|ReadableStream/.test(tag)) claimed.add(source);
  return true;
}

/** Takes a feed's rows a batch at a time, and no sooner than they are asked for. */
export class Chunks {
  /** How many rows have been taken. */
  count = 0;
  private readonly iterator: Iterator<unknown> | AsyncIterator<unknown>;
  private readonly isAsync: boolean;
  private readonly bound: Weight;
  /** The rows of the next batch that have been taken already. */
  private rows: FeedRow[] = [];
  private weight: Weight = { rows: 0, bytes: 0 };
  private ended = false;
  private isWaiting = false;

  constructor(
    private readonly source: FeedSource,
    private readonly size: number | undefined,
    private readonly signal: AbortSignal | undefined,
    private readonly keep: (index: number, input: unknown) => FeedRow,
  ) {
    this.bound = size ? { rows: Math.max(size, BATCH_READS.rows), bytes: BATCH.bytes } : BATCH;
    this.isAsync = Symbol.asyncIterator in source;
    this.iterator = Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
  }

  /** Empty once the feed has ended. */
  async next(): Promise<FeedRow[]> {
    const rows = await this.peek();
    this.rows = [];
    this.weight = { rows: 0, bytes: 0 };
    return rows;
  }

  /** What `next` will give. An abort is noticed even while the source keeps it waiting. */
  async peek(): Promise<FeedRow[]> {
    this.signal?.throwIfAborted();
    await untilAborted(this.take(), this.signal);
    // A source may end early because of the abort.
    this.signal?.throwIfAborted();
    return this.rows;
  }

  /** Lets a source that was not read to its end free what it holds. Its faults must not hide the first error. */
  async close(): Promise<void> {
    if (this.ended) return;
    this.ended = true;
    const closed = (async () => this.iterator.return?.())().catch(() => {});
    // An iterator returns only after the row that it is waiting for, which may never come.
    if (!this.isWaiting) await untilAborted(closed, this.signal).catch(() => {});
    (this.source as { destroy?(): void }).destroy?.();
  }

  private async take(): Promise<void> {
    const { rows, weight } = this;
    this.isWaiting = true;
    while (!this.ended && rows.length !== this.size && shareOf(weight, this.bound) < 1) {
      const step = this.isAsync ? await this.iterator.next() : (this.iterator.next() as IteratorResult<unknown>);
      this.ended ||= Boolean(step.done);
      if (step.done) break;
      const row = this.keep(this.count++, step.value);
      rows.push(row);
      weight.rows += row.weight.rows;
      weight.bytes += row.weight.bytes;
    }
    this.isWaiting = false;
  }
}
