import { columnsOf } from '../../metadata/foreign-key';
import type { Entity, Policy } from '../../metadata/types';
import { heldCell, type Keyed } from '../../relations/keys';
import { byPrimaryKey, type Member, type Members, NO_MEMBERS, variantFor } from '../../relations/members';
import { addNew, gather, getOrAdd, groupBy, newMap, NONE } from '../../util/collections';
import type { Mutable } from '../../util/objects';
import { impliedMatch, listOf } from '../load/build-matches';
import { hasRow } from '../load/matches';
import { InputNode, listInput } from '../parse/input-node';
import { Membership } from '../result/membership';
import type { ActiveList, Plan, Row, RowMatch, Store } from '../types';
import { RowStates } from '../write/row-states';
import { readMembers, requestFor } from './read-members';

type IncludedList = Mutable<ActiveList>;

/** Without a `position`, the database's order could differ from one read to the next. */
function inKeyOrder(members: Members): Members {
  return { ...members, rows: members.rows.toSorted(byPrimaryKey((row, column) => row.storedCell(column))) };
}

/**
 * Reads the included relations of a plan's rows, a level at a time. Each becomes a list with no items, so that what it holds
 * afterwards is worked out as it is for a list of the payload.
 */
export class Includes {
  /** What has been read, so that a revised plan costs only the reads that its new keys need. */
  private readonly known = new Map<Policy, Map<string, Members>>();
  private readFor: Plan['changeSets'] | undefined;

  constructor(
    private readonly store: Store,
    /** Whether a hook will look at an entity's removed rows, which no result has. */
    private readonly isWatched: (entity: Entity) => boolean = () => false,
  ) {}

  /** The plan with the includes of all its rows. */
  async addTo(plan: Plan): Promise<Plan> {
    if (!this.store.policies.uses.include || plan.changeSets === this.readFor) return plan;
    this.readFor = plan.changeSets;
    return this.addFor(plan, this.firstLevel(plan));
  }

  /** The plan with the includes of just these rows, under their matches' policies. */
  async addFor(plan: Plan, matches: readonly RowMatch[]): Promise<Plan> {
    const states = new RowStates(plan.withIncluded(NONE));
    const membership = new Membership(states);
    const included: ActiveList[] = [];
    const visited = new Map<Policy, Set<Row>>();
    const isNew = ({ policy, row }: RowMatch): boolean =>
      addNew(
        getOrAdd(visited, policy, () => new Set<Row>()),
        row,
      );
    for (const { policy, owner, members, complete } of plan.relations.lists) {
      if (complete && !policy.heldKey) this.knownOf(policy).set(this.idOf(states, policy, owner.row), members);
    }
    for (let level = matches; level.length;) {
      const lists = gather(level.filter(isNew), (owner) => this.listsOf(owner));
      await this.read(
        states,
        lists.filter((list) => !(list.policy.heldKey && membership.membersIn(list))),
      );
      lists.forEach((list) => included.push(list));
      level = gather(lists, (list) => this.matchesIn(list, membership.membersIn(list) ?? NONE));
    }
    return plan.withIncluded(included);
  }

  private firstLevel(plan: Plan): RowMatch[] {
    const { kept } = plan.relations;
    const removed = plan.changes.filter(({ removed, row }) => removed && this.isWatched(row.entity));
    return [
      ...kept,
      ...plan.relations.formerParents.map(({ parent }) => parent),
      ...removed.flatMap(({ row, origin, others }) =>
        [origin, ...others]
          .filter(hasRow)
          .filter((match) => match.row === row && match.policy.entity.table === row.table),
      ),
    ];
  }

  private listsOf(owner: RowMatch): IncludedList[] {
    const own = this.store.policies.included(owner.policy).filter(([{ relation }]) => owner.row.entity.has(relation));
    return own.map(([policy]) => listOf(listInput(policy, 'include', policy.relation.name), owner));
  }

  /** The members, and their pivots, that have includes of their own. */
  private matchesIn(list: ActiveList, members: readonly Member[]): RowMatch[] {
    const { policies } = this.store;
    const variants = policies.forReading(list.owner.policy, list.policy.relation);
    const pivot = policies.pivot(list.policy);
    const matchOf = (row: Row | undefined, policy: Policy | undefined): RowMatch[] =>
      row && policy && policies.included(policy).length
        ? [impliedMatch(list, new InputNode(policy, 'update'), row)]
        : [];
    return gather(members, ({ row, link }) => [...matchOf(row, variantFor(variants, row)), ...matchOf(link, pivot)]);
  }

  private async read(states: RowStates, lists: readonly IncludedList[]): Promise<void> {
    const idOf = ({ policy, owner }: ActiveList): string => this.idOf(states, policy, owner.row);
    // A new row has no members yet, but through a stored middle row that moves to it, or by a key that it holds.
    const isUnread = (list: ActiveList): boolean =>
      Boolean(list.owner.row.stored ?? list.policy.relation.through ?? list.policy.heldKey) &&
      !this.knownOf(list.policy).has(idOf(list));
    const parentOf = ({ owner: { row }, policy }: ActiveList): Keyed =>
      policy.heldKey ? { storedCell: (column) => heldCell(states, row, column) } : row;
    // The parents' locks keep their lists still. Locking these rows too would only make unrelated calls wait for each other.
    const store = this.store.withoutLocks();
    const groups = [...groupBy(lists.filter(isUnread), ({ policy }) => policy).values()];
    const found = await readMembers(
      store,
      groups.map((own) => requestFor(store, own, own.map(parentOf))),
    );
    groups.forEach((own, at) =>
      own.forEach((list, place) => this.knownOf(list.policy).set(idOf(list), inKeyOrder(found[at][place]))),
    );
    for (const list of lists) {
      list.members = this.knownOf(list.policy).get(idOf(list)) ?? NO_MEMBERS;
      list.complete = true;
    }
  }

  private knownOf(policy: Policy): Map<string, Members> {
    return getOrAdd(this.known, policy, newMap<string, Members>);
  }

  /** What a read depends on: the parent, and for a to-one, the key that the parent will hold. */
  private idOf(states: RowStates, { heldKey }: Policy, row: Row): string {
    const cells = heldKey ? columnsOf(heldKey).map((column) => heldCell(states, row, column)) : NONE;
    return `${row.serial} ${JSON.stringify(cells)}`;
  }
}
