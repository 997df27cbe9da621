import type { ActiveList, Match, MatchedList, RelationList, RowMatch } from '../pipeline/load/matches';
import type { Plan, Planner, Row, RowRelease, RowStates, Store, StoredRow } from '../pipeline/types';
import { NONE } from '../util/collections';
import { type Member, type MemberRead, type MemberRequest, type Members, NO_MEMBERS } from './members';

/** The other parents of a stored row that a list asks for, and then the rows above those. `hidden` says that one of them is out of scope. */
export type OtherParents = readonly StoredRow[] | 'hidden';

/** All that one kind of edge does in its own way, in the order of the stages. Lists that come together share a policy. */
export abstract class EdgeHandler {
  /** Load: whether a list needs all its stored members, and not only those that it names. */
  needsAllMembers({ replaces, policy }: RelationList, isReturned: boolean): boolean {
    // Under a collation, only the database can tell whether a row points at this parent.
    const isCollated = policy.relation.keyToParent?.columns.some(({ collated }) => collated);
    const takesShare = typeof policy.options.maxRemoved === 'string';
    return Boolean(isReturned || replaces || policy.position || isCollated || takesShare);
  }

  /** Load: whether a list may name rows that another relation of its parent lists, and so is matched after that. */
  waitsForOthers(_list: ActiveList): boolean {
    return false;
  }

  /** Load: reads all the members. */
  abstract readMembers(store: Store, request: MemberRequest): MemberRead;

  /** Load: finds out which of the rows that the lists name are members. */
  readListedMembers(_store: Store, lists: readonly ActiveList[]): Promise<Members[]> | Members[] {
    return lists.map(() => NO_MEMBERS);
  }

  /** Load: the parents that listed rows would be taken from, where those have to be written. */
  readOtherParents(_store: Store, _lists: readonly ActiveList[]): Promise<[Match, OtherParents][]> {
    return Promise.resolve([]);
  }

  /** Plan: links a listed row to the parent. */
  abstract link(planner: Planner, list: ActiveList, match: RowMatch, isMember: boolean): void;

  /** Plan: gives up a stored member. Its fate is decided later, since another list may take it. */
  abstract unlink(planner: Planner, list: ActiveList, release: RowRelease): void;

  /** Plan: for a list that replaces, and has no row to keep. */
  clear(_planner: Planner, _list: ActiveList): void {}

  /** Plan: for what can be decided only once every list is linked. */
  finish(_planner: Planner, _list: ActiveList): void {}

  /** Result: whether a row that was a member, or was to become one, is one afterwards. */
  abstract holds(plan: Plan, list: ActiveList, member: Member): boolean;

  /** Result: the rows that the call links to the parent from their own side. */
  protected abstract arrivals(plan: Plan, list: ActiveList): readonly Member[];

  /** Result: the members afterwards, given all the lists for one parent. None unless all of them are known. */
  membersAfter({ plan }: RowStates, lists: readonly ActiveList[]): Member[] | undefined {
    const [list] = lists;
    if (!list.complete && list.owner.row.stored) return undefined;
    const members = new Map<Row, Member>();
    const add = (member: Member): void => {
      if (!members.has(member.row) && this.holds(plan, list, member)) members.set(member.row, member);
    };
    for (const one of lists) plan.relations.listedIn(one).forEach(add);
    const { rows, links } = list.members;
    for (const row of rows) {
      if (links) for (const link of links.get(row) ?? NONE) add({ row, link });
      else if (!members.has(row)) add({ row });
    }
    this.arrivals(plan, list).forEach(add);
    return [...members.values()];
  }
}

/** The stored rows that a list names, each once. */
export function storedItems({ items }: MatchedList): StoredRow[] {
  return [...new Set(items.flatMap(({ row }) => (row?.isStored() ? [row] : [])))];
}
