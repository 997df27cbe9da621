import { cellsPointingAt, isLive, type Row } from './row';
import type { Wanted, WantedList } from './matches';
import { keyId } from '../../metadata/cells';
import type { JunctionEdge } from '../../metadata/relation';
import { getOrAdd } from '../../util/collections';
import type { Cell } from '../../values/codec';
import type { Store } from './store';
import { itemsBelow } from './through';

/** Finds the junction row between a parent and each row that it lists. */
export class Links {
  /** A new one is the same row from either side. */
  private readonly created = new Map<string, Row>();
  private readonly listed = new Map<WantedList, Map<unknown, Row>>();

  constructor(private readonly store: Store) {}

  findAll({ items }: WantedList): void {
    for (const wanted of items) this.find(wanted);
  }

  find(wanted: Wanted): void {
    const { list, row, pivot } = wanted;
    const edge = list.policy.relation?.edge;
    if (!row || edge?.kind !== 'junction') return;
    const stored = list.links?.get(row);
    wanted.link =
      stored?.find(isLive) ??
      stored?.[0] ??
      this.listedBeside(list, edge, row) ??
      this.create(edge, list.owner!.row!, row);
    if (pivot) Object.assign(pivot, { row: wanted.link, creates: true, keyed: true });
  }

  private create({ key, onward, junction }: JunctionEdge, parent: Row, target: Row): Row {
    const [near, far] = [`${key.id}${parent.serial}`, `${onward.id}${target.serial}`];
    return getOrAdd(this.created, near < far ? near + far : far + near, () => this.store.rows.create(junction));
  }

  /** A new pivot row that the parent also lists as a row of its own. */
  private listedBeside(list: WantedList, { key, onward, hasPivot }: JunctionEdge, target: Row): Row | undefined {
    if (!hasPivot) return undefined;
    const byTarget = getOrAdd(this.listed, list, () => {
      const index = new Map<unknown, Row>();
      for (const { row, creates, lists, cells } of itemsBelow([list.owner!], key.id)) {
        const named = lists.find(({ policy }) => policy.pointingKey?.id === onward.id)?.items[0]?.row;
        const held = onward.columns.map(({ index: at }) => cells[at]);
        if (creates && (named || !held.includes(undefined))) {
          index.set(named ?? keyId(onward.columns, held as Cell[]), row!);
        }
      }
      return index;
    });
    if (!byTarget.size) return undefined;
    return (
      byTarget.get(target) ??
      (target.stored &&
        byTarget.get(keyId(onward.columns, cellsPointingAt(onward, target).slice(0, onward.columns.length))))
    );
  }
}
