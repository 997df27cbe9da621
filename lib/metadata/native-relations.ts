import type { ColumnMetadata } from 'typeorm/metadata/ColumnMetadata';
import type { RelationMetadata } from 'typeorm/metadata/RelationMetadata';
import { declaredPolicies } from '../api/decorators/registry';
import { SyncConfigError } from '../api/errors';
import { lazyKeysOf } from '../util/typeorm-internals';
import { propertyPathOf } from './column';
import type { Entity } from './entity';
import { type ForeignKey, foreignKey } from './foreign-key';
import { type Edge, type JunctionEdge, keysOf, type Relation } from './relation';

export function keyOver(holder: Entity, joinColumns: readonly ColumnMetadata[], target: Entity): ForeignKey {
  return foreignKey({
    holder: holder.table,
    columns: joinColumns.map((column) => holder.table.column(column)),
    target,
    references: joinColumns.map((column) => target.table.column(column.referencedColumn!)),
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

function edgeOf(metadata: RelationMetadata, parent: Entity, target: Entity): Edge {
  const owning = metadata.isOwning ? metadata : metadata.inverseRelation;
  if (!owning?.joinColumns.length) {
    throw new SyncConfigError(`${parent.name}.${metadata.propertyPath} has no side with @JoinColumn or @JoinTable.`);
  }
  if (metadata.isManyToMany) return junctionEdge(owning, metadata.isOwning, parent, target);
  if (metadata.isOwning) return { kind: 'parent', keys: [keyOver(parent, owning.joinColumns, target)] };
  return { kind: 'child', key: keyOver(target, owning.joinColumns, parent) };
}

/** One of TypeORM's four relations. */
export function nativeRelation(metadata: RelationMetadata, parent: Entity): Relation {
  const target = parent.schema.entity(metadata.inverseEntityMetadata);
  const path = propertyPathOf(metadata);
  const { embeddedMetadata, propertyName } = metadata;
  const declaredOn = (owner: unknown) => declaredPolicies.of(owner).get(propertyName);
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
    declared: declaredOn(embeddedMetadata?.type ?? parent.metadata.target) ?? declaredOn(metadata.target),
    metadata,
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
