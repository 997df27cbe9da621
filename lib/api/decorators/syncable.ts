import type { ObjectLiteral } from 'typeorm';
import type { Fixed } from '../inference';
import type { PolicyOptions } from '../options';
import { CLASS, declaredPolicies } from './registry';

/**
 * On a relation, lets payloads write it and says how. On a class, gives the entity's policy wherever it appears.
 * With a type argument, as in `Syncable<Tag>(…)`, the names in the options are checked.
 *
 * @example
 * \@Syncable({ strategy: 'add', uniqueBy: 'name' })
 * \@ManyToMany(() => Tag) \@JoinTable()
 * tags: Tag[];
 */
export function Syncable<Entity = ObjectLiteral>(
  options: Fixed<Entity, PolicyOptions<Entity>> = {},
): PropertyDecorator & ClassDecorator {
  return (target: object, property?: string | symbol): void => {
    if (property === undefined) declaredPolicies.set(target, CLASS, options as object);
    else declaredPolicies.set(target.constructor, String(property), options as object);
  };
}
