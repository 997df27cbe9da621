import { faults } from '../../api/messages';
import { errorAt } from '../../pipeline/parse/faults';
import { DEFAULT_MAX_ROWS } from '../../pipeline/parse/parser';
import { isOnlyData } from '../../util/objects';
import type { Weight } from '../../util/sizes';
import { Spool } from '../../util/spool';
import { type BatchItem, isFeedRow } from '../batches/batch-items';
import type { FeedRow } from '../input/chunks';
import { heapSize } from '../input/weights';

/** About what the heap needs for any item that waits, and for each row that waits as the source gave it. */
const HEAP_FOR_ITEM = 250;
const HEAP_FOR_ROW = 300;
/** While waiting rows take less of the heap than this, they stay the source's own objects. */
const SPOOL_FROM = 8_000_000;
const MAX_SPOOL_BYTES = 2 ** 31;

class SpooledRow implements FeedRow {
  constructor(
    readonly index: number,
    readonly weight: Weight,
    private readonly spool: Spool<unknown>,
    private readonly number: number,
  ) {}

  get input(): unknown {
    return this.spool.get(this.number);
  }
}

/** The rows and removals that wait for the end of a feed. Where there are many, plain rows are kept outside the heap. */
export class WaitingItems {
  rowCount = 0;
  private items: BatchItem[] = [];
  private heapBytes = 0;
  private readonly spool = new Spool<unknown>();
  private readonly maxHeapBytes = heapSize() / 3;
  private readonly maxRows: number;

  constructor(
    maxRows: number | undefined,
    /** The caller holds the rows anyway. */
    private readonly isArray: boolean,
  ) {
    this.maxRows = Math.max(maxRows ?? 0, DEFAULT_MAX_ROWS);
  }

  get isEmpty(): boolean {
    return !this.items.length;
  }

  add(item: BatchItem): void {
    if (isFeedRow(item) && ++this.rowCount > this.maxRows) throw errorAt('', faults.tooManyWaiting(this.maxRows));
    this.heapBytes += HEAP_FOR_ITEM;
    this.items.push(isFeedRow(item) && !this.isArray ? this.kept(item) : item);
    if (this.heapBytes > this.maxHeapBytes || this.spool.bytes > MAX_SPOOL_BYTES) {
      throw errorAt('', faults.noRoomToWait(this.items.length));
    }
  }

  takeAll(): BatchItem[] {
    const { items } = this;
    this.items = [];
    this.rowCount = 0;
    return items;
  }

  private kept(row: FeedRow): FeedRow {
    const { index, weight } = row;
    // The source's object is kept with a copy.
    const bytes = HEAP_FOR_ROW * weight.rows + 2 * weight.bytes;
    if (this.heapBytes + bytes > SPOOL_FROM && isOnlyData(row.input)) {
      return new SpooledRow(index, weight, this.spool, this.spool.add(row.input));
    }
    this.heapBytes += bytes;
    return row;
  }
}
