import { isPlain, isRecord } from '../util/objects';
import { untilAborted } from '../util/promises';

/** A row of a feed, with its place in it. */
export interface FeedRow {
  readonly index: number;
  readonly input: unknown;
}

export type FeedSource = Iterable<unknown> | AsyncIterable<unknown>;

/** Rows in a batch, nested ones included, unless `chunkSize` says how many roots. */
export const BATCH_ROWS = 5000;

export function isFeedSource(rows: unknown): rows is FeedSource {
  return typeof rows === 'object' && rows !== null && (Symbol.iterator in rows || Symbol.asyncIterator in rows);
}

/** About how many rows a graph holds. */
function weightOf(input: unknown, depth = 0): number {
  let weight = 1;
  if (depth > 3 || !isRecord(input)) return weight;
  const isData = isPlain(input);
  for (const key in input) {
    // An entity's getter may throw where a relation is not loaded.
    const value: unknown = isData ? input[key] : Object.getOwnPropertyDescriptor(input, key)?.value;
    if (Array.isArray(value) && value.length) weight += value.length * weightOf(value[0], depth + 1);
  }
  return weight;
}

/** Takes a feed's rows a batch at a time, and no sooner than they are asked for. */
export class Chunks {
  /** How many rows have been taken. */
  count = 0;
  private readonly iterator: Iterator<unknown> | AsyncIterator<unknown>;
  private readonly isAsync: boolean;
  private ended = false;
  private isWaiting = false;

  constructor(
    private readonly source: FeedSource,
    private readonly size: number | undefined,
    private readonly signal: AbortSignal | undefined,
    private readonly keep: (index: number, input: unknown) => FeedRow,
  ) {
    this.isAsync = Symbol.asyncIterator in source;
    this.iterator = Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
  }

  /** Empty once the feed has ended. An abort is noticed even while the source keeps it waiting. */
  async next(): Promise<FeedRow[]> {
    this.signal?.throwIfAborted();
    const rows = await untilAborted(this.take(), this.signal);
    // A source may end early because of the abort.
    this.signal?.throwIfAborted();
    return rows;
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

  private async take(): Promise<FeedRow[]> {
    const rows: FeedRow[] = [];
    this.isWaiting = true;
    for (let weight = 0; !this.ended && weight < (this.size ?? BATCH_ROWS);) {
      const step = this.isAsync ? await this.iterator.next() : (this.iterator.next() as IteratorResult<unknown>);
      if (step.done) this.ended = true;
      else {
        rows.push(this.keep(this.count++, step.value));
        weight += this.size ? 1 : weightOf(step.value);
      }
    }
    this.isWaiting = false;
    return rows;
  }
}
