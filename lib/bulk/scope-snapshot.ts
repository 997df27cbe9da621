import { deserialize, serialize } from 'node:v8';
import type { PageRead, Selection } from '../database/statement';
import { labelOf, recordLabel } from '../pipeline/load/row-ids';
import { cellOf, exactCell, type Key } from '../metadata/cells';
import type { Column } from '../metadata/column';
import type { Session } from '../database/session';
import { during } from '../util/during';
import type { Shared } from './batch';
import { BATCH_ROWS } from './chunks';
import type { Fingerprints } from './unchanged-row-filter';
import { HashList } from './hash';
import { Mark } from './seen-rows';

/** Rows in a page of keys. A page with other columns, which may be large, has no more than a batch. */
const PAGE_ROWS = 20_000;

/** The rows in stock, once a feed has been read. */
export interface Census {
  /** Those that were there before it. */
  stored: number;
  /** Those that it listed as roots. */
  listed: number;
  /** Those that it did not name at all. */
  unnamed: number;
}

/** Keys by column. */
type Keys = readonly Key[];

const keyAt = <Part>(keys: readonly Part[][], at: number): Part[] => keys.map((parts) => parts[at]);

/** The live rows in a feed's scope at one moment, kept outside the JavaScript heap. */
export class Stock {
  /** In key order. */
  readonly labels = new HashList();
  /** Each page's primary keys, by column. Not as JSON, which has no infinity. */
  private readonly keys: Buffer[] = [];

  constructor(private readonly shared: Shared) {}

  static async take(session: Session, shared: Shared, prints?: Fingerprints): Promise<Stock> {
    const stock = new Stock(shared);
    const { table } = shared.policy.entity;
    const columns = [...new Set([...table.primary, ...(prints?.columns ?? [])])];
    const size = Math.min(PAGE_ROWS, prints ? (shared.options.chunkSize ?? BATCH_ROWS) : Infinity);
    await stock.readPages(session, columns, size, (keys, { cellsOf, records }) => {
      stock.keys.push(serialize(keys));
      const cells = keys.map((parts) => parts.map(cellOf));
      for (let at = 0; at < keys[0].length; at++) {
        const label = records ? recordLabel(table, records[at]) : labelOf(table, table.primary, keyAt(cells, at));
        stock.labels.push(shared.ledger.hashOf(label));
      }
      prints?.add(prints.columns.map((column) => cells[table.primary.indexOf(column)] ?? cellsOf(column)));
    });
    return stock;
  }

  /**
   * `onUnnamed` gets the key of each row that the feed did not name. `isOld` has those looked for again, since a hook or
   * another writer may have taken them out of the scope.
   */
  async census(session: Session, isOld: boolean, onUnnamed?: (key: Key) => void): Promise<Census> {
    const { primary } = this.shared.policy.entity.table;
    const census = { stored: 0, listed: 0, unnamed: 0 };
    const unnamed: Key[] = [];
    let place = 0;
    for (const page of this.keys) {
      const keys = deserialize(page) as Keys;
      for (let at = 0; at < keys[0].length; at++) {
        const marks = this.shared.ledger.marks(this.labels.at(place++));
        if (!(marks & Mark.inserted)) census.stored++;
        if (marks & Mark.listedAsRoot) census.listed++;
        if (!(marks & ~Mark.moved)) unnamed.push(keyAt(keys, at));
      }
      if (unnamed.length < BATCH_ROWS && page !== this.keys.at(-1)) continue;
      const batch = unnamed.splice(0);
      const found =
        isOld && (await session.dialect.reads.find(session.run, this.selection(session, primary), primary, batch));
      for (const key of found ? found.map(({ n }) => batch[n]) : batch) {
        census.unnamed++;
        onUnnamed?.(key);
      }
    }
    return census;
  }

  private selection({ plainRead }: Session, columns: readonly Column[]): Selection {
    const { policy, options } = this.shared;
    const { entity, scope } = policy;
    const { deleteDate } = entity.table;
    const equalities = deleteDate ? [...scope.equalities, [deleteDate, null] as const] : scope.equalities;
    return { entity, scope: { ...scope, equalities }, columns, lock: options.dryRun ? undefined : plainRead };
  }

  /** The database reads each page while the one before it is dealt with. */
  private async readPages(
    session: Session,
    columns: readonly Column[],
    size: number,
    take: (keys: Keys, page: PageRead) => void,
  ): Promise<void> {
    const { primary } = this.shared.policy.entity.table;
    const selection = this.selection(session, columns);
    const read = (after?: Key): Promise<PageRead> =>
      session.dialect.reads.page(session.run, selection, { after, size });
    for (let page = await read(); ;) {
      const { cellsOf, records } = page;
      const keys = primary.map((column) => records?.map((record) => exactCell(column, record)) ?? cellsOf(column));
      if (keys[0].length < size) return take(keys, page);
      page = await during(read(keyAt(keys, size - 1)), () => take(keys, { cellsOf, records }));
    }
  }
}
