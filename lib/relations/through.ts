import { faults } from '../api/messages';
import type { ThroughEdge } from '../metadata/relation';
import type { KeyId } from '../metadata/types';
import type { ActiveList, Match, Plan, Planner, Row, RowMatch, RowRelease, Store, StoredRow } from '../pipeline/types';
import { getOrAdd, groupBy, NONE, splitLike } from '../util/collections';
import { EdgeHandler, type OtherParents } from './edge-handler';
import { mindsAncestors, readAncestors } from './former-parents';
import { pointsAt } from './keys';
import { claimChild, point } from './linking';
import type { Member, MemberRead, MemberRequest, Members } from './members';

/** A child's child, as a country has posts through its users. The user is the middle row. */
export class ThroughHandler extends EdgeHandler {
  /** The stored middle rows of each list, by the key that their rows point at. */
  private readonly middles = new WeakMap<Members, Map<KeyId, StoredRow[]>>();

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

  /** A `transfer` takes a row from its middle row, and so from the parent of that. */
  override async readOtherParents(store: Store, lists: readonly ActiveList[]): Promise<[Match, OtherParents][]> {
    if (!mindsAncestors(store, lists[0].policy)) return [];
    const taken = lists.flatMap(({ items, members }) => {
      const own = new Set<Row>(members.rows);
      return items.filter((match) => match.isStored()).filter(({ row }) => !own.has(row));
    });
    const descendants = taken.map((match) => ({ match, row: match.row }));
    return [...(await readAncestors(store, descendants))];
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
    const { members } = list;
    if (!plan.isLive(row)) return false;
    const stored = getOrAdd(this.middles, members, () =>
      groupBy(members.middles ?? NONE, (one) => one.storedId(onward.references)),
    );
    const isMoved = plan.setsKey(row, onward);
    const middle = isMoved ? plan.relations.placed(onward.id).get(row) : stored.get(row.storedId(onward.columns))?.[0];
    if (!middle) return !isMoved && members.rows.some((member) => member === row);
    if (!plan.isLive(middle)) return false;
    if (plan.setsKey(middle, key)) return plan.relations.placed(key.id).get(middle) === list.owner.row;
    return stored.has(middle.storedId(onward.references));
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
