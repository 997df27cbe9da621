import type { MergeOptions } from '../../api/options';
import type { Policies } from '../../metadata/types';
import { NONE, toArray } from '../../util/collections';
import type { Mutable } from '../../util/objects';
import { matchesWithin } from '../load/matches';
import type { StoredLists } from '../load/stored-lists';
import { storedNode } from '../parse/input-node';
import { notFound } from '../plan/planner';
import type { InputNode, Issue, ListInput, Match, MatchedList, RelationInput, RelationList, StoredRow } from '../types';
import { baseKeyOf, givesUp, pointsAsRead } from './client-edits';
import { completeList, type ListSides, type MergedItem } from './complete-list';
import { Conflicts } from './conflicts';
import { LeftOut } from './left-out';
import { asStored, isParentOfRelated, toOneConflict } from './merge-to-one';
import { asNewRow, mergeValues, type RowSides } from './merge-values';
import { type Pair, RowPairs } from './pair-rows';
import { BaseList } from './pairing';
import { live, StoredGraph } from './stored-graph';

type OpenNode = Mutable<InputNode> & { relations: RelationInput[] };

/**
 * The three-way merge: from the base, the payload and the stored graph to the input that says what all three together mean.
 * It only takes away and adds names of stored rows, so the engine holds the outcome to every rule, as it does a payload.
 */
export function merge(
  base: MatchedList,
  sent: MatchedList,
  lists: StoredLists,
  policies: Policies,
  onConflict: MergeOptions['onConflict'],
): { input: ListInput; issues: readonly Issue[] } {
  const conflicts = new Conflicts(onConflict);
  const read = new BaseList(base.items);
  const named = new Set(sent.items.map((root) => read.find(root)));
  // The other roots of a base are none of the call's business, and must not show what is stored under them.
  const roots = base.items.filter((root) => sent.replaces || named.has(root));
  const stored = new StoredGraph(lists, [...sent.items, ...roots]);
  const merger = new Merger(policies, stored, matchesWithin(roots), matchesWithin(sent.items), conflicts);
  return { input: merger.run(sent, read), issues: conflicts.issues };
}

/** Walks the payload, parents first. Its lists are completed afterwards, since a row that one leaves out may be in another. */
class Merger {
  private readonly leftOut: LeftOut;
  private readonly pairs: RowPairs;
  private readonly queue: [Pair, OpenNode][] = [];
  /** What has to wait for the end of the walk, in the order in which it then runs. */
  private readonly waiting: Record<'toOnes' | 'movedAway' | 'lists' | 'throughs', (() => void)[]> = {
    toOnes: [],
    movedAway: [],
    lists: [],
    throughs: [],
  };

  constructor(
    private readonly policies: Policies,
    private readonly stored: StoredGraph,
    base: readonly Match[],
    sent: readonly Match[],
    private readonly conflicts: Conflicts,
  ) {
    this.leftOut = new LeftOut(stored, sent, conflicts);
    this.pairs = new RowPairs(stored, base, conflicts);
  }

  run(roots: MatchedList, read: BaseList): ListInput {
    const input = this.mergeList(
      { list: roots, read, members: this.stored.members(roots.policy, undefined), isRestored: false },
      roots.input,
    );
    const [root] = roots.items;
    // A call for one row has nothing to return without it.
    if (
      roots.form === 'one' &&
      !input.items.length &&
      !this.conflicts.issues.length &&
      roots.policy.options.onMissing !== 'ignore'
    ) {
      this.conflicts.issues.push(notFound(root));
    }
    for (const [pair, node] of this.queue) this.mergeRelations(pair, node);
    for (const step of Object.values(this.waiting).flat()) step();
    return input;
  }

  private mergeRelations(pair: Pair, node: OpenNode): void {
    const { sent, base, row, isRestored = false } = pair;
    for (const list of sent.lists) {
      // A row that both have added was read with nothing in it.
      const read = row && !base ? new BaseList(NONE) : BaseList.of(base, list);
      const members = this.stored.members(list.policy, row);
      const sides = { list, read, members, isRestored };
      const isToOne = !list.policy.relation.many && row && (read ?? baseKeyOf(base, list));
      if (!sent.permissions.edits && sent.isStored() && !sent.policy.relation?.through) node.relations.push(list.input);
      else if (isToOne) this.mergeToOne({ sent, base, row }, list, sides, node);
      else node.relations.push(this.mergeList(sides, list.input));
    }
  }

