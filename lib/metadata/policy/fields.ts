import type { Column } from '../column';
import type { Entity } from '../entity';
import { propertyAt } from '../shape';
import { columnsBehind, propertiesNamed } from './property-names';

/** What `fields` names: columns, and by name the relations and other properties. */
export function readFields(entity: Entity, names: readonly string[], where: string): Set<Column | string> {
  const isExtra = (name: string): boolean => !entity.shape.properties.has(name) && entity.declares(entity.shape, name);
  const mapped = names.filter((name) => !isExtra(name));
  const properties = propertiesNamed(entity, mapped, `${where}, fields`);
  const setters = names.filter((name) => propertyAt(entity.shape, name.split('.'))?.kind === 'setter');
  const relations = properties.flatMap((property) => (property.kind === 'relation' ? [property.relation.name] : []));
  return new Set([...properties.flatMap(columnsBehind), ...relations, ...names.filter(isExtra), ...setters]);
}
