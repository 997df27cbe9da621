import { faults } from '../../api/messages';
import { ReadLimit, type RowSizes } from '../../pipeline/load/read-limit';
import { errorAt } from '../../pipeline/parse/faults';
import type { InputNode } from '../../pipeline/types';
import { shareOf, type Weight } from '../../util/sizes';
import { BATCH_READS, largestBatch } from '../input/weights';
import { weightOfItems } from './batch-items';
import type { Portion } from './batch-queue';

/** A batch that reads too much is cut by this factor, and the next may grow by no more. */
const STEP = 4;
/** The share of its limit that a batch is sized to read. */
const AIM = 0.6;

/** Finds out how many items a batch can take, from how much stored data the batches before it have reached. */
export class BatchSizes {
  maxItems = Infinity;
  private bound: Weight = BATCH_READS;
  private readonly largest = largestBatch();

  constructor(private readonly rowSizes: RowSizes) {}

  /** A batch that cannot be split may have what the heap has room for. */
  limitFor(portion: Portion): ReadLimit {
    const { bound, largest } = this;
    const input = weightOfItems(portion.items);
    if (portion.isIndivisible && shareOf(input, largest) > 1) throw this.noRoomFor(portion);
    // A large `chunkSize` asks for as many stored rows.
    const own = { rows: Math.max(bound.rows, 2 * input.rows), bytes: bound.bytes };
    return new ReadLimit(portion.isIndivisible ? largest : own, this.rowSizes);
  }

  /** A portion's weight leaves to-ones out, each of which takes as much of the heap as any row. */
  checkParsed(portion: Portion, roots: Iterable<InputNode>): void {
    if (!portion.isIndivisible) return;
    const nodes = [...roots];
    for (const { relations } of nodes) for (const { items } of relations) for (const item of items) nodes.push(item);
    if (nodes.length > this.largest.rows) throw this.noRoomFor(portion);
  }

  noteTooLarge(portion: Portion): void {
    if (portion.isIndivisible) throw this.noRoomFor(portion);
    this.maxItems = Math.ceil(portion.items.length / STEP);
  }

  noteRead({ items, isIndivisible }: Portion, { read }: ReadLimit): void {
    const { bound, largest } = this;
    // What one item reads, such as all the rows of a shared parent, may be no more for a whole batch.
    const widened = (measure: keyof Weight): number =>
      Math.max(bound[measure], Math.min(2 * read[measure], largest[measure]));
    if (isIndivisible) this.bound = { rows: widened('rows'), bytes: widened('bytes') };
    if (this.maxItems === Infinity && read.bytes <= bound.bytes) return;
    const fitting = Math.floor((items.length * AIM) / shareOf(read, this.bound));
    this.maxItems = Math.max(Math.min(fitting, this.maxItems * STEP), 2);
  }

  private noRoomFor({ items: [{ index }, ...others] }: Portion): Error {
    return errorAt(index < 0 ? '' : `[${index}]`, faults.noRoomForBatch(others.length + 1));
  }
}
