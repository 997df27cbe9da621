import { SyncConfigError } from '../../api/errors';
import { toArray } from '../../util/collections';
import { suggestion } from '../../util/suggestion';
import type { Column } from '../column';
import type { Entity } from '../entity';
import { columnsOf } from '../foreign-key';
import { brokenRelationError } from '../native-relations';
import { propertiesWithin, type Property, propertyAt } from '../shape';

type PropertyNames = string | readonly string[] | undefined;

/** The properties that an option names. An embedded object stands for all that it holds. */
export function propertiesNamed(entity: Entity, names: PropertyNames, where: string): Property[] {
  return toArray(names).flatMap((name) => {
    const property = propertyAt(entity.shape, name.split('.'));
    if (property) return propertiesWithin(property);
    throw new SyncConfigError(
      `${where}: ${entity.name} has no "${name}".${suggestion(name, entity.shape.properties.keys())}`,
    );
  });
}

/** The columns behind a property: for a relation, the key columns that this entity holds. */
export function columnsBehind(property: Property): readonly Column[] {
  if (property.kind === 'column') return [property.column];
  return property.kind === 'relation' && property.relation.heldKey ? columnsOf(property.relation.heldKey) : [];
}

export function columnsNamed(entity: Entity, names: PropertyNames, where: string): Column[] {
  const columns = toArray(names).flatMap((name) => {
    const behind = propertiesNamed(entity, name, where).flatMap(columnsBehind);
    if (!behind.length) {
      throw new SyncConfigError(`${where}: "${name}" is no column of ${entity.name}, nor a key that it holds.`);
    }
    return behind;
  });
  return [...new Set(columns)];
}

export function noSuchRelation(entity: Entity, name: string): string {
  const broken = entity.brokenRelations.find((other) => `${name}.`.startsWith(`${other.name}.`));
  if (broken) return brokenRelationError(entity, broken.name).message;
  const names = entity.relations.map((other) => other.name);
  return `${entity.name} has no relation "${name}".${suggestion(String(name), names)}`;
}
