import { SyncConfigError } from '../../api/errors';
import type { PolicyOptions } from '../../api/options';
import type { Column } from '../column';
import type { Entity } from '../entity';
import { columnsNamed } from './property-names';

const isGenerated = ({ generated, metadata }: Column): boolean =>
  generated !== undefined || metadata.isCreateDate || metadata.isUpdateDate || metadata.isVersion;

/** The columns that `preserve` names. */
export function readPreserved(entity: Entity, { preserve }: PolicyOptions, where: string): ReadonlySet<Column> {
  const columns = columnsNamed(entity, preserve, `${where}, preserve`);
  for (const column of columns) {
    const refuse = (fault: string): never => {
      throw new SyncConfigError(`${where}, preserve: "${column.property}" ${fault}.`);
    };
    if (!isGenerated(column)) refuse('is not generated. Name an id, a create or update date, or a version');
    if (!column.insertable) refuse('has insert: false');
  }
  return new Set(columns);
}
