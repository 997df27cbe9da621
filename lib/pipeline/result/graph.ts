import { keyTo } from '../../metadata/extra-relations';
import type { Relation } from '../../metadata/relation';
import type { Policy, RelationPolicy } from '../../metadata/types';
import { type Member, variantFor } from '../../relations/members';
import { getOrAdd, NONE } from '../../util/collections';
import { getPath, type Properties } from '../../util/objects';
import { copyOfInstance, keyOnly, setRelation, valuesAt } from '../entities/instances';
import { hasRow, type MatchedList } from '../load/matches';
import { type Row, RowMap } from '../load/row';
import type { RowStates } from '../write/row-states';
import { Membership, type NamedRelation } from './membership';

/** What stands in a relation for a row. One that carries something of the link is a copy, since the link is one parent's. */
export function memberValue(relation: Relation, member: Member, instanceOf: (row: Row) => Properties): Properties {
  const { row, link } = member;
  const instance = instanceOf(row);
  if (relation.pivot && link) return Object.assign(copyOfInstance(instance), { pivot: instanceOf(link) });
  const type = relation.heldKey?.type && keyTo(relation.keysToMember, row.entity)?.type?.value;
  if (type === undefined) return instance;
  if (!row.entity.shape.properties.has('type')) return Object.assign(copyOfInstance(instance), { type });
  // The entity has a `type` of its own, which must not be overwritten, so only its JSON is the morph's value.
  const id = getPath(instance, row.table.primary[0].path);
  return Object.defineProperty(copyOfInstance(instance), 'toJSON', { value: () => ({ type, id }) });
}

/** Where a graph's objects come from. */
export interface EntityFactory {
  instantiate(row: Row): Properties;
  onCopy?(row: Row, copy: Properties): void;
}

/** A row as one object of a result. It has a policy in a whole graph, where what is loaded with it depends on its place. */
interface Node {
  readonly row: Row;
  readonly policy: Policy | undefined;
}

/** A relation of a node, with the policies of its rows. */
interface Branch extends NamedRelation {
  readonly variants: readonly RelationPolicy[];
}

interface Frame {
  readonly node: Node;
  readonly branches: readonly Branch[];
  /** The nodes that it leads to and that are still to be visited, last first. */
  readonly next: Node[];
}

/** Stands for the object of a node that is still being built. */
const OPEN: Properties = {};

/** Builds the entities that a call returns: one object for each node, and a key-only object where a cycle would close. */
export class ResultGraph {
  readonly membership: Membership;
  private readonly objects = new Map<Policy | undefined, RowMap<Properties>>();

  constructor(
    private readonly states: RowStates,
    private readonly factory: EntityFactory,
    /** Whether it is the graph that `findGraph` gives, and not what the payload named. */
    private readonly isWhole = false,
  ) {
    this.membership = new Membership(states);
  }

  /** The entity of each root, in input order and in the payload's form, without those that were ignored or skipped. */
  roots(list: MatchedList): Properties[] | Properties | null {
    const { plan } = this.states;
    const kept = new Set<Row>(plan.relations.listedIn(list).map(({ row }) => row));
    const matches = list.items.filter(hasRow).filter(({ row }) => kept.has(row) && (row.stored || plan.isLive(row)));
    const entities = matches.map(({ row }) => this.entityOf({ row, policy: this.isWhole ? list.policy : undefined }));
    return list.form === 'list' ? entities : (entities[0] ?? null);
  }

  /** The value of a relation's property. */
  valueOf(variants: readonly RelationPolicy[], members: readonly Member[]): Properties[] | Properties | null {
    return this.valueOfBranch({ relation: variants[0].relation, members, variants });
  }

  private valueOfBranch(branch: Branch): Properties[] | Properties | null {
    const { relation, members } = branch;
    const values = members.map((member) => {
      const value = memberValue(relation, member, (row) => this.entityOf(this.nodeOf(branch, member, row)));
      const built = this.objectOf(this.nodeOf(branch, member, member.row));
      if (built !== OPEN && value !== built) this.factory.onCopy?.(member.row, value);
      return value;
    });
    return relation.many ? values : (values[0] ?? null);
  }

  /** For a member's row, or for its pivot. */
  private nodeOf({ variants }: Branch, member: Member, row: Row): Node {
    if (!this.isWhole) return { row, policy: undefined };
    const policy = variantFor(variants, member.row);
    return { row, policy: row === member.row ? policy : this.states.plan.relations.policies.pivot(policy) };
  }

  private branchesOf({ row, policy }: Node): readonly Branch[] {
    const { policies } = this.states.plan.relations;
    if (!policy) return this.membership.relationsOf(row).map((named) => ({ ...named, variants: NONE }));
    return this.membership
      .includedIn(row, policy)
      .map((named) => ({ ...named, variants: policies.forReading(policy, named.relation) }));
  }

  private objectOf({ row, policy }: Node): Properties | undefined {
    return this.objects.get(policy)?.get(row);
  }

  private setObject({ row, policy }: Node, object: Properties): void {
    getOrAdd(this.objects, policy, () => new RowMap<Properties>()).set(row, object);
  }

  private entityOf(node: Node): Properties {
    const { row } = node;
    const object = this.objectOf(node) ?? this.build(node);
    return object === OPEN ? keyOnly(row.entity, row.table.primary, valuesAt(this.states, row, 'final')) : object;
  }

  /** Depth first with a stack of its own, since rows can form a chain of any length. */
  private build(root: Node): Properties {
    const stack: Frame[] = [];
    this.enter(root, stack);
    for (let frame = stack.at(-1); frame; frame = stack.at(-1)) {
      const node = frame.next.pop();
      if (!node) this.leave(frame, stack);
      else if (!this.objectOf(node)) this.enter(node, stack);
    }
    return this.entityOf(root);
  }

  private enter(node: Node, stack: Frame[]): void {
    const branches = this.branchesOf(node);
    if (!branches.length) return this.setObject(node, this.factory.instantiate(node.row));
    const next: Node[] = [];
    for (const branch of branches) {
      for (const member of branch.members) {
        next.push(this.nodeOf(branch, member, member.row));
        if (branch.relation.pivot && member.link) next.push(this.nodeOf(branch, member, member.link));
      }
    }
    this.setObject(node, OPEN);
    stack.push({ node, branches, next: next.reverse() });
  }

  private leave({ node, branches }: Frame, stack: Frame[]): void {
    const values = branches.map((branch) => this.valueOfBranch(branch));
    const instance = this.factory.instantiate(node.row);
    branches.forEach(({ relation }, at) => setRelation(instance, relation, values[at]));
    this.setObject(node, instance);
    stack.pop();
  }
}
