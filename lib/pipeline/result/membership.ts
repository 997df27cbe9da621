import { sameCell } from '../../metadata/cells';
import type { Relation } from '../../metadata/relation';
import type { Policy, RelationPolicy, Scope } from '../../metadata/types';
import { handlerOf } from '../../relations/handler-of';
import { heldCell } from '../../relations/keys';
import { byPrimaryKey, inPositionOrder, liveMembers, type Member } from '../../relations/members';
import { append, groupBy, NONE } from '../../util/collections';
import { type Row, RowMap } from '../load/row';
import type { ActiveList, RowStates } from '../types';

/** A relation of one row that the payload named or that is included, as it is once the call is done. */
export interface NamedRelation {
  readonly relation: Relation;
  readonly members: readonly Member[];
  /** In a whole graph: its policy for each target. */
  readonly variants?: readonly RelationPolicy[];
}

const nameOf = ({ policy }: ActiveList): string => policy.relation.name;

/** Works out what each named or included relation holds afterwards, from what was read and what changed. */
export class Membership {
  private readonly named = new RowMap<ActiveList[]>();
  private readonly included = new RowMap<ActiveList[]>();

  constructor(private readonly states: RowStates) {
    const { lists, included } = states.plan.relations;
    // Key columns alone do not ask for their relation.
    for (const list of lists) if (list.form !== 'key' || list.sentRelation) append(this.named, list.owner.row, list);
    for (const list of included) append(this.included, list.owner.row, list);
  }

  /** Only relations that are known whole: a later `save()` of part of one would orphan the rest. */
  relationsOf(row: Row): readonly NamedRelation[] {
    const [named, included] = [this.named.get(row), this.included.get(row)];
    if (!named && !included) return NONE;
    return [...groupBy(included?.concat(named ?? NONE) ?? named ?? NONE, nameOf).values()].flatMap((lists) => {
      const [{ policy }] = lists;
      const members = this.membersOf(lists);
      return members ? { relation: policy.relation, members: inPositionOrder(policy, members, this.states) } : [];
    });
  }

  /** Only the relations that one policy includes, and in an order that does not depend on the payload. */
  includedIn(row: Row, policy: Policy): readonly NamedRelation[] {
    const { states } = this;
    const byKey = byPrimaryKey((member, column) => states.cell(member, column));
    return (this.included.get(row) ?? NONE)
      .filter(({ owner }) => owner.policy === policy)
      .flatMap((list) => {
        const { relation } = list.policy;
        const members = this.membersIn(list)?.toSorted((a, b) => byKey(a.row, b.row));
        const variants = states.plan.relations.policies.forReading(policy, relation);
        return members ? { relation, members: inPositionOrder(list.policy, members, states), variants } : [];
      });
  }

  /** For an included relation. None for a to-one whose row has not been read. */
  membersIn(list: ActiveList): Member[] | undefined {
    const named = this.named.get(list.owner.row)?.filter((other) => nameOf(other) === nameOf(list));
    return this.membersOf([list, ...(named ?? NONE)]);
  }

  /** The rows that a list names and holds, in input order. */
  listedIn(list: ActiveList): Member[] {
    const { plan, records } = this.states;
    const current = records.members.get(list);
    const rows = current && new Set(current.map(({ row }) => row));
    return plan.relations
      .listedIn(list)
      .filter((member) => rows?.has(member.row) ?? handlerOf(list.policy).holds(plan, list, member));
  }

  /** The lists are of one relation of one row. */
  private membersOf(lists: readonly ActiveList[]): Member[] | undefined {
    const { states } = this;
    const [list] = lists;
    const { policy, owner, form, complete } = list;
    const isIncluded = form === 'include';
    // A removed row's hooks see what it had.
    if (isIncluded && complete && states.plan.of(owner.row).removed) return liveMembers(list.members);
    const members = states.records.members.get(list) ?? handlerOf(policy).membersAfter(states, lists);
    const isView = policy.scope.equalities.length > 0 || policy.entity.isSubclass;
    if (!policy.heldKey) return isView ? members?.filter(({ row }) => this.isInView(policy, row)) : members;
    if (members?.length || !isIncluded || !complete) return members;
    // The key may point at a row that is soft-removed or out of scope. Unless it shows, a `null` that is sent back would clear it.
    const { columns } = policy.heldKey;
    const isSet = columns.every((column) => (heldCell(states, owner.row, column) ?? null) !== null);
    return isSet && columns.every(({ virtual }) => virtual) ? undefined : [];
  }

  /** Two relations can share a key, and each show the rows of a scope or a subclass. A row that is written may be the other's. */
  private isInView({ entity, scope }: Policy, row: Row): boolean {
    const { states } = this;
    const { isWritten, changed } = states.plan.of(row);
    if (!isWritten) return true;
    const holds = ([column, cell]: Scope['equalities'][number]): boolean =>
      (row.stored && !changed.includes(column)) || sameCell(column, heldCell(states, row, column) ?? null, cell);
    return (!entity.isSubclass || entity.subtypes.includes(row.entity)) && scope.equalities.every(holds);
  }
}
