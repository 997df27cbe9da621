import { columnsOf, isPlainKey } from '../metadata/foreign-key';
import type { Cell, JunctionEdge, Policy } from '../metadata/types';
import type { Store, Within } from '../pipeline/load/store';
import type { ActiveList, Plan, Planner, RelationList, Row, RowMatch, RowRelease, StoredRow } from '../pipeline/types';
import { append, gather, groupBy, NONE, sameItems, splitLike } from '../util/collections';
import { EdgeHandler, storedItems } from './edge-handler';
import { cellsPointingAt } from './keys';
import { point } from './linking';
import type { Member, MemberRead, MemberRequest, Members } from './members';

/** For more rows than this, a saved round trip is not worth a statement whose size the query planner cannot tell. */
const FEW_ROWS = 100;

/** A junction row holds a key to each side: many-to-many, with or without pivot data. */
export class JunctionHandler extends EdgeHandler {
  constructor(private readonly edge: JunctionEdge) {
    super();
  }

  override waitsForOthers({ owner }: ActiveList): boolean {
    return this.edge.hasPivot && owner.itemsUnder(this.edge.key).length > 0;
  }

  readMembers(store: Store, request: MemberRequest): MemberRead {
    const { key, onward, junction, hasPivot } = this.edge;
    const { policy, parents, lists = [], isRemoval } = request;
    let links: StoredRow[][] = [];
    let linked: StoredRow[] | undefined;
    const readLinks = async (): Promise<void> => {
      links = await store.holdersOf(
        isRemoval ? store.reachOf(policy, junction) : this.linksIn(store, policy),
        key,
        parents,
        hasPivot,
      );
    };
    // The listed rows are read along with the members, since they are looked for next.
    const listed = isRemoval ? [] : this.listedKeys(lists);
    const readLinked = async (): Promise<void> => {
      const keys = parents.map((parent) => parent.storedCell(key.references[0]) ?? null);
      linked = await store.findLinked(policy, { edge: this.edge, parents: keys, also: listed.flat() });
    };
    const finish = async (): Promise<Members[]> => {
      // Every link of a removed row goes, so what it leads to does not matter: the links themselves are the members.
      const isOfType = (link: Row): boolean =>
        !onward.type || link.storedCell(onward.type.column) === onward.type.value;
      if (isRemoval) return links.map((own) => ({ rows: own.filter(isOfType) }));
      const all = gather(links, (own) => own);
      if (!linked) return membersOf(links, await store.targetsOf(policy, onward, all, false, listed));
      const byKey = groupBy(linked, (row) => row.storedId(onward.references));
      const targets = all.map((link) => byKey.get(link.storedId(onward.columns)) ?? NONE);
      return membersOf(links, targets);
    };
    const size = lists.reduce((rows, { items }) => rows + items.length, parents.length);
    const readsLinked = store.canFindLinked && !isRemoval && isPlainKey(key) && isPlainKey(onward) && size <= FEW_ROWS;
    return { first: readsLinked ? [readLinks, readLinked] : [readLinks], locks: hasPivot, finish };
  }

  override async readListedMembers(store: Store, lists: readonly ActiveList[]): Promise<Members[]> {
    if (!lists.length) return [];
    const { key, onward } = this.edge;
    const named = lists.map(storedItems);
    const keys = lists.flatMap(({ owner }, at) =>
      named[at].map((row) => [...cellsPointingAt(key, owner.row), ...cellsPointingAt(onward, row)]),
    );
    const found = await store.findEach(
      this.linksIn(store, lists[0].policy),
      [...columnsOf(key), ...columnsOf(onward)],
      keys,
      true,
    );
    return splitLike(named, found).map((own, at) => {
      const links = new Map(
        named[at].map((row, place) => [row, own[place]] as const).filter(([, rows]) => rows.length),
      );
      return { rows: [...links.keys()], links };
    });
  }

  link(planner: Planner, { owner, policy }: ActiveList, match: RowMatch): void {
    const { key, onward } = this.edge;
    const { link, pivot, row } = match;
    if (!link) return;
    planner.place(key.id, link, owner.row);
    planner.place(onward.id, link, row);
    const isLinked = link.stored !== undefined && !link.trashed;
    if (isLinked && !pivot) return;
    const draft = planner.include(link, pivot ?? match);
    if (!isLinked && draft.action === 'none') {
      draft.action = link.stored ? 'restore' : 'insert';
      planner.links.push({ kind: 'attach', match, row: link, key, relation: policy.relation });
    }
    if (link.stored) return;
    point(planner, link, key, owner.row, match);
    point(planner, link, onward, row, match);
  }

  /** Only the junction rows go. The row that they lead to is shared. */
  unlink(planner: Planner, list: ActiveList, { match, outcome }: RowRelease): void {
    const links =
      list.form === 'removal' ? [match.row] : list.members.links?.get(match.row)?.filter(({ trashed }) => !trashed);
    for (const row of links ?? NONE) {
      planner.release({
        row,
        match,
        foreignKeyId: this.edge.key.id,
        outcome: outcome === 'refuse' ? outcome : 'remove',
      });
    }
  }

  holds(plan: Plan, _list: ActiveList, { row, link }: Member): boolean {
    if (!link || !plan.isLive(row) || !plan.isLive(link)) return false;
    return !link.stored || !(plan.setsKey(link, this.edge.key) || plan.setsKey(link, this.edge.onward));
  }

  protected arrivals(plan: Plan, { owner }: ActiveList): Member[] {
    const { key, onward } = this.edge;
    return plan.arrivalsAt(key, owner.row).flatMap((link) => {
      const row = plan.relations.placed(onward.id).get(link);
      return row?.table === onward.target.table ? [{ row, link }] : [];
    });
  }

  private linksIn({ policies }: Store, policy: Policy): Within {
    return policies.pivot(policy) ?? this.edge.junction;
  }

  /** The primary keys that the lists name, where that is what their links hold. */
  private listedKeys(lists: readonly RelationList[]): Cell[][] {
    const { references, target } = this.edge.onward;
    if (!sameItems(references, target.table.primary)) return [];
    return gather(lists, (list) => list.items).map(({ cells }) => references.map(({ index }) => cells[index] ?? null));
  }
}

/** `targets` has the row that each of all the links leads to, if that is in scope. */
function membersOf(links: readonly StoredRow[][], targets: readonly (readonly StoredRow[])[]): Members[] {
  return splitLike(links, targets).map((own, parent) => {
    const byTarget = new Map<StoredRow, StoredRow[]>();
    own.forEach((rows, at) => rows.forEach((row) => append(byTarget, row, links[parent][at])));
    return { rows: [...byTarget.keys()], links: byTarget };
  });
}
