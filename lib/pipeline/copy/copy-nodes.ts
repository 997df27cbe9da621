import { faults } from '../../api/messages';
import { isInAny } from '../../metadata/foreign-key';
import type { Column, Policies, Policy, RelationPolicy } from '../../metadata/types';
import { liveMembers, type Member, rowsOf } from '../../relations/members';
import { addNew, gather, groupBy, NONE } from '../../util/collections';
import type { Mutable } from '../../util/objects';
import { isActive, matchesWithin } from '../load/matches';
import { givesUp } from '../merge/client-edits';
import { InputNode, listInput, storedNode } from '../parse/input-node';
import { isUnchanged } from '../plan/compute-changes';
import type { ListInput, Match, NodeOperation, RelationInput, RelationList, Row, StoredRow } from '../types';
import { isCopied, type Original } from './original';

type OpenNode = Mutable<InputNode> & { relations: RelationInput[] };

/** The row of the original that an item of the overrides stands for: itself if it is owned, or else its link. */
const ownRowOf = ({ policy, row, link }: Match): Row | undefined => (policy.owned ? row : link);

/** A new row has no members to update. */
const operationOf = ({ operation }: InputNode): NodeOperation => (operation === 'update' ? 'add' : operation);

/**
 * Builds the input for a copy: a node for each row, which has the overrides' values and none of its own. The overrides were
 * loaded as if they were sent for the original, so their ids and natural keys tell which of its rows they mean.
 */
export class CopyNodes {
  /** The lists that the overrides have a say in, and that are therefore numbered anew. */
  readonly overridden = new Set<ListInput>();
  /** The rows and links of the original that have a copy so far. */
  private readonly copied = new Set<Row | undefined>();
  /** Those that the overrides list or leave out, and that are therefore copied nowhere else. */
  private readonly reserved = new Set<Row | undefined>();
  /** A has-through needs its middle rows copied, and a link needs to know whether its target is. */
  private readonly steps: Record<'owned' | 'through' | 'shared', (() => void)[]> = {
    owned: [],
    through: [],
    shared: [],
  };

  constructor(
    private readonly original: Original,
    private readonly policies: Policies,
  ) {}

  /** `sent` is the root of the overrides as it was parsed, and `overrides` its match. */
  build(row: StoredRow, sent: InputNode, overrides: Match): InputNode {
    for (const list of gather(matchesWithin([overrides]), ({ lists }) => lists)) {
      for (const item of list.items) this.reserved.add(ownRowOf(item));
      for (const member of list.replaces && isCopied(list.policy) ? liveMembers(list.members) : NONE) {
        this.reserved.add(member.link ?? member.row);
      }
    }
    const root = this.copy(row, sent, overrides);
    const queues = Object.values(this.steps);
    for (let queue = queues.find(({ length }) => length); queue; queue = queues.find(({ length }) => length)) {
      for (const step of queue.splice(0)) step();
    }
    return root;
  }

  private copy(row: StoredRow, given: InputNode, overrides?: Match): OpenNode {
    const node = this.mention(row, given, overrides);
    const relations = addNew(this.copied, row) ? this.original.relationsOf(row) : NONE;
    const sent = new Map(overrides?.lists.map((list) => [list.policy.relation.name, list]));
    const add = (policy: RelationPolicy, members: readonly Member[], list: RelationList | undefined): void => {
      const { owned, through } = policy.relation;
      // The engine would not see that a list outside `fields` leaves rows of the original out.
      if (list?.input.frozen && members.length) {
        node.faults = [...node.faults, { key: list.label, fault: faults.field() }];
        return;
      }
      this.steps[through ? 'through' : owned ? 'owned' : 'shared'].push(() =>
        node.relations.push(...this.list(policy, members, list)),
      );
    };
    for (const { policy, members } of relations) {
      add(policy, members, sent.get(policy.relation.name));
      sent.delete(policy.relation.name);
    }
    for (const list of sent.values()) add(list.policy, NONE, list);
    return node;
  }