  private mergeList<Input extends ListInput>(sides: ListSides, given: Input): Input {
    const { list, read, members } = sides;
    if (read) this.conflicts.checkKeys(read);
    const items = list.items.flatMap((sent) => this.mergeItem(sides, sent) ?? []);
    const input = { ...given, items: items.map(({ node }) => node) };
    if (!read || list.policy.relation?.many === false) return input;
    const named = new Set(items.map(({ base }) => base));
    const gone = list.replaces ? read.items.filter((base) => !named.has(base) && !members.has(base.row)) : NONE;
    this.waiting.movedAway.push(() => gone.forEach((base) => this.leftOut.checkMovedAway(list, base)));
    this.waiting[list.policy.relation?.through ? 'throughs' : 'lists'].push(() =>
      Object.assign(input, completeList(sides, read, items, this.leftOut, this.conflicts)),
    );
    return input;
  }

  private mergeToOne(parent: RowSides, list: RelationList, sides: ListSides, node: OpenNode): void {
    const { read, members } = sides;
    const { relations } = node;
    const member = live(members).at(0);
    const [sent] = list.items;
    const stored = toArray(asStored(this.policies, list, parent.row, member));
    if (read) this.conflicts.checkKeys(read);
    const isAsRead = pointsAsRead(parent.base, list, read);
    const conflict = isAsRead ? undefined : toOneConflict(parent, list, read, member);
    const isLost = isAsRead
      ? !sent || (!read && sent.row !== member?.row)
      : conflict && !this.conflicts.settle(list.owner, conflict, list.label);
    const item = sent && !isLost ? this.mergeItem(sides, sent) : undefined;
    if (isLost || (sent && !item)) return void relations.push(...stored);
    const input = { ...list.input, items: item ? [item.node] : NONE };
    relations.push(input);
    const base = member && read?.ofRow(member.row);
    if (!list.policy.owned || !base || (item?.row === member.row && !givesUp(sent, true))) return;
    this.waiting.toOnes.push(() => {
      if (!this.leftOut.stays(list, member, base)) return;
      input.items = [this.leftOut.nodeFor(list, member.row, base)];
      if (sent) this.leftOut.withdraw(sent);
    });
  }

  /** None for an item that the merge drops. */
  private mergeItem(sides: ListSides, sent: Match): MergedItem | undefined {
    const { list, read, members } = sides;
    const base = read?.find(sent);
    const row = [base, sent].find((match) => match?.isStored())?.row as StoredRow | undefined;
    const asSent = { sent, base, row, node: sent.node };
    if (sent.unreadable || (!row && (sent.node.droppedIfNew || isParentOfRelated(sent)))) return asSent;
    if (base && givesUp(sent, true)) {
      const isMember = row && (members.has(row) || !list.owner);
      if (!isMember) return undefined;
      const { cells, exactKey } = storedNode(sent.policy, sent.operation, row);
      return { ...asSent, node: { ...sent.node, cells, exactKey } };
    }
    if (givesUp(sent, false)) return asSent;
    // The client meant to link it, and someone else has done so.
    if (sent.operation === 'toggle' && read && members.has(row)) return undefined;
    const pair = base ? this.pairs.ofReadRow(sides, sent, base, row) : this.pairs.ofAddedRow(sides, sent);
    if (!pair) return undefined;
    const node = this.keep(pair);
    if (sent.pivot) node.pivot = this.keep(this.pairs.ofPivot(sides, pair, sent.pivot, base?.pivot));
    const kept = pair.row ?? (pair.base ? undefined : row);
    if (kept) this.leftOut.noteListed(kept, sent);
    return { sent, base, row: kept, node };
  }

  private keep(pair: Pair): OpenNode {
    const { sent, base, row } = pair;
    if (base && row) this.conflicts.checkBase(base, sent);
    const merged = row ? mergeValues({ sent, base, row }, this.conflicts) : base ? asNewRow(sent, base) : sent.node;
    const node = { ...merged, relations: [] };
    this.queue.push([pair, node]);
    return node;
  }
}
