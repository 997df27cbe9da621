import type { Table } from '../metadata/table';
import { getOrAdd } from '../util/collections';
import { Hash, type Hashed } from './hash';
import { HashTable } from './hash-table';

export const Mark = {
  listedAsRoot: 1,
  listedBelow: 2,
  inserted: 4,
  /** A rejected row names it, or a hook has skipped its removal. */
  spared: 8,
  /** A row that waits for the end of the feed names it. */
  held: 16,
  /** In a dry run: one of its foreign keys would have changed. */
  moved: 32,
} as const;

/** An entry's bits are its marks, then its outcome, then the number of what was said. */
const MARKS = 63;
const OUTCOME_SHIFT = 6;
const SAID_SHIFT = 9;

const OUTCOMES = [undefined, 'skipped', 'unchanged', 'updated', 'restored', 'inserted', 'removed'] as const;

/** How a root row was counted, from the least to the most that can happen to one. */
export type Outcome = NonNullable<(typeof OUTCOMES)[number]>;

/** What a mention spoke of: columns by index, and by name the relations for which it gave a whole list. */
export type Said = readonly (number | string)[];

export interface Entry {
  readonly marks: number;
  readonly outcome: Outcome | undefined;
  readonly said: Said;
  /** Of a root's whole graph, as it was first given. */
  readonly digest: number;
}

export const outranks = (a: Outcome, b: Outcome | undefined): boolean => OUTCOMES.indexOf(a) > OUTCOMES.indexOf(b);

/** What earlier batches of a feed said about each row, by the row's label. */
export class Ledger {
  /** Whether it has labels of rows that are not stored, which are costly to look for. */
  hasNewRows = false;
  /** The tables of which a rejected row may name any row, since a key in it is unreadable. */
  readonly tablesInDoubt = new Set<Table>();
  private readonly table = new HashTable(2);
  private readonly hash = new Hash();
  private readonly sayings: Said[] = [[]];
  private readonly sayingIds = new Map<string, number>([['', 0]]);
  private last = 0;

  /** Good until the ledger is next used. */
  hashOf(label: string): Hashed {
    return this.hash.start().add(label);
  }

  /** Makes room for this many rows at once, which is quicker than growing. */
  reserve(rows: number): void {
    this.table.reserve(rows);
  }

  marks(label: string | Hashed): number {
    return this.table.get(this.table.find(typeof label === 'string' ? this.hashOf(label) : label), 0) & MARKS;
  }

  entry(label: string): Entry | undefined {
    const at = this.table.find(this.hashOf(label));
    if (at < 0) return undefined;
    const bits = this.table.get(at, 0);
    return {
      marks: bits & MARKS,
      outcome: OUTCOMES[(bits >> OUTCOME_SHIFT) & 7],
      said: this.sayings[bits >>> SAID_SHIFT],
      digest: this.table.get(at, 1),
    };
  }

  /** Adds to a row's entry. Returns the outcome that it had. */
  note(label: string, marks: number, said: Said = [], outcome?: Outcome, digest = 0): Outcome | undefined {
    return this.noteAt(this.table.findOrAdd(this.hashOf(label)), marks, said, outcome, digest);
  }

  /** As `note`, but only for a row that has no entry. Returns whether it had none. */
  noteFirst(label: Hashed, marks: number, said: Said, outcome: Outcome, digest: number): boolean {
    const at = this.table.findOrAdd(label);
    if (this.table.get(at, 0)) return false;
    this.noteAt(at, marks, said, outcome, digest);
    return true;
  }

  private noteAt(
    at: number,
    marks: number,
    said: Said,
    outcome: Outcome | undefined,
    digest: number,
  ): Outcome | undefined {
    const { table } = this;
    const bits = table.get(at, 0);
    const earlier = OUTCOMES[(bits >> OUTCOME_SHIFT) & 7];
    const rank = Math.max(OUTCOMES.indexOf(outcome), (bits >> OUTCOME_SHIFT) & 7);
    const all = bits >>> SAID_SHIFT ? [...new Set([...this.sayings[bits >>> SAID_SHIFT], ...said])] : said;
    table.set(at, 0, (bits & MARKS) | marks | (rank << OUTCOME_SHIFT) | (this.idOf(all) << SAID_SHIFT));
    if (!table.get(at, 1)) table.set(at, 1, digest);
    return earlier;
  }

  private idOf(said: Said): number {
    // Most rows of a feed have the shape of the row before.
    const last = this.sayings[this.last];
    if (last === said || (last.length === said.length && last.every((item, at) => item === said[at]))) return this.last;
    this.last = getOrAdd(this.sayingIds, said.join(), () => this.sayings.length);
    this.sayings[this.last] = said;
    return this.last;
  }
}
