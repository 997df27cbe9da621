import type { ForeignKey } from '../metadata/foreign-key';
import type { ActiveList, Match, Plan, Planner, RowMatch, RowRelease, Store, StoredRow } from '../pipeline/types';
import { NONE } from '../util/collections';
import { EdgeHandler, type OtherParents, storedItems } from './edge-handler';
import { keysToOwner, mindsAncestors, readAncestors } from './former-parents';
import { pointsAt } from './keys';
import { claimChild, point } from './linking';
import type { Member, MemberRead, MemberRequest, Members } from './members';

/** The child holds the key: one-to-many, the inverse side of a one-to-one, morph-one and morph-many. */
export class ChildHandler extends EdgeHandler {
  constructor(private readonly key: ForeignKey) {
    super();
  }

  readMembers(store: Store, { policy, parents }: MemberRequest): MemberRead {
    let children: StoredRow[][] = [];
    const readChildren = async (): Promise<void> => {
      children = await store.holdersOf(policy, this.key, parents);
    };
    return { first: [readChildren], locks: true, finish: () => children.map((rows) => ({ rows })) };
  }

  override readListedMembers(_store: Store, lists: readonly ActiveList[]): Members[] {
    return lists.map((list) => ({ rows: storedItems(list).filter((row) => pointsAt(row, this.key, list.owner.row)) }));
  }

  /** The parent that a `transfer` takes a child from has changed too, which its version and its `compute` have to show. */
  override async readOtherParents(store: Store, lists: readonly ActiveList[]): Promise<[Match, OtherParents][]> {
    const [{ policy }] = lists;
    const { transfer, touch } = policy.options;
    const touched = transfer ? keysToOwner(policy).filter(({ target }) => touch ?? target.table.version) : NONE;
    const readsAll = mindsAncestors(store, policy);
    if (!readsAll && !touched.length) return [];
    const taken = lists.flatMap(({ items, owner }) =>
      items.filter((match) => match.isStored()).filter(({ row }) => !pointsAt(row, this.key, owner.row)),
    );
    const descendants = taken.map((match) => ({ match, row: match.row }));
    return [...(await readAncestors(store, descendants, readsAll ? undefined : touched))];
  }

  link(planner: Planner, list: ActiveList, match: RowMatch, isMember: boolean): void {
    planner.include(match.row, match);
    point(planner, match.row, this.key, list.owner.row, match, isMember);
    if (!isMember) claimChild(planner, list, match, this.key);
  }

  unlink(planner: Planner, _list: ActiveList, release: RowRelease): void {
    planner.release({ ...release, foreignKeyId: this.key.id });
  }

  holds(plan: Plan, list: ActiveList, { row }: Member): boolean {
    if (!plan.isLive(row)) return false;
    if (plan.setsKey(row, this.key)) return plan.relations.placed(this.key.id).get(row) === list.owner.row;
    return !plan.of(row).skipped || list.members.rows.some((member) => member === row);
  }

  protected arrivals(plan: Plan, list: ActiveList): Member[] {
    return plan.arrivalsAt(this.key, list.owner.row).map((row) => ({ row }));
  }
}
