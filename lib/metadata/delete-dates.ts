import type { EntityMetadata } from 'typeorm';
import { CLASS, declaredPolicies } from '../api/decorators/registry';
import { SyncConfigError } from '../api/errors';
import type { GraphOptions } from '../api/options';
import { lineage } from '../util/objects';
import type { Column } from './column';
import type { Entity } from './entity';
import { declaredPolicyOf } from './native-relations';
import { optionPlaces } from './policy/option-places';
import type { Schema } from './schema';

// How a table is soft-deleted is a fact about the table. So `deleteDate` holds for every row of it that a call reaches:
// in all calls where a decorator names it, and otherwise in the call whose options do.

/** The name of the plain column that each table is soft-deleted by. */
export type DeleteDates = ReadonlyMap<EntityMetadata, string>;

function deleteDateColumn(entity: Entity, name: string): Column {
  const where = `${entity.name}, deleteDate`;
  const column = entity.column(name, where);
  const { deleteDate } = entity.table;
  if (column === deleteDate) return column;
  if (deleteDate) throw new SyncConfigError(`${where}: its delete date is "${deleteDate.property}" already.`);
  if (!column.nullable || !column.updatable || column.role || !column.codec.isDate) {
    throw new SyncConfigError(`${where}: "${name}" must be a nullable date or timestamp that can be updated.`);
  }
  const base = entity.table.entity;
  // A row of another subclass would be removed, and show no sign of it.
  if (!base.columns.includes(column)) throw new SyncConfigError(`${where}: "${name}" must belong to ${base.name}.`);
  return column;
}

/** A schema in which a column of the entity is a delete date. It is `schema` itself if that is so already. */
function withDeleteDate(schema: Schema, { metadata }: Entity, name: unknown): Schema {
  // Any other value is refused when its policy is built.
  if (typeof name !== 'string') return schema;
  const entity = schema.entity(metadata);
  const column = deleteDateColumn(entity, name);
  return column === entity.table.deleteDate ? schema : schema.withDeleteDate(entity.table.metadata, column.name);
}

/** With the delete dates that `@Syncable` names, on any class or relation. */
export function withDeclaredDeleteDates(plain: Schema): Schema {
  let schema = plain;
  for (const metadata of plain.metadatas) {
    // Unlike its other options, a base class's delete date outlasts a subclass's own decorator.
    const own = lineage(metadata.target)
      .map((target) => declaredPolicies.of(target).get(CLASS))
      .find((policy) => policy?.deleteDate);
    const declared = [
      own,
      ...declaredPolicies.of(metadata.target).values(),
      ...metadata.relations.map((relation) => declaredPolicyOf(relation, metadata)),
    ];
    if (!declared.some((policy) => policy?.deleteDate)) continue;
    const entity = plain.entity(metadata);
    schema = withDeleteDate(schema, entity, own?.deleteDate);
    for (const { targets, declared: policy } of entity.relations) {
      for (const target of targets) schema = withDeleteDate(schema, target, policy?.deleteDate);
    }
  }
  return schema;
}

/** With the delete dates that a call's options name, for an entity or at any depth under `relations`. */
export function withDeleteDatesOf(start: Schema, root: Entity, options: GraphOptions | undefined): Schema {
  let schema = start;
  for (const [entity, { deleteDate }] of optionPlaces(root, options)) {
    schema = withDeleteDate(schema, entity, deleteDate);
  }
  return schema;
}
