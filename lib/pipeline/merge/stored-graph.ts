import type { Policy } from '../../metadata/types';
import { pointsAt } from '../../relations/keys';
import { byPrimaryKey, inPositionOrder, type Member, type Members } from '../../relations/members';
import { append, getOrAdd, NONE } from '../../util/collections';
import type { StoredLists } from '../load/stored-lists';
import type { Match, MatchedList, Row, StoredMatch, StoredRow } from '../types';
import { holdAlike } from './pairing';

/** A stored row in a list, which may be soft-removed, with its live junction row. */
export interface StoredMember extends Member {
  readonly row: StoredRow;
  readonly link?: StoredRow;
  /** For a has-through: the row that it is reached by. */
  readonly middle?: Row;
}

export type MemberMap = ReadonlyMap<Row | undefined, StoredMember>;

const NO_ROWS: MemberMap = new Map();

function membersOf(policy: Policy, parent: Row | undefined, { rows, links, middles = NONE }: Members): MemberMap {
  const through = policy.relation?.through;
  const byKey = byPrimaryKey((row, column) => row.storedCell(column));
  let members = rows
    .toSorted(byKey)
    .map((row): StoredMember => ({ row, link: links?.get(row)?.find(({ trashed }) => !trashed) }));
  if (links) members = members.filter(({ link }) => link);
  if (through && parent) {
    // Loading adds the middle rows that the input lists, which need not be the parent's.
    const own = middles.filter((middle) => !middle.trashed && pointsAt(middle, through.key, parent));
    const byId = new Map(own.map((middle) => [middle.storedId(through.onward.references), middle]));
    members = members
      .map(({ row }) => ({ row, middle: byId.get(row.storedId(through.onward.columns)) }))
      .filter(({ middle }) => middle);
  }
  return new Map(inPositionOrder(policy, members).map((member) => [member.row, member]));
}

/** What is stored now, as far as the payload's roots reach. A row that is not found through these lists counts as gone. */
export class StoredGraph {
  private readonly maps = new Map<Members, MemberMap>();
  private readonly held = new Set<Match>();
  private readonly holders = new Map<Row, MatchedList[]>();

  constructor(
    private readonly lists: StoredLists,
    roots: readonly Match[],
  ) {
    for (const root of roots) if (root.isStored()) this.held.add(root);
    for (const { lists, pivot, row } of this.held) {
      if (pivot?.isStored()) this.held.add(pivot);
      for (const list of lists) {
        const members = this.members(list.policy, row);
        for (const item of list.items) if (members.has(item.row)) this.held.add(item);
        for (const member of list.policy.owned ? members.values() : NONE) append(this.holders, member.row, list);
      }
    }
  }

  /** In the order in which `findGraph` gives them. Roots have no parent. */
  members(policy: Policy, parent: Row | undefined): MemberMap {
    const members = parent || !policy.relation ? this.lists.get(policy, parent) : undefined;
    return members ? getOrAdd(this.maps, members, () => membersOf(policy, parent, members)) : NO_ROWS;
  }

  /** Whether a match's row is stored just where the match stands, as are all the rows above it. */
  holds(match: Match): match is StoredMatch {
    return this.held.has(match);
  }

  /** The lists, of the payload or the base, whose parent owns a row now by the key that a policy would own it by. */
  holdersOf(row: Row | undefined, policy: Policy): MatchedList[] {
    const lists = row && !row.trashed ? this.holders.get(row) : undefined;
    return lists?.filter((list) => holdAlike(list.policy, policy)) ?? [];
  }

  /** Whether a list of the payload owns a row now, and is free to give it up. */
  canRelease(row: Row | undefined, policy: Policy): boolean {
    return this.holdersOf(row, policy).some(({ replaces, owner }) => replaces && !owner?.node.isBase);
  }
}

export const live = (members: MemberMap): StoredMember[] => [...members.values()].filter(({ row }) => !row.trashed);
