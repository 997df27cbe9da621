import { checkOptions, GRAPH_RULES, POLICY_RULES } from '../../api/check-options';
import { SyncConfigError } from '../../api/errors';
import type { GraphOptions } from '../../api/options';
import { getOrAdd, newMap, NONE, toArray } from '../../util/collections';
import type { Column } from '../column';
import type { Entity } from '../entity';
import type { JunctionEdge, Relation } from '../relation';
import { policyOfType } from './derived';
import { ByLayers, forParent, isEverywhere, type Layer, optionsIn } from './layers';
import { Policy, type PolicySource, type RelationPolicy, relationPolicy } from './policy';
import { propertiesNamed } from './property-names';
import { checkPath, pathsBelow, startsWith } from './relation-paths';
import { policiesRemovedWith } from './removal';

type RelationOverride = boolean | Layer;

const ATTACH: GraphOptions = { strategy: 'attach' };
const REPLACE: GraphOptions = { strategy: 'replace' };
const INCLUDE_ALL: GraphOptions = { include: 'all' };
/** Marks shared rows whose pivots get `INCLUDE_ALL`, as their parent owns those. */
const WITH_WHOLE_PIVOTS: GraphOptions = {};

/** What each layer of a policy says about one of its relations. */
const overridesOf = ({ source }: Policy, name: string): RelationOverride[] =>
  source.layers.map((layer) =>
    isEverywhere(layer) ? layer : (layer?.relations as Record<string, RelationOverride> | undefined)?.[name],
  );

/** Puts the options of the entity's class under the others. */
function withDeclared<Source extends PolicySource>(source: Source): Source {
  const { declared, name } = source.entity;
  checkOptions(declared, POLICY_RULES, `@Syncable on ${name}`);
  return { ...source, layers: [declared, ...source.layers] };
}

/**
 * One call's policies. Places with the same options share one `Policy`, and rows that share a policy are read in one
 * statement.
 */
export class Policies {
  /** The `select: false` columns that rows are matched or ordered by, and that therefore have to be read. */
  readonly secrets = new Set<Column>();
  /** The ids of the foreign keys that included relations are made of. */
  readonly includedKeys = new Set<string>();
  /** Whether any policy so far has these options. Without them, their steps are passed over. */
  readonly uses = { stamps: false, include: false, preserve: false };
  /** The policies that have a `compute`. */
  readonly computing = new Set<Policy>();
  private readonly optedIn = new ByLayers<Relation, RelationPolicy[]>();
  private readonly readOnly = new ByLayers<Relation, RelationPolicy[]>();
  private readonly pivots = new ByLayers<JunctionEdge, Policy>();
  private readonly unlisted = new ByLayers<Entity, Policy>();
  private readonly byParent = new Map<Policy, Map<Relation, readonly RelationPolicy[]>>();
  private readonly pivotsByPolicy = new Map<Policy, Policy>();
  private readonly includes = new Map<Policy, (readonly RelationPolicy[])[]>();
  private readonly pathLayers = new Map<string, GraphOptions>();
  private readonly removals = new Map<Policy, RelationPolicy[]>();

  root(entity: Entity, ...layers: Layer[]): Policy {
    const policy = new Policy(withDeclared({ entity, layers, where: entity.name }));
    this.register(policy);
    for (const relation of entity.relations) this.below(policy, relation);
    return policy;
  }

  /** For a row that is only found, so that one of its relations can be synced or read. Its class gives no keys or fields. */
  parent(entity: Entity, ...layers: Layer[]): Policy {
    const declared = { scope: entity.declared?.scope, ...forParent(entity.declared) };
    const policy = new Policy({ entity, layers: [declared, ...layers], where: entity.name });
    this.register(policy);
    return policy;
  }

  /** For rows that a call reaches from a place, though the payload has none for them. Only `everywhere` gives them a scope. */
  beside({ everywhere }: Policy, entity: Entity): Policy {
    const make = (): Policy =>
      new Policy({ entity, layers: [forParent(entity.declared), ...everywhere], where: entity.name });
    return this.unlisted.get(entity, everywhere, make, (policy) => this.register(policy));
  }

  /** A policy for the same place with other layers. */
  derive({ source }: Policy, layers: readonly Layer[]): Policy {
    const policy = new Policy({ ...source, layers, isDerived: true });
    this.register(policy);
    return policy;
  }

