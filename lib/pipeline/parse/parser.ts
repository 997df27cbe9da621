import { faults } from '../../api/messages';
import type { CallOptions } from '../../api/options';
import { errorAt } from '../issues';
import type { PackedItems } from '../packed-items';
import { type Intent, Wanted, type WantedList } from '../load/matches';
import { cellOf, isExact, type Key } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import type { Table } from '../../metadata/table';
import type { Policies } from '../../metadata/policy/policies';
import type { Policy } from '../../metadata/policy/policy';
import { objectList } from '../../util/collections';
import type { Copies } from './copies';
import type { Packer } from './packer';
import { RowReader } from './parse-node';
import { Repeats } from './same-objects';

export const DEFAULT_MAX_DEPTH = 100;
export const DEFAULT_MAX_ROWS = 500_000;

/** In a smaller call there is less to gain than to lose by having to start again. */
const PACKED_FROM = 200;

/** A call's payload, as wanted rows. It is read with a stack of its own, so no depth overflows the real one. */
export class Input {
  readonly roots: WantedList[] = [];
  /** Tables for which a `select: false` column was sent, and so has to be read. */
  readonly tablesWithSecrets = new Set<Table>();
  /** Cells that only the database can put into their usual form. */
  readonly unspelled: { wanted: Wanted; column: Column }[] = [];
  /** Lazy relations that have to be awaited before the payload can be read. */
  readonly unsettled: Promise<unknown>[] = [];
  /** The policy of every list. */
  readonly listed = new Set<Policy>();
  readonly repeats = new Repeats();
  hasPacked = false;
  rows = 0;
  maxDepth = DEFAULT_MAX_DEPTH;
  maxRows = DEFAULT_MAX_ROWS;
  private order = 0;
  private readonly queued = objectList<Wanted | PackedItems>();

  constructor(
    readonly policies: Policies,
    public options: CallOptions,
    readonly copies: Copies,
    private readonly packer?: Packer,
  ) {
    this.use(options);
  }

  get refusesUnknown(): boolean {
    return this.options.unknown !== 'ignore';
  }

  /** Reads what `add` adds on its own: with its own count of rows, and if need be its own options. */
  apart<Added>(add: () => Added, options = this.options): Added {
    this.use(options);
    this.rows = 0;
    const added = add();
    this.drain();
    return added;
  }

  /** The copy of a list, unless that would pass the limit. */
  itemsOf(values: readonly unknown[]): readonly unknown[] {
    if (this.rows + values.length > this.maxRows) throw errorAt(undefined, faults.tooManyRows(this.maxRows));
    return this.copies.ofArray(values);
  }

  /** Adds a row to a list, and queues it for `drain`. */
  add(list: WantedList, policy: Policy, intent: Intent, index: number, value: unknown): Wanted {
    const isPivot = list.owner !== undefined && !policy.relation;
    if (!isPivot && ++this.rows > this.maxRows) throw errorAt(undefined, faults.tooManyRows(this.maxRows));
    const wanted = new Wanted(list, policy, intent, index, value, 0);
    list.items.push(wanted);
    this.queued.push(wanted);
    return wanted;
  }

  /** Gives a plain list its items without a mention for each, if they allow it and the call is large. */
  addPacked(list: WantedList, values: readonly unknown[]): boolean {
    const rows = this.rows + values.length;
    list.packed = rows >= PACKED_FROM ? this.packer?.pack(list, values) : undefined;
    if (!list.packed) return false;
    this.rows = rows;
    this.hasPacked = true;
    this.queued.push(list.packed);
    return true;
  }

  /** Adds a stored parent, of which only the key is given, and reads it at once so that lists can be added to it. */
  addKey(list: WantedList, key: unknown): Wanted {
    const wanted = new Wanted(list, list.policy, 'update', 0, key, this.order++);
    list.items.push(wanted);
    new RowReader(this, wanted, false).read();
    return wanted;
  }

  /** Adds a stored row by its primary key. */
  addStored(list: WantedList, intent: Intent, index: number, key: Key): Wanted {
    const wanted = new Wanted(list, list.policy, intent, index, undefined, this.order++);
    const { columns, primary } = list.policy.entity.table;
    wanted.cells = columns.map((column) => (column.primary ? cellOf(key[primary.indexOf(column)]) : undefined));
    if (key.some(isExact)) wanted.exactKey = key;
    list.items.push(wanted);
    return wanted;
  }

  /** Reads the queued rows and all below them, in the order in which they stand. */
  drain(): void {
    const stack = objectList<Wanted | PackedItems>();
    const depths: number[] = [];
    const transforms = this.options.transform !== false;
    for (let depth = -1; ;) {
      for (let next; (next = this.queued.pop());) {
        stack.push(next);
        depths.push(next instanceof Wanted && next.list.owner && !next.policy.relation ? depth : depth + 1);
      }
      const next = stack.pop();
      if (!next) return;
      depth = depths.pop()!;
      if (depth > this.maxDepth) {
        throw errorAt(next instanceof Wanted ? next : next.mention(0), faults.tooDeep(this.maxDepth));
      }
      next.order = this.order;
      if (next instanceof Wanted) {
        this.order++;
        new RowReader(this, next, transforms).read();
      } else this.notePacked(next);
    }
  }

  settled(promise: Promise<unknown>): unknown {
    if (!this.copies.settled.has(promise)) this.unsettled.push(promise);
    return this.copies.settled.get(promise);
  }

  /** As `RowReader` does, it notes each object that has no key to be known by. */
  private notePacked(packed: PackedItems): void {
    const [key] = packed.list.policy.entity.table.primary;
    this.order += packed.length;
    for (let index = 0; index < packed.length; index++) {
      if (packed.cell(index, key) === undefined) this.repeats.visit(packed.mention(index));
    }
  }

  private use(options: CallOptions): void {
    this.options = options;
    this.maxDepth = options.maxDepth ?? DEFAULT_MAX_DEPTH;
    this.maxRows = options.maxRows ?? DEFAULT_MAX_ROWS;
  }
}
