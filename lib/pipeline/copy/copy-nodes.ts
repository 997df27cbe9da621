import { faults } from '../../api/messages';
import { isInAny } from '../../metadata/foreign-key';
import type { Column, Policies, Policy, RelationPolicy } from '../../metadata/types';
import type { Keyed } from '../../relations/keys';
import { liveMembers, type Member, variantFor } from '../../relations/members';
import { addNew, gather, groupBy, NONE, toArray } from '../../util/collections';
import { isActive, matchesWithin } from '../load/matches';
import { sendsMore } from '../load/matching/bare-links';
import { givesUp } from '../merge/client-edits';
import { InputNode, listInput, type OpenNode, storedNode } from '../parse/input-node';
import { isUnchanged } from '../plan/compute-changes';
import type { ListInput, Match, RelationInput, RelationList, Row, StoredRow } from '../types';
import { type CopiedRelation, isCopied, type Original } from './original';

/** What is copied of a member: its link, or the row itself if it has none. */
const copiedPartOf = ({ row, link }: Pick<Match, 'row' | 'link'> | Member): Row | undefined => link ?? row;

/**
 * Builds the input for a copy: a node for each row, which has the overrides' values and none of its own. The overrides were
 * loaded as if they were sent for the original, so their ids and natural keys tell which of its rows they mean. Keys that a
 * row holds to shared rows are left to `redirect-keys.ts`.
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
    for (const { policy, items, replaces, members } of gather(matchesWithin([overrides]), ({ lists }) => lists)) {
      const said = [...items, ...(replaces ? liveMembers(members) : NONE)];
      for (const one of isCopied(policy) ? said : NONE) this.reserved.add(copiedPartOf(one));
    }
    const root = this.copy(row, sent, overrides);
    const nextQueue = (): (() => void)[] | undefined => Object.values(this.steps).find(({ length }) => length);
    for (let queue = nextQueue(); queue; queue = nextQueue()) for (const step of queue.splice(0)) step();
    return root;
  }

  private copy(row: StoredRow, given: InputNode, overrides?: Match): OpenNode {
    const relations = addNew(this.copied, row) ? this.original.relationsOf(row) : NONE;
    return this.withRelations(mentionOfCopy(row, given, overrides), relations, overrides?.lists ?? NONE);
  }

  private withRelations(
    node: OpenNode,
    relations: readonly CopiedRelation[],
    lists: readonly RelationList[],
  ): OpenNode {
    const sent = new Map(lists.map((list) => [list.policy.relation.name, list]));
    const names = new Set(relations.map(({ policy }) => policy.relation.name));
    const others = lists.filter(({ policy }) => !names.has(policy.relation.name));
    for (const { policy, members } of [...relations, ...others.map(({ policy }) => ({ policy, members: NONE }))]) {
      const { name, owned, through } = policy.relation;
      const list = sent.get(name);
      if (list?.input.frozen && members.length) {
        // The pipeline would not see that a list outside `fields` leaves rows of the original out.
        node.faults = [...node.faults, { key: list.label, fault: faults.field() }];
      } else if (name !== node.policy.relation?.through?.middle.name) {
        const add = (): unknown =>
          node.relations.push(...(list ? [this.sentList(list, members)] : this.storedList(policy, members)));
        this.steps[through ? 'through' : owned ? 'owned' : 'shared'].push(add);
      }
    }
    return node;
  }

  private storedList(policy: RelationPolicy, members: readonly Member[]): RelationInput[] {
    const { many, name } = policy.relation;
    const items = members.flatMap((member, index) =>
      this.member(policy, member).map((node) => Object.assign(node, { index })),
    );
    return items.length ? [listInput(policy, many ? 'list' : 'one', name, items)] : [];
  }

  /** Unless the overrides give the whole list, the members keep their places, and other rows follow. */
  private sentList({ input, policy, items, replaces }: RelationList, members: readonly Member[]): RelationInput {
    const stored = new Map<Row | undefined, Member>(members.map((member) => [member.row, member]));
    const listed = items.filter((item) => !(stored.has(item.row) && givesUp(item, stored.get(item.row))));
    const placed = replaces ? NONE : members;
    const byRow = groupBy(listed, ({ row }) => row);
    const first = placed.flatMap((member) => byRow.get(member.row)?.map(this.item) ?? this.member(policy, member));
    const list = {
      ...input,
      items: [...first, ...listed.filter(({ row }) => replaces || !stored.has(row)).map(this.item)],
    };
    this.overridden.add(list);
    return list;
  }

  /** For a member that the overrides do not name. None if it is copied elsewhere, or has nothing to hold on to. */
  private member(policy: RelationPolicy, member: Member): InputNode[] {
    const { row, link } = member;
    const own = copiedPartOf(member);
    if (this.copied.has(own) || this.reserved.has(own) || !row.isStored()) return [];
    if (policy.owned) {
      const toOne = policy.relation.through ? this.middleOf(policy, row) : this.linkOf(policy, row);
      return policy.relation.through && !toOne ? [] : [withToOne(this.copy(row, new InputNode(policy, 'add')), toOne)];
    }
    if (this.original.has(row) && !this.copied.has(row)) return [];
    const target = this.copied.has(row)
      ? mentionOfCopy(row, new InputNode(policy, 'add'))
      : storedNode(policy, 'attach', row);
    const pivotPolicy = this.policies.pivot(policy);
    const pivot =
      pivotPolicy && this.original.has(link) ? this.copy(link, new InputNode(pivotPolicy, 'add', 0)) : undefined;
    this.copied.add(own);
    return [{ ...target, pivot }];
  }

  /** For an item of the overrides. */
  private readonly item = (match: Match): InputNode => {
    const { node, policy, row, link, pivot, list, permissions } = match;
    if (match.unreadable || givesUp(match) || !isActive(list)) return node;
    const hasCopy = this.original.has(row) && (policy.owned ? isCopied(list.policy) : this.copied.has(row));
    const asSent = (one: Match): OpenNode => this.withRelations({ ...one.node, relations: [] }, NONE, one.lists);
    if (policy.owned) {
      const own = hasCopy ? this.copy(row, node, match) : asSent(match);
      return policy.relation?.through ? this.underMiddle(own, match) : own;
    }
    // A to-one that only names its row is a key like any other.
    const isEdited = permissions.edits && sendsMore(match, [...policy.keyColumns]);
    const isLinked = hasCopy && (isEdited || !policy.heldKey);
    const named = isEdited ? node : new InputNode(policy, node.operation, node.index);
    const target = isLinked
      ? this.withRelations(mentionOfCopy(row, named), NONE, isEdited ? match.lists : NONE)
      : asSent(match);
    target.pivot = pivot && (this.original.has(link) ? this.copy(link, pivot.node, pivot) : asSent(pivot));
    return target;
  };

  /** For a row of a has-through, whose middle row the overrides may name by its relation or by its key. */
  private underMiddle(node: OpenNode, { policy, lists, cells, row }: Match): OpenNode {
    const sent = lists.find((list) => list.policy.relation.name === policy.relation?.through?.middle.name);
    const byKey: Keyed = { storedCell: (column) => cells[column.index] ?? row?.storedCell(column) };
    const named = sent?.items.at(0)?.row;
    const middle = sent ? this.listFor(policy, named) : this.middleOf(policy, byKey);
    if (!middle && sent) node.relations.push(sent.input);
    return withToOne(node, middle);
  }

  /** For a pivot row that is copied as a child: the list that names its target, so that the copy is known to link that. */
  private linkOf(policy: Policy, row: Row): RelationInput | undefined {
    const { key, target } = this.original.links.get(row) ?? {};
    const relation = row.entity.relations.find(({ heldKey }) => heldKey && heldKey.id === key?.id);
    if (!relation || !target?.isStored() || this.original.has(target) || policy.leadsBack(relation)) return undefined;
    const own = variantFor(this.policies.forReading(policy, relation), target);
    return listInput(own, 'one', relation.name, [storedNode(own, 'attach', target)]);
  }

  private middleOf(policy: Policy, holder: Keyed): RelationInput | undefined {
    const through = policy.relation?.through;
    return through && this.listFor(policy, this.original.targetOf(holder, through.onward));
  }

  /** The list by which a row of a has-through names the copy of a middle row, if that has one. */
  private listFor(far: Policy, middle: Row | undefined): RelationInput | undefined {
    const relation = far.relation?.through?.middle;
    if (!relation || !this.original.has(middle) || !this.copied.has(middle)) return undefined;
    const [policy] = this.policies.below(far, relation);
    return listInput(policy, 'one', relation.name, [mentionOfCopy(middle, new InputNode(policy, 'add', 0))]);
  }
}

