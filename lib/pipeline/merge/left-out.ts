import { type Fault, faults } from '../../api/messages';
import type { Column, Policy, RelationPolicy } from '../../metadata/types';
import { pointsAt } from '../../relations/keys';
import { type Member, rowsOf } from '../../relations/members';
import { append, groupBy, NONE, toArray } from '../../util/collections';
import { isSameValue } from '../entities/sent-values';
import { matchesWithin } from '../load/matches';
import { listInput, type SetterValue, storedNode } from '../parse/input-node';
import type { InputNode, Match, MatchedList, RelationInput, RelationList, Row, StoredMatch, StoredRow } from '../types';
import { givesUp } from './client-edits';
import { isAsStored, isEditable, isHidden, storedGetterValue } from './compare';
import type { ListSides, MergedItem } from './complete-list';
import { type Conflicts, sentRow, storedRow } from './conflicts';
import { BaseList, holdAlike, MatchIndex } from './pairing';
import { live, type StoredGraph, type StoredMember } from './stored-graph';

/** Decides about the stored rows that the payload's lists leave out, once it is known which of its rows the merge keeps. */
export class LeftOut {
  /** The stored rows that the merged input lists, with the matches that list them. */
  private readonly listed = new Map<Row, Match[]>();
  /** Rows that the client has removed from one list, and that go although someone else has moved them to another. */
  private readonly overruled = new Set<Row>();
  private readonly released = new Set<Row | undefined>();
  private readonly withdrawn = new Set<Match>();
  private readonly ownedInPayload: MatchIndex;

  constructor(
    private readonly stored: StoredGraph,
    sent: MatchedList,
    private readonly conflicts: Conflicts,
  ) {
    const owned = matchesWithin(sent.items).filter(
      (match) => match.policy.relation?.owned && !givesUp(match) && match.operation !== 'toggle',
    );
    this.ownedInPayload = new MatchIndex(owned, 'graph');
  }

  noteListed(row: Row, sent: Match): void {
    append(this.listed, row, sent);
  }

  /** For a row of the payload that the merge drops after all. */
  withdraw(sent: Match): void {
    for (const match of matchesWithin([sent])) this.withdrawn.add(match);
  }

  /** For the rows of the base that a list leaves out, and that someone else has moved to another list of the payload. */
  checkMovedAway({ list, members }: ListSides, read: BaseList, items: readonly MergedItem[]): void {
    const named = new Set(items.map(({ base }) => base));
    for (const base of list.replaces ? read.items : NONE) {
      if (!base.isStored() || named.has(base) || members.has(base.row) || this.isMovedByClient(base)) continue;
      if (this.stored.canRelease(base.row, list.policy) && this.settle(list, base, base)) this.overruled.add(base.row);
    }
  }

  /** Whether the row of an owned to-one stays, though the payload changes the column that points at it. */
  outlastsKey(parent: Match, { property }: Column, base: StoredMatch): boolean {
    return (
      this.isEditedMeanwhile(base) && !this.conflicts.settle(parent, removalFault(base.list, base, base), property)
    );
  }

  /** Whether a member that a list does not name stays in it. `base` is the member as the client read it there, if it did. */
  stays(list: MatchedList, member: StoredMember, base: Match | undefined): boolean {
    const stays = base ? this.outlastsRemoval(list, member, base) : this.staysAdded(list, member);
    if (!stays) this.released.add(member.row);
    return stays;
  }

  /** The node for a member that stays. It has lists only where the client has taken a row out from under it. */
  nodeFor({ policy, form }: MatchedList, row: StoredRow, base: Match | undefined): InputNode {
    const nodes = new Map<Row | undefined, InputNode>();
    for (const match of matchesWithin(toArray(base)).reverse()) {
      if (!match.isStored() || !match.policy.owned || !(match === base || this.stored.holds(match))) continue;
      const relations = match.lists.flatMap((list) => this.withoutTaken(list, match.row, nodes));
      if (relations.length) {
        nodes.set(match.row, { ...storedNode(match.policy, match.policy.strategy, match.row), relations });
      }
    }
    const node = nodes.get(row) ?? { ...storedNode(policy, policy.strategy, row), relations: this.releasesFrom(row) };
    return { ...node, operation: form === 'operations' ? 'replace' : policy.strategy };
  }

