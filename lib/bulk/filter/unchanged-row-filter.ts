import { comparable, defaultCell, roughlyComparable } from '../../metadata/cells';
import type { Cell, Column } from '../../metadata/types';
import { type FlatCheck, flatCheckOf } from '../../pipeline/check/validation/flat-check';
import { type InputNode, listInput } from '../../pipeline/parse/input-node';
import { Parser } from '../../pipeline/parse/parser';
import { Hash, type Hashed, HashList, HashTable } from '../../util/hash';
import { isPlain } from '../../util/objects';
import { sentColumns } from '../batches/duplicates';
import type { FeedRow } from '../input/chunks';
import type { FeedState } from '../state/feed-state';
import { Mark } from '../state/seen-rows';
import { isSafeToFilter } from './filter-safety';

/** For an array with fewer rows than this, hashing its scope costs more than it saves. */
const MIN_ROWS = 100;

/** How many rows of an array show which columns it sends. */
const SAMPLE_ROWS = 200;

/** What is left of a chunk: the flat rows that may differ, and then every row from the first that is not flat. */
export interface Filtered {
  readonly differing: readonly FeedRow[];
  readonly rest: readonly FeedRow[];
}

type IndexedInput = Pick<FeedRow, 'index' | 'input'>;

/** A flat node has nothing but cells, so it can lead to no other row, hook or refusal while they are what is stored. */
function isFlat({ source, relations, extras, setters, excluded }: InputNode): boolean {
  return isPlain(source) && !relations.length && !extras && !setters.length && !excluded.length;
}

/** A node's value for a key, which its policy may complete. None if a part is missing or blank. */
function keyIn({ cells, policy }: InputNode, columns: readonly Column[]): Cell[] | undefined {
  const key = new Array<Cell>(columns.length);
  for (let at = 0; at < key.length; at++) {
    const sent = cells[columns[at].index];
    const cell = sent === undefined ? policy.suppliedCell(columns[at]) : sent;
    if (cell === undefined || cell === null || cell === '') return undefined;
    key[at] = cell;
  }
  return key;
}

/** Parses rows as far as they are flat and named by this key. Another key could name the same row, and their order matters. */
function parseFlat<Row extends IndexedInput>(
  feed: FeedState,
  rows: readonly Row[],
  key: readonly Column[],
  visit: (node: InputNode, row: Row) => void,
): Row[] {
  const { policies, policy, options } = feed;
  const { primary } = policy.entity.table;
  const parser = new Parser(policies, options);
  const list = listInput(policy, 'list', '');
  const stop = rows.findIndex((row) => {
    const node = parser.parseItem(list, policy.strategy, row.index, row.input);
    if (!isFlat(node) || parser.hasLazy || (key !== primary && keyIn(node, primary))) return true;
    visit(node, row);
    return false;
  });
  return stop < 0 ? [] : rows.slice(stop);
}

/**
 * Keeps a mirror's unchanged rows out of the pipeline, with no statement for them. It has no comparison of its own: it
 * takes the parser's cells, and hashes their `comparable` forms, which are what `sameCell` compares. It only ever says
 * "unchanged". A row that it is not sure of goes on as if the filter were not there.
 */
export class UnchangedRowFilter {
  /** For each row of the scope's snapshot, in its order. */
  private readonly keyHashes = new HashList();
  private readonly rowHashes = new HashList();
  /** Each key's place in the snapshot, from 1; 0 for a row that only the pipeline may judge. */
  private readonly places = new HashTable(1);
  private readonly hash = new Hash();
  /** A row has come that it cannot follow. To go on after that row's batch would make its reach depend on `chunkSize`. */
  private hasEnded = false;
  /** The first of `columns` that the key's hash does not cover. 0 for a collated key, whose hash is approximate. */
  private readonly afterKey: number;
  private readonly unhashed: readonly Column[];
  /** A row that leaves a column out is unchanged whatever that holds, and most likely it holds its default. */
  private readonly defaults: readonly Cell[];

  private constructor(
    private readonly feed: FeedState,
    private readonly key: readonly Column[],
    /** Those that the feed sends, the key's first. */
    readonly columns: readonly Column[],
    private readonly isValid: FlatCheck,
  ) {
    const all = feed.policy.entity.table.columns;
    this.afterKey = key.some(({ collated }) => collated) ? 0 : key.length;
    this.unhashed = all.filter((column) => !columns.includes(column));
    this.defaults = all.map((column) => defaultCell(column) ?? null);
  }

