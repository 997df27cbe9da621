import { faults } from '../api/messages';
import type { ThroughEdge } from '../metadata/relation';
import type { ActiveList, Plan, Planner, Row, RowMatch, RowRelease, Store } from '../pipeline/types';
import { NONE, splitLike } from '../util/collections';
import { EdgeHandler } from './edge-handler';
import { claimChild, point, pointsAt } from './keys';
import type { Member, MemberRead, MemberRequest, Members } from './members';

/** A child's child, as a country has posts through its users. The user is the middle row. */
export class ThroughHandler extends EdgeHandler {
  constructor(private readonly edge: ThroughEdge) {
    super();
  }

  override needsAllMembers(): boolean {
    return true;
  }

  override waitsForOthers(): boolean {
    return true;
  }

  readMembers(store: Store, { policy, parents, lists, isRemoval }: MemberRequest): MemberRead {
    const { key, onward, middle } = this.edge;
    const finish = async (): Promise<Members[]> => {
      const stored = await store.holdersOf(store.policies.below(policy, middle)[0], key, parents);
      const middles = stored.map((rows, at) => {
        // A middle row that moves here brings its rows along.
        const listed = lists?.[at].owner.itemsUnder(key).filter((match) => match.isStored()) ?? [];
        const arriving = listed.filter(({ operation }) => operation !== 'detach' && operation !== 'delete');
        return [
          ...new Set([...rows.filter(({ trashed }) => isRemoval || !trashed), ...arriving.map(({ row }) => row)]),
        ];
      });
      const far = splitLike(middles, await store.holdersOf(policy, onward, middles.flat()));
      return middles.map((own, at) => ({ rows: far[at].flat(), middles: own }));
    };
    return { first: [], finish };
  }

  /** Which middle row it gets is left to `finish`. */
  link(planner: Planner, list: ActiveList, match: RowMatch, isMember: boolean): void {
    if (!isMember) claimChild(planner, list, match, this.edge.onward);
  }

  unlink(planner: Planner, list: ActiveList, release: RowRelease): void {
    const { key, onward } = this.edge;
    // A row goes where its middle row goes.
    const staysLinked = (): boolean =>
      (list.members.middles ?? NONE).some((middle) => {
        const parent = planner.placed(key.id).get(middle);
        return parent !== undefined && parent !== list.owner.row && pointsAt(release.row, onward, middle);
      });
    planner.release({ ...release, foreignKeyId: onward.id, staysLinked });
  }

  /** Gives each listed row its middle row: the one that the call names, the one that it has, or the only one. */
  override finish(planner: Planner, list: ActiveList): void {
    const { onward, middle: relation } = this.edge;
    const middles = this.middlesAfter(planner, list);
    const only = middles.size === 1 ? [...middles][0] : undefined;
    const byKey = new Map(list.members.middles?.map((middle) => [middle.storedId(onward.references), middle]));
    for (const match of planner.listedIn(list)) {
      const { row } = match;
      const named = planner.placed(onward.id).get(row);
      const naming = match.lists.find(({ policy }) => policy.pointingKey?.id === onward.id);
      if (named && !middles.has(named)) planner.report(match, faults.notFound(onward.target.name), naming?.label);
      if (named || naming?.items.length) continue;
      const stored = row.isStored() ? byKey.get(row.storedId(onward.columns)) : undefined;
      const middle = stored && middles.has(stored) ? stored : only;
      planner.include(row, match);
      if (middle && named !== null) point(planner, row, onward, middle, match, pointsAt(row, onward, middle));
      else planner.report(match, faults.noMiddle(row.entity.name, relation.name), relation.name);
    }
  }

  holds(plan: Plan, list: ActiveList, { row }: Member): boolean {
    const { key, onward } = this.edge;
    const { rows, middles = NONE } = list.members;
    if (!plan.isLive(row)) return false;
    if (!plan.setsKey(row, onward)) return !plan.of(row).skipped || rows.some((member) => member === row);
    const middle = plan.relations.placed(onward.id).get(row);
    if (!middle) return false;
    if (plan.setsKey(middle, key)) return plan.relations.placed(key.id).get(middle) === list.owner.row;
    return middles.some((stored) => stored === middle);
  }

  protected arrivals(plan: Plan, { members, owner }: ActiveList): Member[] {
    const middles = [...(members.middles ?? NONE), ...plan.arrivalsAt(this.edge.key, owner.row)];
    return middles.flatMap((middle) => plan.arrivalsAt(this.edge.onward, middle)).map((row) => ({ row }));
  }

  /** The middle rows that the parent has once the call is done. */
  private middlesAfter(planner: Planner, { members, owner }: ActiveList): Set<Row> {
    const { key } = this.edge;
    const placed = planner.placed(key.id);
    const staying = (members.middles ?? NONE).filter((middle) =>
      placed.has(middle)
        ? placed.get(middle) === owner.row
        : !planner.isReleased(key.id, middle) && pointsAt(middle, key, owner.row),
    );
    const beside = owner.activeLists.filter(({ policy }) => policy.parentKey?.id === key.id);
    return new Set([...staying, ...beside.flatMap((list) => planner.listedIn(list)).map(({ row }) => row)]);
  }
}
