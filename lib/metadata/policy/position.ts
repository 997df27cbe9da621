import { SyncConfigError } from '../../api/errors';
import type { Column } from '../column';
import type { Policy } from './policy';

/** The column of a list's rows, or of their pivots, that `position` names. */
export function readPosition(
  { entity, relation, options }: Pick<Policy, 'entity' | 'relation' | 'options'>,
  where: string,
): Column | undefined {
  if (options.position === undefined || !relation?.many) return undefined;
  const holder = relation.junction?.junction ?? entity;
  const column = holder.column(options.position, `${where}, position`);
  if (column.primary || !column.codec.isNumber) {
    throw new SyncConfigError(`${where}, position: "${column.property}" must be a number, and no primary key.`);
  }
  return column;
}
