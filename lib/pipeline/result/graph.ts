import { keyTo } from '../../metadata/extra-relations';
import type { Relation } from '../../metadata/relation';
import type { Policy } from '../../metadata/types';
import { type Member, variantFor } from '../../relations/members';
import { getOrAdd } from '../../util/collections';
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

/** The objects of some rows. A whole graph has a cache for each policy, since what is loaded with a row depends on that. */
interface ObjectCache {
  readonly policy: Policy | undefined;
  readonly objects: RowMap<Properties>;
}

interface Frame {
  readonly row: Row;
  readonly cache: ObjectCache;
  readonly relations: readonly NamedRelation[];
  /** The rows that it leads to and that are still to be visited, last first. */
  readonly next: [Row, ObjectCache][];
}

/** Stands for the object of a row that is still being built. */
const OPEN: Properties = {};

/** Builds the entities that a call returns: one object for each row in each cache, and a key-only object where a cycle would close. */
export class ResultGraph {
  readonly membership: Membership;
  private readonly shared: ObjectCache = { policy: undefined, objects: new RowMap() };
  private readonly caches = new Map<Policy, ObjectCache>();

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
    const cache = this.isWhole ? this.cacheFor(list.policy) : this.shared;
    const entities = matches.map(({ row }) => this.entityOf(row, cache));
    return list.form === 'list' ? entities : (entities[0] ?? null);
  }

  /** The value of a relation's property. */
  valueOf(named: NamedRelation): Properties[] | Properties | null {
    const { relation, members } = named;
    const values = members.map((member) => {
      const value = memberValue(relation, member, (row) => this.entityOf(row, this.cacheOf(named, member, row)));
      const built = this.cacheOf(named, member, member.row).objects.get(member.row);
      if (built !== OPEN && value !== built) this.factory.onCopy?.(member.row, value);
      return value;
    });
    return relation.many ? values : (values[0] ?? null);
  }

  /** For a member's row, or for its pivot. */
  private cacheOf({ variants }: NamedRelation, member: Member, row: Row): ObjectCache {
    if (!this.isWhole || !variants) return this.shared;
    const policy = variantFor(variants, member.row);
    return this.cacheFor((row !== member.row && this.states.plan.relations.policies.pivot(policy)) || policy);
  }

  private cacheFor(policy: Policy): ObjectCache {
    return getOrAdd(this.caches, policy, () => ({ policy, objects: new RowMap() }));
  }

  private entityOf(row: Row, cache: ObjectCache): Properties {
    const object = cache.objects.get(row) ?? this.build(row, cache);
    return object === OPEN ? keyOnly(row.entity, row.table.primary, valuesAt(this.states, row, 'final')) : object;
  }

  /** Depth first with a stack of its own, since rows can form a chain of any length. */
  private build(root: Row, cache: ObjectCache): Properties {
    const stack: Frame[] = [];
    this.enter(root, cache, stack);
    for (let frame = stack.at(-1); frame; frame = stack.at(-1)) {
      const next = frame.next.pop();
      if (next) this.enter(next[0], next[1], stack);
      else this.leave(frame, stack);
    }
    return this.entityOf(root, cache);
  }

  private enter(row: Row, cache: ObjectCache, stack: Frame[]): void {
    const { policy, objects } = cache;
    if (objects.has(row)) return;
    const relations = policy ? this.membership.includedIn(row, policy) : this.membership.relationsOf(row);
    if (!relations.length) return objects.set(row, this.factory.instantiate(row));
    const next: Frame['next'] = [];
    for (const named of relations) {
      for (const member of named.members) {
        next.push([member.row, this.cacheOf(named, member, member.row)]);
        if (named.relation.pivot && member.link) next.push([member.link, this.cacheOf(named, member, member.link)]);
      }
    }
    objects.set(row, OPEN);
    stack.push({ row, cache, relations, next: next.reverse() });
  }

  private leave({ row, cache, relations }: Frame, stack: Frame[]): void {
    const values = relations.map((named) => this.valueOf(named));
    const instance = this.factory.instantiate(row);
    relations.forEach(({ relation }, at) => setRelation(instance, relation, values[at]));
    cache.objects.set(row, instance);
    stack.pop();
  }
}
