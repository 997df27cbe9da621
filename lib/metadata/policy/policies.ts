import { checkOptions, GRAPH_RULES, POLICY_RULES } from '../../api/check-options';
import { SyncConfigError } from '../../api/errors';
import type { GraphOptions } from '../../api/options';
import { getOrAdd, newMap, sameItems, toArray } from '../../util/collections';
import type { Column } from '../column';
import type { Entity } from '../entity';
import { clearableColumns } from '../foreign-key';
import { brokenRelationError } from '../native-relations';
import type { Relation } from '../relation';
import { Policy, type PolicySource, type RelationPolicy, relationPolicy } from './policy';
import { propertiesNamed } from './property-names';

type RelationOverride = boolean | GraphOptions | undefined;

const ATTACH: GraphOptions = { strategy: 'attach' };

const overridesOf = (policy: Policy, name: string): RelationOverride[] =>
  policy.source.layers.map((layer) => (layer?.relations as Record<string, RelationOverride> | undefined)?.[name]);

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

  private readonly byRelation = new Map<Relation, { overrides: GraphOptions[]; variants: RelationPolicy[] }[]>();
  private readonly byParent = new Map<Policy, Map<Relation, readonly RelationPolicy[]>>();
  private readonly pivots = new Map<Entity, Policy>();
  private readonly removals = new Map<Policy, RelationPolicy[]>();
  private readonly checked = new Set<Policy>();

  root(entity: Entity, ...layers: (GraphOptions | undefined)[]): Policy {
    const policy = new Policy(withDeclared({ entity, layers, where: entity.name }));
    this.check(policy);
    for (const relation of entity.relations) this.below(policy, relation);
    return policy;
  }

  /** For a row that is only found, so that one of its relations can be synced or read. Of its class, only the scope counts. */
  parent(entity: Entity, ...layers: GraphOptions[]): Policy {
    const policy = new Policy({ entity, layers: [{ scope: entity.declared?.scope }, ...layers], where: entity.name });
    this.check(policy);
    return policy;
  }

  /** Reading needs no opting in. */
  forReading(parent: Policy, relation: Relation): readonly RelationPolicy[] {
    const variants = this.below(parent, relation);
    if (variants.length) return variants;
    const plain = relation.targets.map((entity) =>
      relationPolicy(withDeclared({ entity, relation, layers: [ATTACH], where: entity.name })),
    );
    this.byParent.get(parent)?.set(relation, plain);
    return plain;
  }

  /** A relation's policy for each of its targets; none if it is not opted in. */
  below(parent: Policy, relation: Relation): readonly RelationPolicy[] {
    const known = getOrAdd(this.byParent, parent, newMap<Relation, readonly RelationPolicy[]>);
    return known.get(relation) ?? getOrAdd(known, relation, () => this.resolve(parent, relation));
  }

  pivot(junction: Entity): Policy {
    return getOrAdd(this.pivots, junction, () => {
      const layers = [{ strategy: 'add', create: true, update: true } as const];
      return new Policy(withDeclared({ entity: junction, layers, where: junction.name }));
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

  /** What a row's removal reaches: what it owns, the morph rows that nothing else would remove, and its links. */
  removedWith(parent: Policy): readonly RelationPolicy[] {
    return getOrAdd(this.removals, parent, () => {
      const { entity } = parent;
      const reach = (relation: Relation, options: GraphOptions): RelationPolicy =>
        relationPolicy({
          entity: relation.targets[0],
          relation,
          layers: [options],
          where: `${entity.name}.${relation.name}`,
        });
      // The rows that it owns by such a relation cannot be found, and would be left behind.
      const broken = entity.brokenRelations.find(
        ({ declared }) => declared && (declared.strategy ?? 'replace') === 'replace',
      );
      if (broken) throw brokenRelationError(entity, broken.name);
      const policies = entity.junctions.map((relation) => reach(relation, {}));
      for (const relation of entity.relations) {
        const { pivot, memberKey } = relation;
        const [policy] = this.below(parent, relation);
        if (pivot) policies.push(reach(relation, {}));
        else if (relation.owned && policy?.strategy === 'replace') policies.push(policy);
        else if (memberKey?.type && !relation.through) {
          const detaches =
            (policy?.strategy === 'attach' || policy?.options.orphans === 'detach') &&
            clearableColumns(memberKey).length;
          policies.push(
            reach(relation, { ...policy?.options, strategy: 'replace', ...(detaches && { orphans: 'detach' }) }),
          );
        }
      }
      return policies;
    });
  }

  private resolve(parent: Policy, relation: Relation): readonly RelationPolicy[] {
    const edge = parent.relation?.through;
    if (edge?.middle.name === relation.name) {
      return [this.middle(parent, relation, edge.via)];
    }
    const given = overridesOf(parent, relation.name);
    const overrides = given.filter((override) => typeof override === 'object');
    if (!relation.declared && !overrides.length && !given.includes(true)) {
      if (!this.isInNaturalKey(parent, relation)) return [];
      overrides.push(ATTACH);
    }
    const known = getOrAdd(this.byRelation, relation, () => []);
    const same = known.find((other) => sameItems(other.overrides, overrides));
    if (same) return same.variants;

    const where = `${parent.entity.name}.${relation.name}`;
    checkOptions(relation.declared, POLICY_RULES, `@Syncable on ${where}`);
    for (const override of overrides) checkOptions(override, GRAPH_RULES, where);
    const layers = [relation.declared, ...overrides];
    if (!relation.many && layers.some((layer) => layer?.position)) {
      throw new SyncConfigError(`${where}: only a list has positions.`);
    }
    const variants = relation.targets.map((entity) =>
      relationPolicy(withDeclared({ entity, relation, layers, where })),
    );
    known.push({ overrides, variants });
    for (const variant of variants) this.check(variant);
    return variants;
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
      layers: [...layers, ATTACH],
      where: far.source.where,
    });
  }

  /** Naming a to-one in `uniqueBy` opts it in as a link, since no row could be named without it. */
  private isInNaturalKey({ options }: Policy, { name }: Relation): boolean {
    return [options.uniqueBy, options.orUniqueBy].flat(2).includes(name);
  }

  /** Mistakes under `relations` show at once, whether or not the payload goes there. */
  private check(policy: Policy): void {
    if (this.checked.has(policy)) return;
    this.checked.add(policy);
    const { entity, source, keyColumns, position } = policy;
    for (const column of [...keyColumns, ...toArray(position)]) if (column.secret) this.secrets.add(column);
    for (const [name, override] of source.layers.flatMap((layer) => Object.entries(layer?.relations ?? {}))) {
      const where = `${source.where}, relations`;
      propertiesNamed(entity, name, where);
      if (override === false || override === undefined) continue;
      const relation = entity.relation(name);
      if (!relation) throw new SyncConfigError(`${where}: "${name}" is no relation of ${entity.name}.`);
      if (override !== true) checkOptions(override, GRAPH_RULES, `${entity.name}.${name}`);
      this.below(policy, relation);
    }
  }
}
