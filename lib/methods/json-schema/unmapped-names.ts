import type { Entity, Shape } from '../../metadata/types';
import { rulesOf } from '../../pipeline/check/validation/rules';
import { getPath } from '../../util/objects';
import { runAfterLoadListeners } from '../../util/typeorm-internals';

/** The properties that an entity or an embedded object has besides those that it maps, as far as they show. */
export interface UnmappedNames {
  /** Those that a payload may send for hooks, such as a password. */
  readonly declared: readonly string[];
  /** Those that `@AfterLoad` adds to a blank instance. */
  readonly loaded: readonly string[];
}

function loadedNames(entity: Entity, { path }: Shape): string[] {
  const instance = entity.instantiate();
  void runAfterLoadListeners(entity.metadata, instance);
  return Object.keys(getPath(instance, path) ?? {});
}

export function unmappedNamesOf(entity: Entity, shape: Shape): UnmappedNames {
  const validated = shape.classes
    .flatMap((target) => rulesOf(target, { always: true }))
    .map(({ propertyName }) => propertyName);
  const all = [...entity.subtypes.flatMap((subtype) => loadedNames(subtype, shape)), ...validated];
  const names = all.filter((name) => !shape.properties.has(name));
  return {
    declared: names.filter((name) => entity.declares(shape, name)),
    loaded: names.filter((name) => !entity.declares(shape, name)),
  };
}
