import type { MergeOptions } from '../../api/options';
import type { Policies } from '../../metadata/types';
import { NONE, toArray } from '../../util/collections';
import type { Mutable } from '../../util/objects';
import { notFound } from '../issues';
import { type OpenNode, storedNode } from '../parse/input-node';
import { isUnchanged } from '../plan/compute-changes';
import type { Issue, ListInput, Match, MatchedList, RelationInput, RelationList, StoredRow } from '../types';
import { baseKeyOf, givesUp } from './client-edits';
import { completeList, type ListSides, type MergedItem } from './complete-list';
import { Conflicts } from './conflicts';
import { LeftOut } from './left-out';
import { asStored, isParentOfRelated, takesSentTarget } from './merge-to-one';
import { asNewRow, mergeValues, type RowSides } from './merge-values';
import { type Pair, RowPairs, storedRowOf } from './pair-rows';
import { BaseList } from './pairing';
import { live, type StoredGraph } from './stored-graph';

export interface MergeSettings {
  readonly policies: Policies;
  readonly onConflict: MergeOptions['onConflict'];
  /** The ids of rows that someone else has moved into a row which the payload removes. */
  readonly endangered: ReadonlySet<string>;
}

/**
 * The three-way merge: from the base, the payload and the stored graph to the input that says what all three together mean.
 * It only takes away and adds names of stored rows, so the pipeline holds the outcome to every rule, as it does a payload.
 * `left` are the stored rows that the payload lists unchanged, and that stay where someone else has put them.
 */
export function merge(
  base: MatchedList,
  sent: MatchedList,
  stored: StoredGraph,
  settings: MergeSettings,
): { input: ListInput; issues: readonly Issue[]; left: readonly StoredRow[] } {
  const conflicts = new Conflicts(settings.onConflict);
  const pairs = new RowPairs(stored, conflicts, settings.endangered);
  const merger = new Merger(settings.policies, stored, pairs, new LeftOut(stored, sent, conflicts), conflicts);
  return { input: merger.run(sent, new BaseList(base.items)), issues: conflicts.issues, left: pairs.left };
}

/** A list that the walk has been through, and that still lacks the stored rows which the payload does not name. */
interface IncompleteList {
  readonly sides: ListSides;
  readonly read: BaseList;
  readonly items: readonly MergedItem[];
  readonly input: Mutable<ListInput>;
}

/** Walks the payload, parents first. Its lists are completed afterwards, since a row that one leaves out may be in another. */
class Merger {
  private readonly queue: [Pair, OpenNode][] = [];
  private readonly toOnes: IncompleteList[] = [];
  private readonly lists: IncompleteList[] = [];

  constructor(
    private readonly policies: Policies,
    private readonly stored: StoredGraph,
    private readonly pairs: RowPairs,
    private readonly leftOut: LeftOut,
    private readonly conflicts: Conflicts,
  ) {}

  run(roots: MatchedList, read: BaseList): ListInput {
    const { leftOut, conflicts } = this;
    const members = this.stored.members(roots.policy, undefined);
    const input = this.mergeList({ list: roots, read, members, isRestored: false }, roots.input);
    // A call for one row has nothing to return without it.
    const isMissing = roots.form === 'one' && !input.items.length && roots.policy.options.onMissing !== 'ignore';
    if (isMissing && !conflicts.issues.length) conflicts.issues.push(notFound(roots.items[0]));
    for (const [pair, node] of this.queue) this.mergeRelations(pair, node);

    for (const toOne of this.toOnes) this.completeToOne(toOne);
    for (const [pair, node] of this.queue) this.checkKeyColumns(pair, node);
    for (const { sides, read, items } of this.lists) leftOut.checkMovedAway(sides, read, items);
    // A has-through has to know which of its middle rows go.
    const isThrough = ({ sides }: IncompleteList): number => Number(sides.list.policy.relation?.through !== undefined);
    for (const open of this.lists.toSorted((a, b) => isThrough(a) - isThrough(b))) {
      Object.assign(open.input, completeList(open.sides, open.read, open.items, leftOut, conflicts));
    }
    return input;
  }

