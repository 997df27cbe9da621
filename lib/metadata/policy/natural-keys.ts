import { SyncConfigError } from '../../api/errors';
import { toArray } from '../../util/collections';
import type { Column } from '../column';
import { columnsOf } from '../foreign-key';
import type { Policy } from './policy';
import { columnsNamed } from './property-names';

export interface NaturalKey {
  readonly columns: readonly Column[];
  /** It names a row only among one parent's. */
  readonly local: boolean;
}

/** The keys that `uniqueBy` and `orUniqueBy` name, in the order in which they are tried. */
export function readNaturalKeys(
  { entity, relation, parentKey, options }: Pick<Policy, 'entity' | 'relation' | 'parentKey' | 'options'>,
  where: string,
): NaturalKey[] {
  return [options.uniqueBy, ...toArray(options.orUniqueBy)].flatMap((names) => {
    if (names === undefined) return [];
    if (!names.length) throw new SyncConfigError(`${where}, uniqueBy: a natural key needs a column.`);
    const columns = columnsNamed(entity, names, `${where}, uniqueBy`);
    const unusable = columns.find(({ codec }) => codec.isComposite);
    if (unusable) {
      throw new SyncConfigError(`${where}, uniqueBy: "${unusable.property}" is a list, a shape or JSON, and no key.`);
    }
    const holdsParent = parentKey && columnsOf(parentKey).every((column) => columns.includes(column));
    return [{ columns, local: Boolean(relation?.owned && (holdsParent || !entity.table.isUnique(columns))) }];
  });
}