  /** The original's keys say which row the overrides mean, and are no values for the copy. */
  private mention(row: StoredRow, given: InputNode, overrides?: Match): OpenNode {
    const isOriginals = (column: Column): boolean =>
      isInAny(overrides?.nestingKeys ?? NONE, column) ||
      (column.primary && isUnchanged(row, column, given.cells[column.index]));
    return {
      ...given,
      operation: operationOf(given),
      cells: row.table.columns.map((column) => (isOriginals(column) ? undefined : given.cells[column.index])),
      subtype: given.subtype ?? (row.table.discriminator && row.entity),
      copyOf: row,
      sameObject: row,
      droppedIfNew: undefined,
      relations: [],
    };
  }

  private list(policy: RelationPolicy, members: readonly Member[], sent: RelationList | undefined): RelationInput[] {
    const isMember = new Set<Row | undefined>(rowsOf(members));
    const listed = sent?.items.filter((item) => !(isMember.has(item.row) && givesUp(item, true))) ?? [];
    const byRow = groupBy(sent?.replaces ? NONE : listed, ({ row }) => row);
    // Members that the overrides edit keep their places, unless the overrides give the whole list.
    const own = (sent?.replaces ? NONE : members).flatMap(
      (member, at) =>
        byRow.get(member.row)?.map((item) => this.overriding(item)) ?? this.member(policy, member, sent ? -1 : at),
    );
    const items = [
      ...own,
      ...listed.filter(({ row }) => sent?.replaces || !isMember.has(row)).map((item) => this.overriding(item)),
    ];
    const { many, name } = policy.relation;
    if (!sent) return items.length ? [listInput(policy, many ? 'list' : 'one', name, items)] : [];
    const input = { ...sent.input, items };
    this.overridden.add(input);
    return [input];
  }

  /** For a member that the overrides do not name. None if it is copied elsewhere, or has nothing to hold on to. */
  private member(policy: RelationPolicy, { row, link }: Member, index: number): InputNode[] {
    const own = link ?? row;
    if (this.copied.has(own) || this.reserved.has(own) || !row.isStored()) return [];
    if (policy.owned) {
      const middle = this.middleOf(policy, row);
      if (policy.relation.through && !middle.length) return [];
      const node = this.copy(row, new InputNode(policy, 'add', index));
      node.relations.push(...middle);
      return [node];
    }
    if (this.original.has(row) && !this.copied.has(row)) return [];
    const target = this.copied.has(row)
      ? this.mention(row, new InputNode(policy, 'add'))
      : storedNode(policy, 'attach', row);
    const pivot = this.policies.pivot(policy);
    const node = {
      ...target,
      index,
      pivot: pivot && this.original.has(link) ? this.copy(link, new InputNode(pivot, 'add', 0)) : undefined,
    };
    this.copied.add(own);
    return [node];
  }

  /** For an item of the overrides. One that means no row of the original stays as it was sent. */
  private overriding(item: Match): InputNode {
    const { node, policy, row, link, pivot, list, permissions } = item;
    if (item.unreadable || givesUp(item, false) || !isActive(list)) return node;
    if (policy.owned) {
      if (!this.original.has(row) || !isCopied(list.policy)) return node;
      const copy = this.copy(row, node, item);
      const namesMiddle = item.lists.some((one) => one.policy.relation.name === policy.relation?.through?.middle.name);
      copy.relations.push(...(namesMiddle ? NONE : this.middleOf(policy, row)));
      return copy;
    }
    const edits = permissions.edits ? node : new InputNode(policy, node.operation, node.index);
    const target =
      this.original.has(row) && this.copied.has(row)
        ? { ...this.mention(row, edits), relations: edits.relations }
        : node;
    const copy = pivot && this.original.has(link) ? this.copy(link, pivot.node, pivot) : node.pivot;
    return { ...target, operation: link?.stored ? operationOf(node) : node.operation, pivot: copy };
  }

  /** For a row of a has-through: the list that names the copy of its middle row, if that has one. */
  private middleOf(policy: Policy, row: Row): RelationInput[] {
    const through = policy.relation?.through;
    const middle = through && this.original.targetOf(row, through.onward);
    if (!through || !this.original.has(middle) || !this.copied.has(middle)) return [];
    const [own] = this.policies.below(policy, through.middle);
    return [listInput(own, 'one', through.middle.name, [this.mention(middle, new InputNode(own, 'add', 0))])];
  }
}
