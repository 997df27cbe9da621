import type { Selection } from '../../database/statement';
import type { Column, StoredRecord, Table } from '../../metadata/types';
import { bytesOf, shareOf, type Weight } from '../../util/sizes';

/** A batch of a feed reaches more stored data than it may hold in memory. */
export class TooMuchRead extends Error {}

/** What a row with a large type is taken to weigh until one has been read. */
const UNKNOWN_BYTES = 64_000;

/** Whether a column's type is one that is chosen for large values. */
const isLarge = ({ codec, metadata }: Column): boolean =>
  Boolean(codec.isComposite) || codec.family === 'binary' || /text|clob|xml/.test(String(metadata.type));

const hasSize = (column: Column): boolean => Boolean(column.codec.isText) || isLarge(column);

/** What is known of the size of each table's rows, from the latest that were read. */
export class RowSizes {
  private readonly bytes = new Map<Table, number>();

  of({ entity, columns }: Pick<Selection, 'entity' | 'columns'>): number {
    return this.bytes.get(entity.table) ?? (columns.some(isLarge) ? UNKNOWN_BYTES : 1);
  }

  set({ entity }: Selection, bytes: number): void {
    this.bytes.set(entity.table, Math.max(bytes, 1));
  }

  /** Returns the size of the records in all. */
  learn(selection: Selection, records: readonly StoredRecord[]): number {
    const aliases = new Set(selection.columns.filter(hasSize).flatMap(({ alias, cellAlias }) => [alias, cellAlias]));
    let total = 0;
    for (const alias of aliases) for (const record of records) total += bytesOf(record[alias]);
    if (records.length) this.set(selection, total / records.length);
    return total;
  }
}

/** `isLast` is false where the statement may have to be sent again. */
type SendSelection<Record> = (selection: Selection, isLast: boolean) => Promise<Record[]>;

/** Keeps what one run of the pipeline reads within a bound. A statement that could exceed it gets a `LIMIT`. */
export class ReadLimit {
  read: Weight = { rows: 0, bytes: 0 };

  constructor(
    private readonly bound: Weight,
    private readonly sizes: RowSizes,
  ) {}

  get share(): number {
    return shareOf(this.read, this.bound);
  }

  /** For a load that starts again, and so drops what was read. */
  anew(): this {
    this.read = { rows: 0, bytes: 0 };
    return this;
  }

  /** `mostRows` is how many the statement can find, if that is known. */
  async within<Record extends StoredRecord>(
    selection: Selection,
    mostRows: number,
    send: SendSelection<Record>,
  ): Promise<Record[]> {
    for (;;) {
      const room = this.roomFor(selection);
      // Bytes are only an estimate, which the rows themselves may correct.
      const isEstimate = room < this.bound.rows - this.read.rows && room < mostRows;
      const records = await send(room < mostRows ? { ...selection, limit: room + 1 } : selection, !isEstimate);
      const bytes = this.sizes.learn(selection, records);
      if (records.length <= room || room >= mostRows) {
        this.read.rows += records.length;
        this.read.bytes += bytes;
        return records;
      }
      if (!isEstimate || this.roomFor(selection) < 2 * records.length) throw new TooMuchRead();
    }
  }

  private roomFor(selection: Selection): number {
    const { bound, read, sizes } = this;
    return Math.max(Math.floor(Math.min(bound.rows - read.rows, (bound.bytes - read.bytes) / sizes.of(selection))), 0);
  }
}
