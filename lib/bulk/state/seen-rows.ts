import type { Table } from '../../metadata/table';
import { rowId } from '../../pipeline/load/row-ids';
import type { StoredRow } from '../../pipeline/types';
import { getOrAdd } from '../../util/collections';
import { Hash, type Hashed, HashTable } from '../../util/hash';

/** What is known of a row, as bits. */
export const Mark = {
  listedAsRoot: 1,
  listedBelow: 2,
  inserted: 4,
  /** A rejected row names it, or a hook has skipped its removal. */
  protected: 8,
  /** A row that is deferred to the end of the feed names it. */
  deferred: 16,
  /** In a dry run: one of its foreign keys would have changed. */
  moved: 32,
} as const;

/** An entry's bits are its marks, then its outcome, then the index of its `SentProperties` among `shapes`. */
const MARKS = 63;
const OUTCOME_SHIFT = 6;
const SENT_SHIFT = 9;

const OUTCOMES = [undefined, 'skipped', 'unchanged', 'updated', 'restored', 'inserted', 'removed'] as const;

/** How a root row was counted, from the least to the most that can happen to one. */
export type RootOutcome = NonNullable<(typeof OUTCOMES)[number]>;

/** What a mention sent: columns by index, and by name the relations for which it gave a whole list. */
export type SentProperties = readonly (number | string)[];

export interface SeenRow {
  readonly marks: number;
  readonly outcome: RootOutcome | undefined;
  readonly sent: SentProperties;
  /** Of a root's whole graph, as it was first given. */
  readonly digest: number;
}

/** Has an entry once the feed's transaction has set the row's version. */
export const versionId = (row: Pick<StoredRow, 'table' | 'stored'>): string => `${rowId(row)} version`;

/** Is marked as `deferred` once a row that waits would write this one, and does not only point at it. */
export const mentionId = (id: string): string => `${id} mention`;

export const outranks = (a: RootOutcome, b: RootOutcome | undefined): boolean =>
  OUTCOMES.indexOf(a) > OUTCOMES.indexOf(b);

/** What earlier batches of a feed said about each row, by `rowId`. It takes 20 bytes for a row, outside the JavaScript heap. */
export class SeenRows {
  /** Whether it has ids of rows that are not stored, which are costly to look for. */
  hasNewRows = false;
  /** The marks that any of its entries has. */
  private allMarks = 0;
  /** The tables of which a rejected row may name any row, since a key in it is unreadable. */
  readonly tablesInDoubt = new Set<Table>();
  private readonly table = new HashTable(3);
  private readonly hash = new Hash();
  private readonly shapes: SentProperties[] = [[]];
  private readonly shapeIds = new Map<string, number>([['', 0]]);
  private last = 0;

  get hasDeferred(): boolean {
    return (this.allMarks & Mark.deferred) !== 0;
  }

  get hasInserted(): boolean {
    return (this.allMarks & Mark.inserted) !== 0;
  }

  /** Good only until the next id is hashed. */
  hashOf(id: string): Hashed {
    return this.hash.start().add(id);
  }

  /** Makes room for this many rows at once, which is quicker than growing. */
  reserve(rows: number): void {
    this.table.reserve(rows);
  }

  marks(id: string | Hashed): number {
    return this.table.get(this.table.find(typeof id === 'string' ? this.hashOf(id) : id), 0) & MARKS;
  }

  has(id: Hashed): boolean {
    return this.table.find(id) >= 0;
  }

  entry(id: string): SeenRow | undefined {
    const at = this.table.find(this.hashOf(id));
    if (at < 0) return undefined;
    const bits = this.table.get(at, 0);
    return {
      marks: bits & MARKS,
      outcome: OUTCOMES[(bits >> OUTCOME_SHIFT) & 7],
      sent: this.shapes[bits >>> SENT_SHIFT],
      digest: (this.table.get(at, 1) >>> 0) + this.table.get(at, 2) * 2 ** 32,
    };
  }

  /** Adds to a row's entry. Returns the outcome that it had. */
  note(
    id: string | Hashed,
    marks: number,
    sent: SentProperties = [],
    outcome?: RootOutcome,
    digest = 0,
  ): RootOutcome | undefined {
    const { table } = this;
    const at = table.findOrAdd(typeof id === 'string' ? this.hashOf(id) : id);
    this.allMarks |= marks;
    const bits = table.get(at, 0);
    const earlier = OUTCOMES[(bits >> OUTCOME_SHIFT) & 7];
    const rank = Math.max(OUTCOMES.indexOf(outcome), (bits >> OUTCOME_SHIFT) & 7);
    const all = bits >>> SENT_SHIFT ? [...new Set([...this.shapes[bits >>> SENT_SHIFT], ...sent])] : sent;
    table.set(at, 0, (bits & MARKS) | marks | (rank << OUTCOME_SHIFT) | (this.idOf(all) << SENT_SHIFT));
    if (digest && !table.get(at, 1) && !table.get(at, 2)) {
      table.set(at, 1, digest % 2 ** 32);
      table.set(at, 2, Math.floor(digest / 2 ** 32));
    }
    return earlier;
  }

  private idOf(sent: SentProperties): number {
    // Most rows of a feed have the shape of the row before.
    const last = this.shapes[this.last];
    if (last === sent || (last.length === sent.length && last.every((item, at) => item === sent[at]))) return this.last;
    this.last = getOrAdd(this.shapeIds, sent.join(), () => this.shapes.length);
    this.shapes[this.last] = sent;
    return this.last;
  }
}
