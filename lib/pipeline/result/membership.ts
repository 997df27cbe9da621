import type { Relation } from '../../metadata/relation';
import { handlerOf } from '../../relations/handler-of';
import { inPositionOrder, type Member } from '../../relations/members';
import { append, groupBy, NONE } from '../../util/collections';
import { type Row, RowMap } from '../load/row';
import type { ActiveList, RowStates } from '../types';

/** A relation of one row that the payload named, as it is once the call is done. */
export interface NamedRelation {
  readonly relation: Relation;
  readonly members: readonly Member[];
}

/** Works out what each named relation holds afterwards, from what was read and what changed. */
export class Membership {
  private readonly listsByRow = new RowMap<ActiveList[]>();

  constructor(private readonly states: RowStates) {
    for (const list of states.plan.relations.lists) {
      // Key columns alone do not ask for their relation.
      if (list.form !== 'key' || list.sentRelation) append(this.listsByRow, list.owner.row, list);
    }
  }

  /** Only relations that are known whole: a later `save()` of part of one would orphan the rest. */
  relationsOf(row: Row): readonly NamedRelation[] {
    const { states } = this;
    const all = this.listsByRow.get(row);
    if (!all) return NONE;
    return [...groupBy(all, ({ policy }) => policy.relation.name).values()].flatMap((lists) => {
      const [{ policy }] = lists;
      const members = states.records.members.get(lists[0]) ?? handlerOf(policy).membersAfter(states, lists);
      return members ? { relation: policy.relation, members: inPositionOrder(policy, members, states) } : [];
    });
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
}
