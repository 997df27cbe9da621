import type { CellsOf } from '../dialects/statement';
import { labelOf } from '../graph/labels';
import type { Column } from '../model/column';
import type { Session } from '../transaction/session';
import { during } from '../util/during';
import type { Cell } from '../values/codec';
import type { Shared } from './batch';
import type { Fingerprints } from './fingerprints';
import { HashList } from './hash';
import { Mark } from './ledger';

/** A page has at most this many rows, and about this many characters. */
const [PAGE_ROWS, PAGE_CHARACTERS] = [20_000, 4_000_000];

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

  private constructor(private readonly shared: Shared) {}

  static async take(session: Session, shared: Shared, prints?: Fingerprints): Promise<Stock> {
    const stock = new Stock(shared);
    const { table } = shared.policy.entity;
    const columns = [...new Set([...table.primary, ...(prints?.columns ?? [])])];
    const size = Math.min(PAGE_ROWS, Math.ceil(PAGE_CHARACTERS / (prints?.width || 1)));
    await stock.readPages(session, columns, size, (keys, cellsOf) => {
      stock.keys.push(Buffer.from(JSON.stringify(keys)));
      for (let at = 0; at < keys[0].length; at++) {
        stock.labels.push(shared.ledger.hashOf(labelOf(table, table.primary, keyAt(keys, at))));
      }
      prints?.add(prints.columns.map((column) => keys[table.primary.indexOf(column)] ?? cellsOf(column)));
    });
    return stock;
  }

  /** `onUnnamed` gets the key of each row that the feed did not name. */
  census(onUnnamed?: (key: Cell[]) => void): Census {
    const census = { stored: 0, listed: 0, unnamed: 0 };
    let place = 0;
    for (const page of this.keys) {
      const keys = JSON.parse(page.toString()) as Cell[][];
      for (let at = 0; at < keys[0].length; at++) {
        const marks = this.shared.ledger.marks(this.labels.at(place++));
        if (!(marks & Mark.inserted)) census.stored++;
        if (marks & Mark.listedAsRoot) census.listed++;
        if (marks) continue;
        census.unnamed++;
        onUnnamed?.(keyAt(keys, at));
      }
    }
    return census;
  }

  /** The database reads each page while the one before it is dealt with. */
  private async readPages(
    session: Session,
    columns: readonly Column[],
    size: number,
    take: (keys: Cell[][], cellsOf: CellsOf) => void,
  ): Promise<void> {
    const { policy, options } = this.shared;
    const { entity, scope } = policy;
    const { primary, deleteDate } = entity.table;
    const equalities = deleteDate ? [...scope.equalities, [deleteDate, null] as const] : scope.equalities;
    const lock = options.dryRun ? undefined : session.plainRead;
    const read = (after?: Cell[]): Promise<CellsOf> =>
      session.dialect.page(session.run, { entity, scope: { ...scope, equalities }, columns, lock }, { after, size });

    for (let page = await read(); ;) {
      const keys = primary.map(page);
      if (keys[0].length < size) return take(keys, page);
      page = await during(read(keyAt(keys, size - 1)), () => take(keys, page));
    }
  }
}