  /** For the key and the columns of an array's first rows, or of a stream's `first` one. None where the feed cannot be filtered. */
  static create(
    feed: FeedState,
    array: readonly unknown[] | undefined,
    first: readonly unknown[],
  ): UnchangedRowFilter | undefined {
    const sample = Array.from(array?.slice(0, SAMPLE_ROWS) ?? first, (input, index) => ({ index, input }));
    const { entity, naturalKeys } = feed.policy;
    const isValid = flatCheckOf(entity, feed.options);
    // A row that one key does not find could be found by another.
    if (sample.length < (array ? MIN_ROWS : 1) || !isSafeToFilter(feed) || !isValid || naturalKeys.length > 1) {
      return undefined;
    }
    const key = naturalKeys[0]?.columns ?? entity.table.primary;
    const sent = new Set(key);
    const rest = parseFlat(feed, sample, key, ({ cells }) => {
      for (const column of entity.table.columns) if (cells[column.index] !== undefined) sent.add(column);
    });
    return rest.length ? undefined : new UnchangedRowFilter(feed, key, [...sent], isValid);
  }

  /** Takes the next rows of the snapshot, as the cells of each of `columns`. */
  addStored(page: readonly Cell[][]): void {
    const key = new Array<Cell>(this.key.length);
    for (let at = 0; at < page[0].length; at++) {
      for (let part = 0; part < key.length; part++) key[part] = page[part][at];
      this.keyHashes.push(this.hashKey(key));
      for (let place = this.afterKey; place < page.length; place++) {
        this.hash.add(comparable(this.columns[place], page[place][at]));
      }
      this.rowHashes.push(this.hash);
    }
  }

  /** Once all of the snapshot has been added. */
  index(): void {
    const { keyHashes, places } = this;
    places.reserve(keyHashes.length);
    for (let place = 0; place < keyHashes.length; place++) {
      const key = keyHashes.at(place);
      // A key that two rows have is ambiguous.
      const isTaken = places.find(key) >= 0;
      places.set(places.findOrAdd(key), 0, isTaken ? 0 : place + 1);
    }
  }

  /** Enters the unchanged rows among the seen rows, under the snapshot's ids. */
  filter(rows: readonly FeedRow[], ids: HashList): Filtered {
    const differing: FeedRow[] = [];
    if (this.hasEnded) return { differing, rest: rows };
    const rest = parseFlat(this.feed, rows, this.key, (node, row) => {
      if (!this.takeIfUnchanged(node, ids)) differing.push(row);
    });
    this.hasEnded = rest.length > 0;
    return { differing, rest };
  }

  private takeIfUnchanged(node: InputNode, ids: HashList): boolean {
    const { places } = this;
    const key = keyIn(node, this.key);
    const at = key ? places.find(this.hashKey(key)) : -1;
    const place = places.get(at, 0) - 1;
    if (!key || place < 0) return false;
    // A row's mentions keep their order, so a later one is not filtered.
    places.set(at, 0, 0);
    if (node.faults.length || !this.isStoredAt(place, node, key) || !this.isValid(node)) return false;
    const id = ids.at(place);
    // The pipeline compares a row with what an earlier batch said of it.
    if (this.feed.seen.has(id)) return false;
    this.feed.seen.note(id, Mark.listedAsRoot, sentColumns(node.cells), 'unchanged');
    return true;
  }

  /** Goes on from the hash of the key. */
  private isStoredAt(place: number, { cells }: InputNode, key: readonly Cell[]): boolean {
    const { columns, defaults, hash } = this;
    for (const { index } of this.unhashed) if (cells[index] !== undefined) return false;
    for (let at = this.afterKey; at < columns.length; at++) {
      const column = columns[at];
      const cell = at < key.length ? key[at] : cells[column.index];
      hash.add(comparable(column, cell === undefined ? defaults[column.index] : cell));
    }
    const { low, high } = this.rowHashes.at(place);
    return hash.low === low && hash.high === high;
  }

  /** The same for keys that the database is likely to find equal. */
  private hashKey(cells: readonly Cell[]): Hashed {
    const hash = this.hash.start();
    for (let at = 0; at < cells.length; at++) hash.add(roughlyComparable(this.key[at], cells[at]));
    return hash;
  }
}
