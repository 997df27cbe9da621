import type { PackedItems } from '../graph/packed-items';
import { cellPointingAt, type Keyed, type Row } from '../graph/row';
import type { Wanted, WantedList } from '../graph/wanted';
import { folded, type KeyId, readCell, recordId, sameCell, type StoredRecord } from '../model/cells';
import type { Column } from '../model/column';
import type { ChildEdge, JunctionEdge } from '../model/relation';
import type { Policy } from '../policy/policy';
import { indexer, objectList } from '../util/collections';
import type { Store, Unadopted, Within } from './store';

/**
 * Takes out of packed lists the items that say only what is stored, along with their children or links. The engine
 * sees neither, just as it does not see a row out of scope, and so cannot remove one. If it reads such a row all the
 * same, because the call names or reaches it elsewhere, `holds` says so and the call starts again with nothing taken out.
 */
export class ListSieve {
  private readonly records = new Map<WantedList, StoredRecord[]>();
  private readonly takenOut = objectList<StoredRecord>();
  private adopted = 0;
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
    lists.forEach((list, at) => this.records.set(list, this.read.records[at] ?? []));
  }

  /** Sifts a list, and returns the children or links that are left. */
  holdersIn(list: WantedList): Row[] {
    const records: (StoredRecord | undefined)[] = this.records.get(list)!;
    const places = list.packed && this.placesOf(list.packed, records as StoredRecord[]);
    if (places) this.sift(list.packed!, places, records);
    const rows: Row[] = [];
    for (const record of records) if (record) rows.push(this.read.adopt(record));
    this.adopted += rows.length;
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
    return rows.size === this.adopted || !this.takenOut.some((record) => rows.has(recordId(holder.primary, record)));
  }

  /** Whether each list was planned, and no other one says anything of the same parent's members. */
  private areOnlyLists(planned: readonly WantedList[]): boolean {
    const { slot } = this.edge.key;
    const others = new Set<Row | undefined>();
    for (const list of planned) {
      const edge = list.policy.relation?.edge;
      if (edge && edge.kind !== 'parent' && edge.key.slot === slot && !this.records.has(list)) {
        others.add(list.owner!.row);
      }
    }
    for (const { listed, owner } of this.records.keys()) if (!listed || others.has(owner!.row)) return false;
    return true;
  }

  /** The column of a child or link that holds an item's primary key. */
  private get naming(): readonly Column[] {
    return this.edge.kind === 'child' ? this.policy.entity.table.primary : this.edge.onward.columns;
  }

  /** Each item's place among the records, or -1. None where two items may mean one row. */
  private placesOf(packed: PackedItems, records: readonly StoredRecord[]): number[] | undefined {
    const { naming, policy } = this;
    const [key] = policy.entity.table.primary;
    const placeOf = indexer(records.map((record) => recordId(naming, record)));
    const places = new Array<number>(packed.length);
    const isPlaced = new Array<boolean>(records.length);
    for (let index = 0; index < places.length; index++) {
      const cell = packed.cell(index, key);
      const place = (places[index] = cell === undefined ? -1 : placeOf(folded(key, cell)!));
      // Unless its primary key finds a live row, an item is looked for by its natural key.
      if (policy.naturalKeys.length && (place < 0 || this.isTrashed(records[place]))) return undefined;
      if (place < 0) continue;
      if (isPlaced[place]) return undefined;
      isPlaced[place] = true;
    }
    return places;
  }

  private sift(packed: PackedItems, places: readonly number[], records: (StoredRecord | undefined)[]): void {
    packed.list.takenOut = places.map((place, index) => {
      const record = place < 0 ? undefined : records[place];
      const standIn = record && this.standInFor(packed, index, record);
      if (!standIn) return undefined;
      packed.takeOut(index);
      this.takenOut.push(record);
      records[place] = undefined;
      return standIn;
    });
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
    return this.isTrashed(record) ? undefined : record;
  }

  private isTrashed(record: StoredRecord): boolean {
    const { deleteDate } = this.edge.key.holder;
    return deleteDate !== undefined && record[deleteDate.alias] !== null;
  }
}