  /** Whether `everywhere` keeps a place from some rows of an entity. */
  bounds({ everywhere }: Policy, entity: Entity): boolean {
    return everywhere.some((layer) => layer.optionsFor(entity).scope);
  }

  /** A relation's policy for each of its targets; none if it is not opted in. */
  below(parent: Policy, relation: Relation): readonly RelationPolicy[] {
    const known = getOrAdd(this.byParent, parent, newMap<Relation, readonly RelationPolicy[]>);
    return known.get(relation) ?? getOrAdd(known, relation, () => this.resolve(parent, relation));
  }

  /** As `below`, for any relation, since reading needs no opting in. A row that the parent points at is only linked. */
  forReading(parent: Policy, given: Relation): readonly RelationPolicy[] {
    // It may be the copy that such a policy has.
    const relation = parent.entity.relation(given.name) ?? given;
    const variants = this.below(parent, relation);
    if (variants.length) return variants;
    const inherited = [...parent.everywhere, ...this.pathsFor(parent, relation)];
    const make = (): RelationPolicy[] =>
      relation.targets.map((entity) => {
        const { scope, position, ignore } = entity.declared ?? {};
        return relationPolicy({
          entity,
          relation: relation.heldKey ? { ...relation, owned: false } : relation,
          layers: [{ scope, position, ignore }, relation.heldKey ? ATTACH : REPLACE, ...inherited],
          where: `${parent.entity.name}.${relation.name}`,
          isNotOptedIn: true,
        });
      });
    return this.readOnly.get(relation, inherited, make, this.registerAll);
  }

  /** The policy of the pivot rows that link a policy's rows, if its relation has any. */
  pivot(linked: Policy): Policy | undefined {
    const junction = linked.relation?.junction;
    if (!junction?.hasPivot) return undefined;
    return getOrAdd(this.pivotsByPolicy, linked, () => {
      const entity = junction.junction;
      const isWhole = linked.includesAll || linked.source.layers.includes(WITH_WHOLE_PIVOTS);
      const inherited = [...linked.everywhere, ...(isWhole ? [INCLUDE_ALL] : [])];
      const layers = [{ strategy: 'add', create: true, update: true } as const, ...inherited];
      const make = (): Policy => new Policy(withDeclared({ entity, layers, where: entity.name, junction }));
      return this.pivots.get(junction, inherited, make, (policy) => this.register(policy));
    });
  }

  /** The relations that are loaded with a policy's rows, each with its policy for every target. */
  included(policy: Policy): readonly (readonly RelationPolicy[])[] {
    return getOrAdd(this.includes, policy, () => {
      const isNamed = (relation: Relation): boolean => policy.includedPaths.some((path) => startsWith(path, relation));
      const isInGraph = (relation: Relation): boolean =>
        policy.includesAll &&
        !policy.hidden.has(relation.name) &&
        !policy.leadsBack(relation) &&
        this.below(policy, relation).length > 0;
      return policy.entity.relations
        .filter((one) => isNamed(one) || isInGraph(one))
        .map((one) => this.forReading(policy, one));
    });
  }

  /** Every policy that a payload under a root can reach. */
  reachableFrom(root: Policy): Set<Policy> {
    const reached = new Set([root]);
    for (const policy of reached) {
      for (const relation of policy.entity.relations) {
        for (const below of this.below(policy, relation)) reached.add(below);
      }
    }
    return reached;
  }

  /** What a row's removal reaches. */
  removedWith(parent: Policy): readonly RelationPolicy[] {
    return getOrAdd(this.removals, parent, () => {
      const reached = policiesRemovedWith(this, parent);
      this.uses.stamps ||= reached.some(({ stamps }) => stamps.onUpdate.size);
      return reached;
    });
  }

  private resolve(parent: Policy, relation: Relation): readonly RelationPolicy[] {
    const edge = parent.relation?.through;
    if (edge?.middle.name === relation.name) return [this.middle(parent, relation, edge.via)];

    const given = overridesOf(parent, relation.name);
    const overrides: Layer[] = given.filter((override) => typeof override === 'object');
    if (!relation.declared && !optionsIn(overrides).length && !given.includes(true)) {
      if (!this.isInNaturalKey(parent, relation)) return [];
      overrides.push(ATTACH);
    }
    const inherited = [...overrides, ...this.pathsFor(parent, relation)];
    if (parent.includesAll && relation.owned) inherited.push(INCLUDE_ALL);
    if (parent.includesAll && relation.pivot) inherited.push(WITH_WHOLE_PIVOTS);
    return this.optedIn.get(relation, inherited, () => this.variantsOf(parent, relation, inherited), this.registerAll);
  }