  private mergeRelations({ sent, base, row, isRestored = false }: Pair, node: OpenNode): void {
    const isOnlyLinked = !sent.permissions.edits && sent.isStored() && !sent.policy.relation?.through;
    for (const list of sent.lists) {
      // A row that both have added was read with nothing in it.
      const read = row && !base ? new BaseList(NONE) : BaseList.of(base, list);
      const sides = { list, read, members: this.stored.members(list.policy, row), isRestored };
      const isReadToOne = !list.policy.relation.many && row && (read ?? baseKeyOf(base, list));
      if (isOnlyLinked) node.relations.push(list.input);
      else if (isReadToOne) node.relations.push(...toArray(this.mergeToOne({ sent, base, row }, list, sides)));
      else node.relations.push(this.mergeList(sides, list.input));
    }
  }

  private mergeList<Input extends ListInput>(sides: ListSides, given: Input): Input {
    const { list, read } = sides;
    if (read) this.conflicts.checkKeys(read);
    const items = list.items.flatMap((sent) => this.mergeItem(sides, sent) ?? []);
    const input = { ...given, items: items.map(({ node }) => node) };
    if (read && list.policy.relation?.many !== false) this.lists.push({ sides, read, items, input });
    return input;
  }

  private mergeToOne(parent: RowSides, list: RelationList, sides: ListSides): RelationInput | undefined {
    const { read, members } = sides;
    const member = live(members).at(0);
    if (read) this.conflicts.checkKeys(read);
    const isSent = takesSentTarget(parent, list, read, member, this.conflicts);
    const items = isSent ? list.items.flatMap((sent) => this.mergeItem(sides, sent) ?? []) : NONE;
    if (!isSent || items.length < list.items.length) return asStored(this.policies, list, parent.row, member);
    const input = { ...list.input, items: items.map(({ node }) => node) };
    if (read && list.policy.owned) this.toOnes.push({ sides, read, items, input });
    return input;
  }

  /** An owned to-one that is cleared, or given another row, leaves its row out. */
  private completeToOne({ sides: { list, members }, read, items, input }: IncompleteList): void {
    const member = live(members).at(0);
    const base = member && read.ofRow(member.row);
    const isKept = items.some(({ row, sent }) => row === member?.row && !givesUp(sent));
    if (!base || isKept || !this.leftOut.stays(list, member, base)) return;
    input.items = [this.leftOut.nodeFor(list, member.row, base)];
    for (const { sent } of items) this.leftOut.withdraw(sent);
  }

  /** So does a change to its key column alone. */
  private checkKeyColumns({ sent, base, row }: Pair, node: OpenNode): void {
    if (!base || !row) return;
    for (const list of base.lists.filter(({ policy }) => policy.owned && policy.heldKey)) {
      const columns = list.policy.heldKey?.columns ?? NONE;
      const changed = columns.filter(
        (column) => node.cells[column.index] !== undefined && !isUnchanged(row, column, node.cells[column.index]),
      );
      const [item] = list.items;
      const isHeld = changed.length && item?.isStored() && this.stored.members(list.policy, row).has(item.row);
      if (!isHeld || !this.leftOut.outlastsKey(sent, changed[0], item)) continue;
      node.cells = node.cells.map((cell, at) => (changed.some(({ index }) => index === at) ? undefined : cell));
    }
  }

  /** None for an item that the merge drops. */
  private mergeItem(sides: ListSides, sent: Match): MergedItem | undefined {
    const { list, read, members } = sides;
    const base = read?.find(sent);
    const row = storedRowOf(base, sent);
    const asSent = { sent, base, row, node: sent.node };
    if (sent.unreadable || (!row && (sent.node.droppedIfNew || isParentOfRelated(sent)))) return asSent;
    if (givesUp(sent, base)) {
      if (!base) return asSent;
      if (!row || (list.owner && !members.has(row))) return undefined;
      const { cells, exactKey } = storedNode(sent.policy, sent.operation, row);
      return { ...asSent, node: { ...sent.node, cells, exactKey } };
    }
    // The client meant to link it, and someone else has done so.
    if (sent.operation === 'toggle' && read && members.has(row) && !row?.trashed) return undefined;
    const pair = base ? this.pairs.ofReadRow(sides, sent, base) : this.pairs.ofAddedRow(sides, sent);
    if (!pair) return undefined;
    const node = this.keep(pair);
    if (sent.pivot) node.pivot = this.keep(this.pairs.ofPivot(sides, pair, sent.pivot, base?.pivot));
    // A row that is created again is not the stored one.
    const kept = pair.base ? pair.row : row;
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
