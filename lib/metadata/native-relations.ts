import type { EntityMetadata } from 'typeorm';
import type { ColumnMetadata } from 'typeorm/metadata/ColumnMetadata';
import type { RelationMetadata } from 'typeorm/metadata/RelationMetadata';
import { declaredPolicies } from '../api/decorators/registry';
import { SyncConfigError } from '../api/errors';
import type { PolicyOptions } from '../api/options';
import { lazyKeysOf, referencedColumnsOf } from '../util/typeorm-internals';
import { propertyPathOf } from './column';
import type { Entity } from './entity';
import { type ForeignKey, foreignKey } from './foreign-key';
import { type Edge, type JunctionEdge, keysOf, type Relation } from './relation';

export function keyOver(holder: Entity, joinColumns: readonly ColumnMetadata[], target: Entity): ForeignKey {
  return foreignKey({
    holder: holder.table,
    columns: joinColumns.map((column) => holder.table.column(column)),
    target,
    references: referencedColumnsOf(joinColumns).map((column) => target.table.column(column)),
  });
}

/** Junction columns are named from the owning side, whichever side looks at them. */
function junctionEdge(owning: RelationMetadata, fromOwner: boolean, parent: Entity, target: Entity): JunctionEdge {
  const junction = parent.schema.entity(owning.junctionEntityMetadata!);
  const { ownerColumns, inverseColumns } = junction.metadata;
  const [near, far] = fromOwner ? [ownerColumns, inverseColumns] : [inverseColumns, ownerColumns];
  const [key, onward] = [keyOver(junction, near, parent), keyOver(junction, far, target)];
  return { kind: 'junction', key, onward, junction, hasPivot: false };
}

/** The side that has the join columns, unless the two sides do not fit together. TypeORM finds out only in a join. */
function owningSideOf(metadata: RelationMetadata): RelationMetadata | undefined {
  const owning = metadata.isOwning ? metadata : metadata.inverseRelation;
  if (!owning?.joinColumns.length || owning.isManyToMany !== metadata.isManyToMany) return undefined;
  if (owning.isManyToMany) return owning;
  const { columns } = owning === metadata ? metadata.inverseEntityMetadata : metadata.entityMetadata;
  const isThere = ({ databaseName }: ColumnMetadata): boolean =>
    columns.some((column) => column.databaseName === databaseName);
  return referencedColumnsOf(owning.joinColumns).every(isThere) ? owning : undefined;
}

/** Whether a relation has no columns behind it. Only a call that uses it is refused. */
export const isBroken = (metadata: RelationMetadata): boolean => !owningSideOf(metadata);

export function brokenRelationError({ name }: Entity, relation: string): SyncConfigError {
  return new SyncConfigError(
    `${name}.${relation} has no side with @JoinColumn or @JoinTable, or names the wrong inverse side.`,
  );
}

/** What `@Syncable` says about a relation of an entity, which may have inherited it. */
export function declaredPolicyOf(relation: RelationMetadata, parent: EntityMetadata): PolicyOptions | undefined {
  const declaredOn = (owner: unknown): PolicyOptions | undefined =>
    declaredPolicies.of(owner).get(relation.propertyName);
  return declaredOn(relation.embeddedMetadata?.type ?? parent.target) ?? declaredOn(relation.target);
}

function edgeOf(metadata: RelationMetadata, parent: Entity, target: Entity): Edge {
  const owning = owningSideOf(metadata);
  if (!owning) throw brokenRelationError(parent, metadata.propertyPath);
  if (metadata.isManyToMany) return junctionEdge(owning, metadata.isOwning, parent, target);
  if (metadata.isOwning) return { kind: 'parent', keys: [keyOver(parent, owning.joinColumns, target)] };
  return { kind: 'child', key: keyOver(target, owning.joinColumns, parent) };
}

/** One of TypeORM's four relations. */
export function nativeRelation(metadata: RelationMetadata, parent: Entity): Relation {
  const target = parent.schema.entity(metadata.inverseEntityMetadata);
  const path = propertyPathOf(metadata);
  const { propertyName } = metadata;
  const edge = edgeOf(metadata, parent, target);
  return {
    ...keysOf(edge),
    name: path.join('.'),
    path: metadata.isLazy ? [...path.slice(0, -1), lazyKeysOf(propertyName).value] : path,
    many: metadata.isOneToMany || metadata.isManyToMany,
    owned: metadata.isOneToMany || metadata.isOneToOne,
    targets: [target],
    edge,
    inverse: metadata.inverseRelation && propertyPathOf(metadata.inverseRelation).join('.'),
    declared: declaredPolicyOf(metadata, parent.metadata),
    metadata,
  };
}

/** A to-one for a foreign key that no property stands for. */
export function relationOver(key: ForeignKey): Relation {
  const edge = { kind: 'parent', keys: [key] } as const;
  const targets = [key.target];
  return {
    ...keysOf(edge),
    name: key.id,
    path: [],
    many: false,
    owned: false,
    targets,
    edge,
    inverse: undefined,
    declared: undefined,
  };
}

/** The many-to-many links that point at an entity, also from relations that it has no side of. */
export function junctionsAt(entity: Entity): Relation[] {
  const { schema, table } = entity;
  const links = new Map<string, Relation>();
  for (const owning of schema.metadatas.flatMap((metadata) =>
    metadata.relations.filter(({ isManyToManyOwner }) => isManyToManyOwner),
  )) {
    if (!owning.junctionEntityMetadata) continue;
    for (const fromOwner of [true, false]) {
      const sides = [owning.entityMetadata, owning.inverseEntityMetadata];
      const [near, far] = fromOwner ? sides : sides.reverse();
      if (!table.family.includes(near)) continue;
      const target = schema.entity(far);
      const edge = junctionEdge(owning, fromOwner, entity, target);
      const name = (fromOwner ? owning : owning.inverseRelation)?.propertyPath ?? edge.junction.name;
      const targets = [target];
      links.set(edge.key.id, {
        ...keysOf(edge),
        name,
        path: [],
        many: true,
        owned: false,
        targets,
        edge,
        inverse: undefined,
        declared: undefined,
      });
    }
  }
  return [...links.values()];
}
