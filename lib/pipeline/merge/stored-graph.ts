import type { Policy } from '../../metadata/types';
import { pointsAt } from '../../relations/keys';
import { byPrimaryKey, inPositionOrder, type Member, type Members } from '../../relations/members';
import { append, gather, getOrAdd, groupBy, NONE } from '../../util/collections';
import { matchesWithin } from '../load/matches';
import type { StoredLists } from '../load/stored-lists';
import type { Match, MatchedList, Row, StoredMatch, StoredRow } from '../types';
import { BaseList, holdAlike } from './pairing';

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
  /** The roots of the base that the payload names, or leaves out. */
  readonly baseRoots: readonly Match[];
  private readonly reached = new Set<Row>();
  private readonly maps = new Map<Members, MemberMap>();
  private readonly held = new Set<Match>();
  private readonly holders = new Map<Row, MatchedList[]>();

  constructor(
    private readonly lists: StoredLists,
    base: MatchedList,
    sent: MatchedList,
  ) {
    const read = new BaseList(base.items);
    const named = new Set(sent.items.map((root) => read.find(root)));
    // The other roots of a base are none of the call's business, and must not show what is stored under them.
    this.baseRoots = base.items.filter((root) => sent.replaces || named.has(root));
    const roots = [...sent.items, ...this.baseRoots];
    this.findReached(roots);
    this.findHeld(roots);
  }

  /** In the order in which `findGraph` gives them. Roots have no parent. */
  members(policy: Policy, parent: Row | undefined): MemberMap {
    const members = parent || !policy.relation ? this.lists.get(policy, parent) : undefined;
    return members ? getOrAdd(this.maps, members, () => membersOf(policy, parent, members)) : NO_ROWS;
  }

  reaches(row: Row): boolean {
    return this.reached.has(row);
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

  /** A row that someone has moved within the graph is still in reach, and so are its lists, wherever the input has it. */
  private findReached(roots: readonly Match[]): void {
    const byRow = groupBy(matchesWithin(roots), ({ row }) => row);
    for (const root of roots) if (root.isStored()) this.reached.add(root.row);
    for (const row of this.reached) {
      for (const list of gather(byRow.get(row) ?? NONE, ({ lists }) => lists)) {
        for (const member of this.members(list.policy, row).values()) {
          this.reached.add(member.row).add(member.link ?? member.row);
          if (list.policy.owned) append(this.holders, member.row, list);
        }
      }
    }
  }

  private findHeld(roots: readonly Match[]): void {
    for (const root of roots) if (root.isStored()) this.held.add(root);
    for (const { lists, pivot, row } of this.held) {
      if (pivot?.isStored()) this.held.add(pivot);
      for (const { policy, items } of lists) {
        for (const item of items) if (this.members(policy, row).has(item.row)) this.held.add(item);
      }
    }
  }
}

export const live = (members: MemberMap): StoredMember[] => [...members.values()].filter(({ row }) => !row.trashed);
