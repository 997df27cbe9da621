import { defaultCell, comparable } from '../metadata/cells';
import type { Column } from '../metadata/column';
import type { Cell } from '../values/codec';
import { roughCollationKey } from '../values/text';
import type { Shared } from './batch';
import type { FeedRow } from './chunks';
import { type Cells, FlatRows } from './flat-rows';
import { Hash, type Hashed, HashList } from './hash';
import { HashTable } from './hash-table';

/** What is left of a chunk: flat rows that differ, and then every row from the first that is not flat. */
export interface Sifted {
  readonly differing: readonly FeedRow[];
  readonly rest: readonly FeedRow[];
}

/**
 * A hash of what each stored row holds, by the hash of its key. With these, a mirror's unchanged flat rows are taken out
 * with no statement at all. Any other row goes on as if it had not been here.
 */
export class Fingerprints {
  /** In the order of the stock. */
  private readonly keys = new HashList();
  private readonly values = new HashList();
  /** Each key's place in the stock, from 1; 0 for a row that only the engine may judge. */
  private readonly places = new HashTable(1);
  private readonly hash = new Hash();
  /** How many of `columns` the hash of the key stands for. That of a loose key does not. */
  private readonly exactKeyParts: number;
  private readonly others: readonly Column[];
  /** A row that leaves a column out is unchanged whatever that holds, and this is what it most likely does. */
  private readonly usual: readonly Cell[];

  constructor(
    private readonly flat: FlatRows,
    private readonly key: readonly Column[],
    /** Those that the feed speaks of, the key's first. */
    readonly columns: readonly Column[],
    all: readonly Column[],
  ) {
    this.exactKeyParts = key.some(({ collated }) => collated) ? 0 : key.length;
    this.others = all.filter((column) => !columns.includes(column));
    this.usual = all.map((column) => defaultCell(column) ?? null);
  }

  /** For the key and the columns of a feed's first rows; none if those cannot be sifted. */
  static like(shared: Shared, first: readonly FeedRow[]): Fingerprints | undefined {
    const flat = new FlatRows(shared);
    const key = flat.keyOf(first);
    // A row that one key does not find could be found by another, and a dry run can compare repeats only within a batch.
    if (!key || shared.policy.naturalKeys.some(({ columns }) => columns !== key) || shared.options.dryRun) {
      return undefined;
    }
    const all = shared.policy.entity.table.columns;
    const said = new Set(key);
    const rest = flat.read(first, key, (_, cells) =>
      cells?.forEach((cell, index) => {
        if (cell !== undefined) said.add(all[index]);
      }),
    );
    return rest.length ? undefined : new Fingerprints(flat, key, [...said], all);
  }

  /** Takes the next rows of the stock, as the cells of each of `columns`. */
  add(page: readonly Cell[][]): void {
    const { columns, hash } = this;
    const key = new Array<Cell>(this.key.length);
    for (let at = 0; at < page[0].length; at++) {
      for (let part = 0; part < key.length; part++) key[part] = page[part][at];
      this.keys.push(this.hashOfKey(key));
      for (let place = this.exactKeyParts; place < columns.length; place++) {
        hash.add(comparable(columns[place], page[place][at]));
      }
      this.values.push(hash);
    }
  }

  /** Once all of the stock has been added. */
  index(): this {
    const { keys, places } = this;
    places.reserve(keys.length);
    for (let place = 0; place < keys.length; place++) {
      const key = keys.at(place);
      // A key that two rows have is ambiguous.
      const isTaken = places.find(key) >= 0;
      places.set(places.findOrAdd(key), 0, isTaken ? 0 : place + 1);
    }
    return this;
  }

  /** Enters the unchanged rows in the ledger, by the stock's labels. */
  sift(rows: readonly FeedRow[], labels: HashList): Sifted {
    const { places, flat } = this;
    const differing: FeedRow[] = [];
    const rest = flat.read(rows, this.key, (row, cells, key) => {
      const at = key ? places.find(this.hashOfKey(key)) : -1;
      const place = places.get(at, 0) - 1;
      if (place < 0) return void differing.push(row);
      // A row's mentions keep their order, so a later one is not sifted.
      places.set(at, 0, 0);
      if (!this.isStored(place, cells!, key!) || !flat.enterUnchanged(labels.at(place), row, cells!)) {
        differing.push(row);
      }
    });
    return { differing, rest };
  }

  /** Goes on from the hash of the key. */
  private isStored(place: number, cells: Cells, key: readonly Cell[]): boolean {
    const { columns, usual, hash } = this;
    for (const { index } of this.others) if (cells[index] !== undefined) return false;
    for (let at = this.exactKeyParts; at < columns.length; at++) {
      const column = columns[at];
      // A scope may have supplied a part of the key.
      const cell = at < key.length ? key[at] : cells[column.index];
      hash.add(comparable(column, cell === undefined ? usual[column.index] : cell));
    }
    const { low, high } = this.values.at(place);
    return hash.low === low && hash.high === high;
  }

  /** The same for keys that the database is likely to find equal. */
  private hashOfKey(cells: readonly Cell[]): Hashed {
    const hash = this.hash.start();
    for (let at = 0; at < cells.length; at++) {
      const cell = comparable(this.key[at], cells[at]);
      hash.add(this.key[at].collated && cell !== null ? roughCollationKey(cell as string) : cell);
    }
    return hash;
  }
}
