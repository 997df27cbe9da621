import { SyncConfigError } from '../../api/errors';
import type { Entity } from '../entity';
import type { Relation } from '../relation';
import { noSuchRelation } from './property-names';

// Paths such as `lines.product`. The name of a relation in an embedded object has dots too.

/** Whether a path is, or starts with, a relation. */
export const startsWith = (path: string, { name }: Relation): boolean => path === name || path.startsWith(`${name}.`);

/** What is left of the paths that go on past a relation. */
export function pathsBelow(paths: Iterable<string>, { name }: Relation): string[] {
  return [...paths].filter((path) => path.startsWith(`${name}.`)).map((path) => path.slice(name.length + 1));
}

/** Refuses a path that none of the entities has. They are several for the targets of a morph-to. */
export function checkPath(entities: readonly Entity[], path: string, where: string): void {
  const relations = entities.flatMap((entity) => entity.relations.filter((relation) => startsWith(path, relation)));
  if (!relations.length) throw new SyncConfigError(`${where}: ${noSuchRelation(entities[0], path)}`);
  const targets = relations.flatMap((relation) => relation.targets);
  for (const below of pathsBelow([path], relations[0])) checkPath(targets, below, where);
}
