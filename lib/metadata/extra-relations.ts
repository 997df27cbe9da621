import type { EntityMetadata } from 'typeorm';
import { declaredPolicies, type ExtraRelation } from '../api/decorators/registry';
import { SyncConfigError } from '../api/errors';
import { type Class, extendsClass } from '../util/objects';
import type { Entity } from './entity';
import { type ForeignKey, foreignKey } from './foreign-key';
import { isBroken } from './native-relations';
import { keysOf, type Relation } from './relation';

type Declared<Kind> = Extract<ExtraRelation, { kind: Kind }>;
type Structure = Pick<Relation, 'many' | 'owned' | 'targets' | 'edge' | 'inverse'>;

function morphTo(entity: Entity, where: string, declared: Declared<'morphTo'>): Structure {
  const [type, id] = [entity.column(declared.type, where), entity.column(declared.id, where)];
  const listed = declared.targets();
  const named: [string | undefined, Class][] = Array.isArray(listed)
    ? listed.map((target: Class) => [undefined, target])
    : Object.entries(listed);
  const keys = named.map(([name, targetClass]) => {
    const target = entity.schema.entityOf(targetClass);
    const references = target.table.primary;
    if (references.length !== 1) throw new SyncConfigError(`${where}: ${target.name} needs a one-column primary key.`);
    const value = name ?? target.name;
    return foreignKey({ holder: entity.table, columns: [id], target, references, type: { column: type, value } });
  });
  if (!keys.length) throw new SyncConfigError(`${where} lists no entity.`);
  const targets = keys.map((key) => key.target);
  return { many: false, owned: false, targets, edge: { kind: 'parent', keys }, inverse: undefined };
}

/** A morph-to's key for an entity, or else for its nearest listed superclass in the same table. */
export function keyTo(keys: readonly ForeignKey[], entity: Entity): ForeignKey | undefined {
  const inherits = ({ target }: ForeignKey): boolean =>
    target.table === entity.table && extendsClass(entity.metadata.target, target.metadata.target);
  return keys.find((key) => key.target === entity) ?? keys.find(inherits);
}

function step(entity: Entity, name: string, where: string): Relation {
  const relation = entity.relation(name);
  if (!relation) throw new SyncConfigError(`${where}: ${entity.name} has no relation "${name}".`);
  return relation;
}

function morphInverse(entity: Entity, where: string, { target, inverse, many }: Declared<'morphInverse'>): Structure {
  const child = entity.schema.entityOf(target());
  const { edge } = step(child, inverse, where);
  const key = edge.kind === 'parent' ? keyTo(edge.keys, entity) : undefined;
  if (!key?.type) {
    throw new SyncConfigError(`${where}: ${child.name}.${inverse} is no @MorphTo that lists ${entity.name}.`);
  }
  return { many, owned: true, targets: [child], edge: { kind: 'child', key }, inverse };
}

function through(entity: Entity, where: string, { path, one, of }: Declared<'through'>): Structure {
  const names = path.split('.');
  if (names.length !== 2) throw new SyncConfigError(`${where}: @Through takes two relations, as in "postTags.tag".`);
  const via = step(entity, names[0], where);
  const [junction] = via.targets;
  const next = step(junction, names[1], where);
  if (via.edge.kind !== 'child' || (next.edge.kind !== 'child' && next.edge.kind !== 'parent')) {
    throw new SyncConfigError(`${where}: @Through goes over a one-to-many, then a many-to-one or another one-to-many.`);
  }
  const { key } = via.edge;
  const many = !one;
  if (next.edge.kind === 'child') {
    const middle = step(next.targets[0], next.inverse!, where);
    const edge = { kind: 'through', key, onward: next.edge.key, via, middle } as const;
    return { many, owned: true, targets: next.targets, edge, inverse: undefined };
  }
  const { keys } = next.edge;
  const onward = of ? keyTo(keys, entity.schema.entityOf(of())) : keys.length === 1 ? keys[0] : undefined;
  if (!onward) throw new SyncConfigError(`${where}: "of" must name one of the entities that ${path} lists.`);
  const edge = { kind: 'junction', key, onward, junction, hasPivot: true } as const;
  return { many, owned: false, targets: [onward.target], edge, inverse: undefined };
}

/** Whether a relation is a `@Through` with a step that `isBroken`. */
export function goesOverBroken(owner: EntityMetadata, declared: ExtraRelation): boolean {
  if (declared.kind !== 'through') return false;
  const [first, second] = declared.path.split('.');
  const via = owner.findRelationWithPropertyPath(first);
  return [via, via?.inverseEntityMetadata.findRelationWithPropertyPath(second)].some((one) => one && isBroken(one));
}

/** A relation declared with `@Through` or a morph decorator on `owner`: the entity's class, or a subclass in its table. */
export function extraRelation(entity: Entity, name: string, declared: ExtraRelation, owner: Entity): Relation {
  const where = `${owner.name}.${name}`;
  const shape =
    declared.kind === 'morphTo'
      ? morphTo(entity, where, declared)
      : declared.kind === 'morphInverse'
        ? morphInverse(owner, where, declared)
        : through(owner, where, declared);
  const policy = declaredPolicies.of(owner.metadata.target).get(name);
  return { ...shape, ...keysOf(shape.edge), name, path: [name], declared: policy };
}
