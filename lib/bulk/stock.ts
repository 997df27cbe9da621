import type { CellsOf, Selection } from '../dialects/statement';
import { labelOf } from '../graph/labels';
import type { Column } from '../model/column';
import type { Session } from '../transaction/session';
import { during } from '../util/during';
import type { Cell } from '../values/codec';
import type { Shared } from './batch';
import { BATCH_ROWS } from './chunks';
import type { Fingerprints } from './fingerprints';
import { HashList } from './hash';
import { Mark } from './ledger';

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

const keyAt = (parts: readonly Cell[][], at: number): Cell[] => parts.map((cells) => cells[at]);

/** The live rows in a feed's scope at one moment, kept outside the JavaScript heap. */
export class Stock {
  /** In key order. */
  readonly labels = new HashList();
  /** Each page's primary keys as JSON, by column. */
  private readonly keys: Buffer[] = [];

  constructor(private readonly shared: Shared) {}

  static async take(session: Session, shared: Shared, prints?: Fingerprints): Promise<Stock> {
    const stock = new Stock(shared);
    const { table } = shared.policy.entity;
    const columns = [...new Set([...table.primary, ...(prints?.columns ?? [])])];
    const size = Math.min(PAGE_ROWS, prints ? (shared.options.chunkSize ?? BATCH_ROWS) : Infinity);
    await stock.readPages(session, columns, size, (keys, cellsOf) => {
      stock.keys.push(Buffer.from(JSON.stringify(keys)));
      for (let at = 0; at < keys[0].length; at++) {
        stock.labels.push(shared.ledger.hashOf(labelOf(table, table.primary, keyAt(keys, at))));
      }
      prints?.add(prints.columns.map((column) => keys[table.primary.indexOf(column)] ?? cellsOf(column)));
    });
    return stock;
  }

  /**
   * `onUnnamed` gets the key of each row that the feed did not name. `isOld` has those looked for again, since a hook or
   * another writer may have taken them out of the scope.
   */
  async census(session: Session, isOld: boolean, onUnnamed?: (key: Cell[]) => void): Promise<Census> {
    const { primary } = this.shared.policy.entity.table;
    const census = { stored: 0, listed: 0, unnamed: 0 };
    const unnamed: Cell[][] = [];
    let place = 0;
    for (const page of this.keys) {
      const keys = JSON.parse(page.toString()) as Cell[][];
      for (let at = 0; at < keys[0].length; at++) {
        const marks = this.shared.ledger.marks(this.labels.at(place++));
        if (!(marks & Mark.inserted)) census.stored++;
        if (marks & Mark.listedAsRoot) census.listed++;
        if (!marks) unnamed.push(keyAt(keys, at));
      }
      if (unnamed.length < BATCH_ROWS && page !== this.keys.at(-1)) continue;
      const batch = unnamed.splice(0);
      const found =
        isOld && (await session.dialect.find(session.run, this.selection(session, primary), primary, batch));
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
    take: (keys: Cell[][], cellsOf: CellsOf) => void,
  ): Promise<void> {
    const { primary } = this.shared.policy.entity.table;
    const selection = this.selection(session, columns);
    const read = (after?: Cell[]): Promise<CellsOf> => session.dialect.page(session.run, selection, { after, size });
    let after: Cell[] | undefined;
    for (let page = await read(); ;) {
      const keys = primary.map(page);
      // A key's microseconds are lost in JavaScript, and then the last row of a page comes after its own key.
      const start = after?.every((cell, at) => cell === keys[at][0]) ? 1 : 0;
      const takePage = (): void =>
        take(
          keys.map((cells) => cells.slice(start)),
          (column) => page(column).slice(start),
        );
      if (keys[0].length < size) return takePage();
      page = await during(read((after = keyAt(keys, size - 1))), takePage);
    }
  }
}
