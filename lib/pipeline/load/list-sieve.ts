import type { Found } from '../../database/statement';
import type { PackedItems } from '../packed-items';
import { cellPointingAt, isTrashed, type Keyed, type Row } from './row';
import type { Wanted, WantedList } from './matches';
import { comparable, type KeyId, readCell, recordId, sameCell, type StoredRecord } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import type { ChildEdge, JunctionEdge } from '../../metadata/relation';
import type { Policy } from '../../metadata/policy/policy';
import { addNew, NONE } from '../../util/collections';
import type { Store, Unadopted, Within } from './store';

/** Once a record is with its list, its `n` notes what became of it. Sets for that would be most of the sieve's cost. */
const LISTED = -1;
const TAKEN_OUT = -2;

/** Among so few records, a search is quicker than an index. */
const SHORT = 32;

const indexOf = (naming: readonly Column[], records: readonly Found[]): Map<KeyId, Found> =>
  new Map(records.map((record) => [recordId(naming, record), record]));

/** It starts at the item's own place, since most lists are sent back in the order in which they were read. */
function search(naming: readonly Column[], records: readonly Found[], id: KeyId, start: number): Found | undefined {
  for (let step = 0; step < records.length; step++) {
    const record = records[(start + step) % records.length];
    if (recordId(naming, record) === id) return record;
  }
  return undefined;
}

/**
 * Takes out of packed lists the items that say only what is stored, along with their children or links. The engine
 * sees neither, just as it does not see a row out of scope, and so cannot remove one. If it reads such a row all the
 * same, because the call names or reaches it elsewhere, `holds` says so and the call starts again with nothing taken out.
 */
export class ListSieve {
  private readonly records = new Map<WantedList, readonly Found[]>();
  /** The first mention of each shared row. It stays in, so that the row is read and judged for the others too. */
  private readonly witnesses = new Map<KeyId, Wanted>();
  private read!: Unadopted;

  constructor(
    private readonly store: Store,
    private readonly policy: Policy,
    private readonly edge: ChildEdge | JunctionEdge,
  ) {}

  /** The parents are all different. */
  async readFor(lists: readonly WantedList[], parents: readonly Keyed[], within: Within, lock: boolean): Promise<void> {
    const { key } = this.edge;
    const keys = parents.map((parent) => [cellPointingAt(key, parent, 0)]);
    this.read = await this.store.findUnadopted(within, key.columns, keys, lock);
    lists.forEach((list, at) => this.records.set(list, this.read.records[at] ?? NONE));
  }

  /** Sifts a list, and returns the children or links that are left. */
  holdersIn(list: WantedList): Row[] {
    const records = this.records.get(list)!;
    const { packed } = list;
    const listed = packed && this.recordsOf(packed, records);
    if (listed) this.sift(packed, listed);
    const rows = new Array<Row>(records.length - (packed?.takenOut ?? 0));
    let at = 0;
    for (const record of records) if (record.n !== TAKEN_OUT) rows[at++] = this.read.adopt(record);
    return rows;
  }

  /** Once the plan is made: whether it is the one that the whole lists would have led to. */
  holds(planned: readonly WantedList[]): boolean {
    const { primary } = this.policy.entity.table;
    for (const [id, { row, list }] of this.witnesses) {
      if (!row?.stored || row.storedId(primary) !== id || row.trashed || row.removed) return false;
      if (!list.links!.has(row)) return false;
    }
    if (!this.areOnlyLists(planned)) return false;
    const { holder } = this.edge.key;
    const rows = this.store.rows.rowsOf(holder);
    const wasRead = (record: Found): boolean => record.n === TAKEN_OUT && rows.has(recordId(holder.primary, record));
    return ![...this.records.values()].some((records) => records.some(wasRead));
  }

  /** Whether each list was planned, and no other one says anything of the same parent's members. */
  private areOnlyLists(planned: readonly WantedList[]): boolean {
    const { id: slot } = this.edge.key;
    const owners = new Set<Row | undefined>();
    for (const list of planned) {
      const edge = list.policy.relation?.edge;
      if (edge && edge.kind !== 'parent' && edge.key.id === slot && !this.records.has(list)) {
        owners.add(list.owner!.row);
      }
    }
    // Two roots with different keys can turn out to be one row.
    for (const { listed, owner } of this.records.keys()) if (!listed || !addNew(owners, owner!.row)) return false;
    return true;
  }

  /** The column of a child or link that holds an item's primary key. */
  private get naming(): readonly Column[] {
    return this.edge.kind === 'child' ? this.policy.entity.table.primary : this.edge.onward.columns;
  }

  /** Each item's record, if it has one. None where two items may mean one row. */
  private recordsOf(packed: PackedItems, records: readonly Found[]): (Found | undefined)[] | undefined {
    const { naming, policy, edge } = this;
    const [key] = policy.entity.table.primary;
    const byId = records.length > SHORT ? indexOf(naming, records) : undefined;
    const listed = new Array<Found | undefined>(packed.length);
    for (let index = 0; index < listed.length; index++) {
      const cell = packed.cell(index, key);
      const id = cell === undefined ? null : comparable(key, cell);
      const record = id === null ? undefined : byId ? byId.get(id) : search(naming, records, id, index);
      // Unless its primary key finds a live row, an item is looked for by its natural key.
      if (policy.naturalKeys.length && (!record || isTrashed(edge.key.holder, record))) return undefined;
      if (record?.n === LISTED) return undefined;
      if (record) record.n = LISTED;
      listed[index] = record;
    }
    return listed;
  }

  /** Turns the items' records into their stand-ins. */
  private sift(packed: PackedItems, items: (StoredRecord | Wanted | undefined)[]): void {
    for (let index = 0; index < items.length; index++) {
      const record = items[index] as Found | undefined;
      if (!record || !(items[index] = this.standInFor(packed, index, record))) continue;
      packed.takeOut(index);
      record.n = TAKEN_OUT;
    }
    packed.list.takenOut = items;
  }

  /** What is left of an item that can be taken out. */
  private standInFor(packed: PackedItems, index: number, record: StoredRecord): StoredRecord | Wanted | undefined {
    if (this.edge.kind === 'junction') {
      const id = recordId(this.naming, record);
      const witness = this.witnesses.get(id);
      if (!witness) this.witnesses.set(id, packed.mention(index));
      return witness;
    }
    for (const column of this.policy.entity.table.columns) {
      const cell = packed.cell(index, column);
      if (cell !== undefined && !sameCell(column, cell, readCell(column, record))) return undefined;
    }
    return isTrashed(this.edge.key.holder, record) ? undefined : record;
  }
}
