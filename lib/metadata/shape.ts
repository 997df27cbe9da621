import type { EmbeddedMetadata } from 'typeorm/metadata/EmbeddedMetadata';
import { CLASS, declaredPolicies } from '../api/decorators/registry';
import { SyncConfigError } from '../api/errors';
import { lineage, type Properties } from '../util/objects';
import { lazyKeysOf } from '../util/typeorm-internals';
import { type Column, propertyPathOf } from './column';
import type { Entity } from './entity';
import type { BrokenRelation, Relation } from './relation';

export type Property =
  | { readonly kind: 'column'; readonly column: Column }
  | { readonly kind: 'relation'; readonly relation: Relation }
  | { readonly kind: 'embedded'; readonly shape: Shape }
  | { readonly kind: 'broken'; readonly relation: BrokenRelation }
  /** A setter, which writes columns of its own choice. */
  | { readonly kind: 'setter' }
  /** Comes with what is read, and is not written. */
  | { readonly kind: 'derived' };

/** The properties of an entity or an embedded object, by the key that a payload has for them. */
export interface Shape {
  /** Its class, if it has one, and then that class's single-table subclasses. */
  readonly classes: readonly unknown[];
  readonly path: readonly string[];
  readonly properties: Map<string, Property>;
}

const DERIVED: Property = { kind: 'derived' };
const SETTER: Property = { kind: 'setter' };

function emptyShape(path: string[], classes: unknown[], embeddeds: EmbeddedMetadata[]): Shape {
  const properties = new Map<string, Property>();
  for (const { prototype } of classes.flatMap(lineage)) {
    for (const [name, { get, set }] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
      if ((get || set) && !properties.has(name)) properties.set(name, set ? SETTER : DERIVED);
    }
  }
  for (const { type, propertyName, embeddeds: nested } of embeddeds) {
    properties.set(propertyName, { kind: 'embedded', shape: emptyShape([...path, propertyName], [type], nested) });
  }
  return { classes, path, properties };
}

function checkDecorators(entity: Entity, shape: Shape): void {
  for (const name of declaredPolicies.of(shape.classes[0]).keys()) {
    if (name !== CLASS && !['relation', 'broken'].includes(shape.properties.get(name)?.kind ?? '')) {
      throw new SyncConfigError(`${[entity.name, ...shape.path, name].join('.')} has @Syncable, but is no relation.`);
    }
  }
  for (const property of shape.properties.values()) {
    if (property.kind === 'embedded') checkDecorators(entity, property.shape);
  }
}

export function propertyAt(shape: Shape, path: readonly string[]): Property | undefined {
  const property = shape.properties.get(path[0]);
  if (path.length === 1) return property;
  return property?.kind === 'embedded' ? propertyAt(property.shape, path.slice(1)) : undefined;
}

/** Whether an object has one of the class's read-only getters as a property of its own, as some make them show in JSON. */
export function isOwnGetter({ properties }: Shape, object: object, name: string): boolean {
  return properties.get(name) === DERIVED && Object.getOwnPropertyDescriptor(object, name)?.get !== undefined;
}

/** As `{ ...object }`, but without such getters, which may throw where a relation is not loaded. */
export function ownValues(shape: Shape, object: Properties): Properties {
  const all = Object.keys(object);
  const names = all.filter((name) => !isOwnGetter(shape, object, name));
  return names.length === all.length ? { ...object } : Object.fromEntries(names.map((name) => [name, object[name]]));
}

export function propertiesWithin(property: Property): Property[] {
  return property.kind === 'embedded' ? [...property.shape.properties.values()].flatMap(propertiesWithin) : [property];
}

export function buildShape(entity: Entity): Shape {
  const { metadata, table } = entity;
  const classes = entity.subtypes.map((subtype) => subtype.metadata.target);
  const root = emptyShape([], classes, metadata.embeddeds);

  function place(path: readonly string[], property: Property): void {
    const outer = path.length > 1 ? propertyAt(root, path.slice(0, -1)) : undefined;
    (outer?.kind === 'embedded' ? outer.shape : root).properties.set(path.at(-1)!, property);
  }

  for (const { propertyName } of metadata.relationIds) place([propertyName], DERIVED);
  for (const column of metadata.columns) {
    if (column.isVirtualProperty) place(propertyPathOf(column), DERIVED);
    else if (!column.isVirtual || column.isDiscriminator) {
      place(propertyPathOf(column), { kind: 'column', column: table.column(column) });
    }
  }
  for (const relation of entity.relations) {
    const path = relation.name.split('.');
    // A lazy relation's JSON has the keys under which TypeORM keeps its state.
    if (relation.metadata?.isLazy) {
      const { isLoaded, promise } = lazyKeysOf(relation.metadata.propertyName);
      for (const key of [isLoaded, promise]) place([...path.slice(0, -1), key], DERIVED);
      place(relation.path, { kind: 'relation', relation });
    }
    place(path, { kind: 'relation', relation });
  }
  for (const relation of entity.brokenRelations) place(relation.name.split('.'), { kind: 'broken', relation });
  const { typename } = entity.schema.dataSource.options as { typename?: string };
  if (typename) place([typename], DERIVED);
  checkDecorators(entity, root);
  return root;
}
