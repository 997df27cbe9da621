import { SyncConfigError } from '../../api/errors';
import type { PolicyOptions } from '../../api/options';
import type { Column } from '../column';
import type { Entity } from '../entity';
import { isInAny } from '../foreign-key';

export type Combiner = (stored: unknown, sent: unknown) => unknown;

/** The `combine` functions of all layers, by column. A stronger layer wins for the columns that it names. */
export function readCombiners(
  entity: Entity,
  layers: readonly PolicyOptions[],
  keyColumns: ReadonlySet<Column>,
  where: string,
): Map<Column, Combiner> {
  const combiners = new Map<Column, Combiner>();
  for (const [name, combiner] of layers.flatMap(({ combine = {} }) => Object.entries(combine))) {
    if (!combiner) continue;
    const column = entity.column(name, `${where}, combine`);
    if (keyColumns.has(column) || isInAny(entity.keys, column) || column.role || !column.updatable) {
      throw new SyncConfigError(`${where}, combine: "${name}" is a key, or a column that an update does not set.`);
    }
    combiners.set(column, combiner as Combiner);
  }
  return combiners;
}
