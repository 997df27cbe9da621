import { type KeyId, keyId } from '../../../metadata/cells';
import type { JunctionEdge } from '../../../metadata/relation';
import { referenceCells } from '../../../relations/keys';
import { getOrAdd, newMap } from '../../../util/collections';
import type { Mutable } from '../../../util/objects';
import type { Row, Store } from '../../types';
import { isCell } from '../key-values';
import { type ActiveList, hasRow, isActive, type Match, type MatchedList } from '../matches';

/** Finds the junction row between a parent and each row that it lists, or makes a new one. */
export class LinkFinder {
  /** A new one is the same row from either side. */
  private readonly created = new Map<string, Map<string, Row>>();
  private readonly listedPivots = new Map<MatchedList, Map<Row | KeyId, Row>>();

  constructor(private readonly store: Store) {}

  find(match: Mutable<Match>): void {
    const { list, row, pivot } = match;
    const edge = list.policy.relation?.junction;
    if (!row || !edge || !isActive(list)) return;
    const stored = list.members.links?.get(row);
    match.link =
      stored?.find(({ trashed }) => !trashed) ??
      stored?.[0] ??
      this.listedBeside(list, edge, row) ??
      this.create(edge, list.owner.row, row);
    if (pivot) Object.assign(pivot, { row: match.link, creates: true, keyed: true });
  }

  private create({ key, onward, junction }: JunctionEdge, parent: Row, target: Row): Row {
    const [near, far] = key.id < onward.id ? [parent, target] : [target, parent];
    const ofTable = getOrAdd(this.created, key.id < onward.id ? key.id : onward.id, newMap<string, Row>);
    return getOrAdd(ofTable, `${near.serial} ${far.serial}`, () => this.store.rows.create(junction));
  }

  /** A new pivot row that the parent also lists as a row of its own, as under `measures` beside `ingredients`. */
  private listedBeside(list: ActiveList, { key, onward, hasPivot }: JunctionEdge, target: Row): Row | undefined {
    if (!hasPivot) return undefined;
    const byTarget = getOrAdd(this.listedPivots, list, () => {
      const index = new Map<Row | KeyId, Row>();
      for (const { row, creates, lists, cells } of list.owner.itemsUnder(key).filter(hasRow)) {
        const named = lists.find(({ policy }) => policy.pointingKey?.id === onward.id)?.items[0]?.row;
        const held = onward.columns.map(({ index: at }) => cells[at]);
        if (creates && named) index.set(named, row);
        else if (creates && held.every(isCell)) index.set(keyId(onward.columns, held), row);
      }
      return index;
    });
    return (
      byTarget.get(target) ?? (target.stored && byTarget.get(keyId(onward.columns, referenceCells(onward, target))))
    );
  }
}