  private variantsOf(parent: Policy, relation: Relation, inherited: readonly Layer[]): RelationPolicy[] {
    const where = `${parent.entity.name}.${relation.name}`;
    const layers = [relation.declared, ...inherited];
    checkOptions(relation.declared, POLICY_RULES, `@Syncable on ${where}`);
    for (const override of optionsIn(inherited)) checkOptions(override, GRAPH_RULES, where);
    if (!relation.many && optionsIn(layers).some(({ position }) => position)) {
      throw new SyncConfigError(`${where}: only a list has positions.`);
    }
    return relation.targets.map((entity) => relationPolicy(withDeclared({ entity, relation, layers, where })));
  }

  /** What a parent's `include` and `ignore` say of the rows of one relation. The same paths give the same layer. */
  private pathsFor({ includedPaths, ignored }: Policy, relation: Relation): GraphOptions[] {
    const [include, ignore] = [includedPaths, ignored].map((paths) => pathsBelow(paths, relation).sort());
    if (!include.length && !ignore.length) return [];
    return [getOrAdd(this.pathLayers, JSON.stringify([include, ignore]), () => ({ include, ignore }))];
  }

  /** The middle row of a has-through is only named: by the keys, and within the scope, that it has under the parent. */
  private middle(far: Policy, relation: Relation, via: Relation): RelationPolicy {
    const [entity] = relation.targets;
    const layers = [entity.declared, via.declared].map(({ uniqueBy, orUniqueBy, scope } = {}) => ({
      uniqueBy,
      orUniqueBy,
      scope,
    }));
    return relationPolicy({
      entity,
      relation: { ...relation, owned: false },
      layers: [...layers, ATTACH, ...far.everywhere, ...this.pathsFor(far, relation)],
      where: far.source.where,
    });
  }

  /** Naming a to-one in `uniqueBy` opts it in as a link, since no row could be named without it. */
  private isInNaturalKey({ options }: Policy, { name }: Relation): boolean {
    return [options.uniqueBy, options.orUniqueBy].flat(2).includes(name);
  }

  private readonly registerAll = (variants: readonly Policy[]): void => variants.forEach((one) => this.register(one));

  /** Notes what a new policy uses. Mistakes under `relations` and `include` show at once, whether or not the payload goes there. */
  private register(policy: Policy): void {
    const { entity, source, keyColumns, position } = policy;
    for (const column of [...keyColumns, ...toArray(position)]) if (column.secret) this.secrets.add(column);
    this.uses.stamps ||= policy.stamps.onUpdate.size > 0;
    this.uses.preserve ||= policy.preserved.size > 0;
    if (policy.options.compute) this.computing.add(policy);
    for (const subtype of source.isDerived ? NONE : entity.subtypes) policyOfType(this, policy, subtype);
    this.resolveOverrides(policy);
    this.resolveIncludes(policy);
  }

  private resolveOverrides(policy: Policy): void {
    const { entity, source } = policy;
    for (const [name, override] of optionsIn(source.layers).flatMap((layer) => Object.entries(layer.relations ?? {}))) {
      const where = `${source.where}, relations`;
      propertiesNamed(entity, name, where);
      if (override === false || override === undefined) continue;
      const relation = entity.relation(name);
      if (!relation) throw new SyncConfigError(`${where}: "${name}" is no relation of ${entity.name}.`);
      if (override !== true) checkOptions(override, GRAPH_RULES, `${entity.name}.${name}`);
      this.below(policy, relation);
    }
  }

  private resolveIncludes(policy: Policy): void {
    const { entity, source, relation: own } = policy;
    if (!policy.includesAll && !policy.includedPaths.length) return;
    this.uses.include = true;
    for (const path of policy.includedPaths) {
      checkPath([entity, ...(own?.targets ?? [])], path, `${source.where}, include`);
    }
    for (const [{ relation }] of this.included(policy)) {
      const keys = [relation.keyToParent ?? [], relation.memberKey ?? [], relation.keysToMember].flat();
      for (const { id } of keys) this.includedKeys.add(id);
    }
  }
}
