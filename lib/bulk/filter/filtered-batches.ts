import { setImmediate } from 'node:timers/promises';
import { shareOf } from '../../util/sizes';
import { weightOfItems } from '../batches/batch-items';
import type { Chunks, FeedRow } from '../input/chunks';
import { BATCH } from '../input/weights';
import type { Filtered } from './unchanged-row-filter';

/** A row that differs is written, or found to be bad, at most this many rows later. */
const LONGEST_WAIT = 10 * BATCH.rows;

/** What `FilteredBatches` does with a feed's rows. */
export interface BatchHandlers {
  filter(rows: readonly FeedRow[]): Filtered;
  write(rows: FeedRow[]): Promise<void>;
  /** Called between chunks when nothing is being written. */
  idle(): Promise<void>;
  report(processed: number): Promise<void>;
}

interface Gathered {
  readonly rows: FeedRow[];
  /** It may name rows in ways that the filter cannot follow, so nothing is filtered until it has been written. */
  readonly goesFirst: boolean;
}

/** Gathers the rows that the unchanged-row filter leaves into batches, each while the one before it is written. */
export class FilteredBatches {
  private processed = 0;
  private isWriting = false;

  constructor(
    private readonly chunks: Chunks,
    private readonly handlers: BatchHandlers,
    /** Whether each chunk is a batch, as `chunkSize` asks. */
    private readonly keepsChunks: boolean,
    private readonly mayReadAhead: boolean,
  ) {}

  async run(): Promise<void> {
    for (let batch = await this.gather(); batch.rows.length;) {
      this.isWriting = true;
      const writing = this.handlers.write(batch.rows);
      const next = this.mayReadAhead && !this.keepsChunks && !batch.goesFirst ? this.gather() : undefined;
      // A fault of the source waits for the write, which must not outlast the call.
      next?.catch(() => {});
      await writing;
      this.processed += batch.rows.length;
      await this.handlers.report(this.processed);
      this.isWriting = false;
      batch = await (next ?? this.gather());
    }
  }

  /** Empty once the feed has ended. */
  private async gather(): Promise<Gathered> {
    const { chunks, handlers } = this;
    let rows: FeedRow[] = [];
    for (let chunk = await this.nextChunk(); chunk.length; chunk = await this.nextChunk()) {
      const { differing, rest } = handlers.filter(chunk);
      this.processed += chunk.length - differing.length - rest.length;
      rows = rows.concat(differing, rest);
      const isDue =
        this.keepsChunks || shareOf(weightOfItems(rows), BATCH) >= 0.8 || chunks.count - rows[0]?.index >= LONGEST_WAIT;
      if (rest.length || (rows.length && isDue)) return { rows, goesFirst: rest.length > 0 };
      if (this.isWriting) continue;
      await handlers.idle();
      await handlers.report(this.processed);
    }
    return { rows, goesFirst: false };
  }

  /** Lets a write that is under way send its next statement first. */
  private async nextChunk(): Promise<FeedRow[]> {
    if (this.isWriting) await setImmediate();
    return this.chunks.next();
  }
}
