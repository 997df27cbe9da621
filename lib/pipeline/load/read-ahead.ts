import type { Keyed, Row } from './row';
import type { Wanted, WantedList } from './matches';
import type { KeyId } from '../../metadata/cells';
import { isPlainKey } from '../../metadata/foreign-key';
import type { ChildEdge, JunctionEdge } from '../../metadata/relation';
import type { Policies } from '../../metadata/policy/policies';
import type { Policy } from '../../metadata/policy/policy';
import { isEverything } from '../../metadata/policy/scope';
import { gather, groupBy, toArray } from '../../util/collections';
import { findEach, holdersOf } from './follow-keys';
import type { ListSieve } from './list-sieve';
import type { Sieves } from './sieves';
import type { Store, Within } from './store';

/** For more rows than this, a round trip is not worth a statement whose size the planner cannot tell. */
const FEW = 100;

type Read = () => Promise<unknown>;

export function junctionOf(policies: Policies, { junction, hasPivot }: JunctionEdge, { form }: WantedList): Within {
  return hasPivot && form !== 'removal' ? policies.pivot(junction) : junction;
}

function holdingEdge({ policy }: WantedList): ChildEdge | JunctionEdge | undefined {
  const edge = policy.relation?.edge;
  return edge?.kind === 'child' || edge?.kind === 'junction' ? edge : undefined;
}

/** A row that the database counts up is stored already, if a payload has its key. */
function isSurelyStored({ cells, policy, unreadable, match, power }: Wanted): boolean {
  const { increment } = policy.entity.table;
  return increment !== undefined && cells[increment.index] !== undefined && power.edits && !unreadable && !match;
}

/** Reads the children and links of many lists in one round trip, since those depend on nothing but the parents' keys. */
export class ReadAhead {
  private readonly holders = new Map<WantedList, Row[] | ListSieve>();
  /** The rows that a list's links lead to, where they came with the links. */
  private readonly targets = new Map<WantedList, Map<KeyId, Row>>();
  /** The row that each list was read for. Matching may pass over the one that a root's key found, if it is soft-removed. */
  private readonly parents = new Map<WantedList, Row | undefined>();

  constructor(
    private readonly store: Store,
    private readonly policies: Policies,
    private readonly sieves: Sieves | undefined,
  ) {}

  /** For lists whose parents are matched, and stored. It passes over those of other kinds, and those that it has read. */
  async read(lists: readonly WantedList[]): Promise<void> {
    const unread = lists.filter((list) => holdingEdge(list) && this.parents.get(list) !== list.owner!.row);
    unread.forEach((list) => {
      this.parents.set(list, list.owner!.row);
      this.targets.delete(list);
    });
    if (unread.length) await this.store.session.pipeline(this.readsFor(unread, ({ row }) => row!));
  }

  /**
   * Locks roots, and reads their members in the same round trip but in later statements. Not within a scope, where the
   * members of a root outside it would be locked too.
   */
  async readWithRoots({ policy, items, replaces }: WantedList, isWhole: (list: WantedList) => boolean): Promise<void> {
    const { store } = this;
    const { table } = policy.entity;
    const { primary } = table;
    if (!store.session.dialect.reads.findLinked || replaces || !isEverything(policy.scope)) return;
    const lists = gather(items, (wanted) => wanted.lists).filter((list) => {
      const edge = holdingEdge(list);
      return edge && isPlainKey(edge.key) && isWhole(list);
    });
    if (!lists.length || !items.every(isSurelyStored)) return;

    const roots = new Map<Wanted, Row | undefined>();
    const lockRoots = async (some: readonly Wanted[]): Promise<void> => {
      const keys = some.map(({ cells }) => [cells[primary[0].index]!]);
      (await findEach(store, policy, primary, keys, true)).forEach(([row], at) => roots.set(some[at], row));
    };
    await store.session.pipeline([
      () => store.journal.read({ items, send: lockRoots, blame: (wanted) => ({ wanted, table }) }),
      ...this.readsFor(lists, ({ cells }) => ({ storedCell: ({ index }) => cells[index] })),
    ]);
    lists.forEach((list) => this.parents.set(list, roots.get(list.owner!)));
  }

  /** A list's children or links. It is asked once for each list. */
  holdersIn(list: WantedList): Row[] {
    const holders = this.holders.get(list)!;
    return Array.isArray(holders) ? holders : holders.holdersIn(list);
  }

  /** For each link of lists that share a policy, its target as a list of at most one; none unless all were read. */
  targetsIn(lists: readonly WantedList[], links: readonly Row[]): Row[][] | undefined {
    const byKey = this.targets.get(lists[0]);
    if (!byKey || lists.some((list) => this.targets.get(list) !== byKey)) return undefined;
    const { onward } = holdingEdge(lists[0]) as JunctionEdge;
    return links.map((link) => toArray(byKey.get(link.storedId(onward.columns))) as Row[]);
  }

  private readsFor(all: readonly WantedList[], parentOf: (owner: Wanted) => Keyed): Read[] {
    const plain: Read[] = [];
    const locking: Read[] = [];
    for (const [policy, lists] of groupBy(all, (list) => list.policy)) {
      const edge = holdingEdge(lists[0])!;
      const parents = lists.map(({ owner }) => parentOf(owner!));
      const [within, lock] =
        edge.kind === 'child' ? [policy, true] : [junctionOf(this.policies, edge, lists[0]), edge.hasPivot];
      const sieve = this.sieves?.open(policy, edge, lists, parents);
      const reads = lock ? locking : plain;
      reads.push(async () => {
        if (sieve) await sieve.readFor(lists, parents, within, lock);
        const found = sieve ? undefined : await holdersOf(this.store, within, edge.key, parents, lock);
        lists.forEach((list, at) => this.holders.set(list, sieve ?? found![at]));
      });
      if (edge.kind === 'junction' && !sieve && this.canFollow(edge, lists)) {
        reads.push(() => this.readTargets(policy, edge, lists, parents));
      }
    }
    // The quick ones go first, so that their rows are taken in while the database locks the others.
    return [...plain, ...locking];
  }

  private canFollow({ key, onward }: JunctionEdge, lists: readonly WantedList[]): boolean {
    if (!this.store.session.dialect.reads.findLinked || lists[0].form === 'removal') return false;
    return (
      isPlainKey(key) && isPlainKey(onward) && lists.reduce((rows, { items }) => rows + 1 + items.length, 0) <= FEW
    );
  }

  /** The listed rows are read too, since they are looked for next. */
  private async readTargets(policy: Policy, edge: JunctionEdge, lists: WantedList[], parents: Keyed[]): Promise<void> {
    const { references } = edge.onward;
    const rows = await this.store.findLinked(policy, {
      edge,
      parents: parents.map((parent) => parent.storedCell(edge.key.references[0]) ?? null),
      also: gather(lists, (list) => list.items).map(({ cells }) => cells[references[0].index] ?? null),
    });
    const byKey = new Map(rows.map((row) => [row.storedId(references), row]));
    for (const list of lists) this.targets.set(list, byKey);
  }
}
