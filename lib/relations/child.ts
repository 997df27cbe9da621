import type { ForeignKey } from '../metadata/foreign-key';
import type { ActiveList, Match, Plan, Planner, RowMatch, RowRelease, Store, StoredRow } from '../pipeline/types';
import { EdgeHandler, type OtherParents, storedItems } from './edge-handler';
import { mindsFormerParent, parentsWithinReach } from './former-parents';
import { cellsPointedAt, claimChild, point, pointsAt } from './keys';
import { type Member, type MemberRead, type MemberRequest, type Members, rowsOf } from './members';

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
    const { key } = this;
    const [{ policy }] = lists;
    const { transfer, touch } = policy.options;
    // A morph's child may come from a parent of another type.
    const keys = key.type ? (policy.entity.relation(policy.relation.inverse ?? '')?.keysToMember ?? [key]) : [key];
    const isTouched = ({ target }: ForeignKey): unknown => transfer && (touch ?? target.table.version);
    const read = keys.filter((one) => isTouched(one) || mindsFormerParent(store, lists, one.target));
    if (!read.length) return [];
    const taken = lists.flatMap(({ items, owner }) =>
      items.filter((match) => match.isStored()).filter(({ row }) => !pointsAt(row, key, owner.row)),
    );
    const others: [Match, OtherParents][][] = [];
    for (const one of read) {
      const own = taken.filter(({ row }) => cellsPointedAt(one, row)?.includes(null) === false);
      const parents = await parentsWithinReach(store, policy, one, rowsOf(own));
      others.push(own.map((match, at) => [match, parents[at]]));
    }
    return others.flat();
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