  /** For a row that someone else has added: lists that give up the rows which the client takes back from it, or removes. */
  private releasesFrom(parent: Row): RelationInput[] {
    const leaving = this.stored
      .movedInto(parent)
      .filter(({ row, policy }) => this.isTaken(row, policy) || this.overruled.has(row));
    return [...groupBy(leaving, ({ policy }) => policy as RelationPolicy)].map(([policy, own]) =>
      listInput(
        policy,
        'list',
        policy.relation.name,
        own.map(({ row }) => storedNode(policy, 'release', row)),
      ),
    );
  }

  private withoutTaken(
    { input, policy }: RelationList,
    parent: Row,
    nodes: Map<Row | undefined, InputNode>,
  ): RelationInput[] {
    const rows = policy.owned && input.replaces ? rowsOf(live(this.stored.members(policy, parent))) : NONE;
    const staying = rows.filter((row) => !this.isTaken(row, policy));
    if (staying.length === rows.length && !rows.some((row) => nodes.has(row))) return [];
    return [{ ...input, items: staying.map((row) => nodes.get(row) ?? storedNode(policy, policy.strategy, row)) }];
  }

  private staysAdded(list: MatchedList, member: StoredMember): boolean {
    const { row, middle } = member;
    if (this.isTaken(row, list.policy) || (list.policy.owned && this.overruled.has(row))) return false;
    if (!middle || !this.released.has(middle)) return true;
    // A has-through cannot keep a row whose middle row goes.
    const fault = removalFault(list, undefined, member);
    if (this.conflicts.onConflict !== 'sent') this.conflicts.refuse(list.owner, fault, list.label);
    return false;
  }

  private outlastsRemoval(list: MatchedList, member: StoredMember, base: Match): boolean {
    // The pipeline moves or detaches a row that is listed elsewhere, or refuses. It never deletes it.
    if (list.policy.owned && this.listings(member.row).length) return false;
    // The move has lost a conflict.
    if (this.isMovedByClient(base)) return true;
    return this.isEditedMeanwhile(base) && !this.settle(list, base, member);
  }

  private settle(list: MatchedList, base: Match, member: Member): boolean {
    return this.conflicts.settle(list.owner, removalFault(list, base, member), list.label);
  }

  private listings(row: Row): readonly Match[] {
    return this.listed.get(row)?.filter((sent) => !this.withdrawn.has(sent)) ?? NONE;
  }

  private isTaken(row: Row, from: Policy): boolean {
    return from.owned && this.listings(row).some(({ policy }) => holdAlike(policy, from));
  }

  private isMovedByClient(base: Match): boolean {
    return base.policy.owned && this.ownedInPayload.find(base).some((sent) => holdAlike(sent.policy, base.policy));
  }

  /** Whether removing a row or a link would take along something that the client has not seen, or did not mean to remove. */
  private isEditedMeanwhile(top: Match): boolean {
    const open = [top];
    for (const base of open) {
      if (base.pivot) open.push(base.pivot);
      if (!base.policy.owned || !base.isStored()) continue;
      this.conflicts.checkBase(base);
      if (differsFromStored(base)) return true;
      for (const list of base.lists) {
        const read = new BaseList(list.items);
        this.conflicts.checkKeys(read);
        if (isUnlinked(base, list)) return true;
        for (const { row } of live(this.stored.members(list.policy, base.row))) {
          const item = read.ofRow(row);
          if (this.isTaken(row, list.policy)) continue;
          if (!item || this.isMovedByClient(item)) return true;
          open.push(item);
        }
      }
    }
    return false;
  }
}

function removalFault({ policy }: MatchedList, base: Match | undefined, member: Member): Fault {
  return faults.removedAndEdited(member.row.entity.name, {
    base: sentRow(base),
    sent: null,
    stored: storedRow(member, policy),
  });
}

function differsFromStored(base: StoredMatch): boolean {
  const { row, cells, node } = base;
  const differs = (column: Column): boolean =>
    cells[column.index] !== undefined &&
    isEditable(base, column) &&
    !isHidden(row.entity, column) &&
    !isAsStored(base, row, column);
  const getterDiffers = (setter: SetterValue): boolean => {
    const stored = storedGetterValue(row, setter);
    return stored !== undefined && !isSameValue(stored, setter.value);
  };
  return row.entity.columns.some(differs) || node.setters.some(getterDiffers);
}

/** Whether someone has pointed a row's key away from the shared row that the base has there. */
function isUnlinked({ row }: StoredMatch, { items: [item] }: RelationList): boolean {
  const key = item?.policy.owned ? undefined : item?.policy.heldKey;
  return key !== undefined && item.isStored() && !pointsAt(row, key, item.row);
}
