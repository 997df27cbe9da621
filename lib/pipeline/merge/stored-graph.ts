import { keyId } from '../../metadata/cells';
import { columnsOf } from '../../metadata/foreign-key';
import type { Policies, Policy } from '../../metadata/types';
import { cellsPointingAt, pointsAt } from '../../relations/keys';
import { byPrimaryKey, inPositionOrder, type Member, type Members } from '../../relations/members';
import { append, gather, getOrAdd, groupBy, NONE } from '../../util/collections';
import type { StoredLists } from '../load/lists/stored-lists';
import { matchesWithin } from '../load/matches';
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

/** Finds the matches whose rows point at a parent, by the keys that their policies own them by. */
function indexByParent(matches: readonly StoredMatch[]): (parent: Row) => StoredMatch[] {
  const indexes = [...groupBy(matches, ({ policy }) => policy.parentKey)].flatMap(([key, own]) =>
    key ? [{ key, byId: groupBy(own, ({ row }) => row.storedId(columnsOf(key))) }] : [],
  );
  return (parent) =>
    indexes
      .filter(({ key }) => key.target.table === parent.table)
      .flatMap(({ key, byId }) => byId.get(keyId(columnsOf(key), cellsPointingAt(key, parent))) ?? []);
}

/** What is stored now, as far as the payload's roots reach. A row that is not found through these lists counts as gone. */
export class StoredGraph {
  /** The roots of the base that the payload names, or leaves out. */
  readonly baseRoots: readonly Match[];
  private readonly reached = new Set<Row>();
  private readonly maps = new Map<Members, MemberMap>();
  private readonly held = new Set<Match>();
  private readonly holders = new Map<Row, MatchedList[]>();
  /** For a row that someone else has added: the rows of the input that they have moved into it. Its lists are not read. */
  private readonly moved = new Map<Row, StoredMatch[]>();
  private readonly movedUnder = new Map<Row | undefined, Policy>();

  constructor(
    private readonly policies: Policies,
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

  /** Whether a parent in the graph owns a row now, by the key that a policy would own it by. */
  hasParent(row: Row | undefined, policy: Policy): boolean {
    return this.holdersOf(row, policy).length > 0 || this.canRelease(row, policy);
  }

  /** Whether that parent can be made to give the row up, by a list that the payload has or could have had. */
  canRelease(row: Row | undefined, policy: Policy): boolean {
    const under = this.movedUnder.get(row);
    if (under) return holdAlike(under, policy);
    return this.holdersOf(row, policy).some(({ replaces, owner }) => replaces && !owner?.node.isBase);
  }

  movedInto(parent: Row): readonly StoredMatch[] {
    return this.moved.get(parent) ?? NONE;
  }

  private holdersOf(row: Row | undefined, policy: Policy): MatchedList[] {
    const lists = row && !row.trashed ? this.holders.get(row) : undefined;
    return lists?.filter((list) => holdAlike(list.policy, policy)) ?? [];
  }

  /** A row that someone has moved within the graph is still in reach, and so are its lists, wherever the input has it. */
  private findReached(roots: readonly Match[]): void {
    const matches = matchesWithin(roots);
    const byRow = groupBy(matches, ({ row }) => row);
    const children = matches.filter(
      (match): match is StoredMatch => match.isStored() && !match.row.trashed && match.list.replaces,
    );
    const byParent = indexByParent(children);
    for (const root of roots) if (root.isStored()) this.reached.add(root.row);
    for (const row of this.reached) {
      for (const child of byRow.has(row) ? NONE : byParent(row)) this.noteMoved(child, row);
      for (const list of gather(byRow.get(row) ?? NONE, ({ lists }) => lists)) {
        for (const member of this.members(list.policy, row).values()) {
          this.reached.add(member.row).add(member.link ?? member.row);
          if (list.policy.owned) append(this.holders, member.row, list);
        }
      }
    }
  }

  private noteMoved(child: StoredMatch, parent: Row): void {
    const { policy, row, list } = child;
    const { relation } = policy;
    const couldList = ({ policy: own, replaces }: MatchedList): boolean =>
      replaces &&
      relation !== undefined &&
      own.permits(relation.name) &&
      this.policies.below(own, relation).some((below) => below === policy);
    if (list.isWithinFrozen || this.movedUnder.has(row) || !this.holders.get(parent)?.some(couldList)) return;
    append(this.moved, parent, child);
    this.movedUnder.set(row, policy);
    this.reached.add(row);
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
