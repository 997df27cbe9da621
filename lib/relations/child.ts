import { ForeignKey } from '../metadata/foreign-key';
import { Policies } from '../metadata/policy/policies';
import { ActiveList, isStoredMatch, Match, RelationList, RowMatch, StoredMatch } from '../pipeline/load/matches';
import { StoredRow } from '../pipeline/load/row';
import { Store } from '../pipeline/load/store';
import { Plan, ReleaseOutcome } from '../pipeline/plan/plan';
import { Planner } from '../pipeline/plan/planner';
import { EdgeHandler, OtherParents, storedItems } from './edge-handler';
import { claimChild, point, pointsAt } from './keys';
import { Member, MemberRead, MemberRequest, Members } from './members';

/** The child holds the key: one-to-many, the inverse side of a one-to-one, morph-one and morph-many. */
export class ChildHandler extends EdgeHandler {
  constructor(private readonly key: ForeignKey) {
    super();
  }

  needsAllMembers(list: RelationList, isReturned: boolean): boolean {
    // Under a collation, only the database can tell whether a child points at this parent.
    return (
      isReturned || list.replaces || Boolean(list.policy.position) || this.key.columns.some(({ collated }) => collated)
    );
  }

  readMembers(store: Store, _policies: Policies, { policy, parents }: MemberRequest): MemberRead {
    let children: StoredRow[][] = [];
    const readChildren = async (): Promise<void> => {
      children = await store.holdersOf(policy, this.key, parents);
    };
    return { first: [readChildren], locks: true, finish: () => children.map((rows) => ({ rows })) };
  }

  override readListedMembers(_store: Store, _policies: Policies, lists: readonly ActiveList[]): Members[] {
    return lists.map((list) => ({ rows: storedItems(list).filter((row) => pointsAt(row, this.key, list.owner.row)) }));
  }

  /** The parent that a `transfer` takes a child from has changed too, which its version has to show. */
  override async readOtherParents(store: Store, lists: readonly ActiveList[]): Promise<[Match, OtherParents][]> {
    const { key } = this;
    const { options } = lists[0].policy;
    if (!options.transfer || !(options.touch ?? key.target.table.version)) return [];
    const taken = lists.flatMap(({ items, owner }) =>
      items.filter(isStoredMatch).filter(({ row }) => !pointsAt(row, key, owner.row)),
    );
    const parents = await store.targetsOf(
      key.target,
      key,
      taken.map(({ row }) => row),
      true,
    );
    return taken.map((match, at) => [match, parents[at]]);
  }

  link(planner: Planner, list: ActiveList, match: RowMatch, isMember: boolean): void {
    planner.include(match.row, match);
    point(planner, match.row, this.key, list.owner.row, match, isMember);
    if (!isMember) claimChild(planner, list, match, this.key);
  }

  unlink(planner: Planner, _list: ActiveList, match: StoredMatch, outcome: ReleaseOutcome): void {
    planner.release({ row: match.row, match, keyId: this.key.id, outcome });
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