/** The list takes the place of the key that the overrides may have sent, which is the original's. */
function withToOne(node: OpenNode, list: RelationInput | undefined): OpenNode {
  const columns = list?.policy.heldKey?.columns ?? NONE;
  node.cells = node.cells.map((cell, at) => (columns.some(({ index }) => index === at) ? undefined : cell));
  node.relations.push(...toArray(list));
  return node;
}

/** The original's keys say which row the overrides mean, and are no values for the copy. */
function mentionOfCopy(row: StoredRow, given: InputNode, overrides?: Match): OpenNode {
  const { columns, discriminator } = row.table;
  const { generatedId, preserved } = given.policy;
  const isOriginals = (column: Column): boolean =>
    isInAny(overrides?.nestingKeys ?? NONE, column) ||
    ((column.primary || (column.generated !== undefined && preserved.has(column))) &&
      isUnchanged(row, column, given.cells[column.index]));
  const cells = columns.map((column) =>
    isOriginals(column) || column === generatedId ? undefined : given.cells[column.index],
  );
  const choosesId =
    generatedId &&
    overrides &&
    !overrides.list.owner &&
    given.cells[generatedId.index] !== undefined &&
    !isOriginals(generatedId);
  return {
    ...given,
    cells,
    faults: choosesId ? [...given.faults, { key: generatedId.property, fault: faults.field() }] : given.faults,
    subtype: given.subtype ?? (discriminator && row.entity),
    copyOf: row,
    sameObject: row,
    droppedIfNew: undefined,
    relations: [],
  };
}
