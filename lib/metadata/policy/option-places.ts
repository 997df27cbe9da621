import { isRecord, type Properties } from '../../util/objects';
import type { Entity } from '../entity';

/** A call's options for an entity, and those at any depth under `relations`, each with the entity that it is about. */
export function optionPlaces(root: Entity, options: unknown): [Entity, Properties][] {
  const places: [Entity, Properties][] = isRecord(options) ? [[root, options]] : [];
  for (const [entity, given] of places) {
    for (const [name, below] of Object.entries(given.relations ?? {})) {
      if (!isRecord(below)) continue;
      for (const target of entity.relation(name)?.targets ?? []) {
        // The options for a tree can contain themselves.
        if (!places.some((place) => place[0] === target && place[1] === below)) places.push([target, below]);
      }
    }
  }
  return places;
}
