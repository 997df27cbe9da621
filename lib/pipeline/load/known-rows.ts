import type { Row } from './row';
import type { Wanted } from './matches';
import type { KeyId } from '../../metadata/cells';
import type { Policy } from '../../metadata/policy/policy';
import { sameItems } from '../../util/collections';
import { needsLock } from './look-up';
import type { Store } from './store';

/** A relation that is joined on other columns than the primary key. */
export const joinsElsewhere = ({ entity, pointingKey }: Policy): boolean =>
  pointingKey !== undefined && !sameItems(pointingKey.references, entity.table.primary);

/** Whether the cell of a mention's primary key is the row's identity as it stands. */
function hasPlainKey(policy: Policy): boolean {
  const [column, ...others] = policy.entity.table.primary;
  if (others.length || column.collated || column.codec.normalize || policy.parentKey?.columns.includes(column)) {
    return false;
  }
  return !joinsElsewhere(policy) && !policy.hasKeyParts;
}

/** Most mentions give the primary key of a live member, which has just been read. They need no name and no look-up. */
export class KnownRows {
  private policy: Policy | undefined;
  private rows: ReadonlyMap<KeyId, Row> | undefined;

  constructor(private readonly store: Store) {}

  namedBy(wanted: Wanted): Row | undefined {
    const { store } = this;
    const { policy, cells, match, twin, exactKey } = wanted;
    const { table } = policy.entity;
    if (policy !== this.policy) {
      this.policy = policy;
      this.rows = hasPlainKey(policy) ? store.rows.rowsOf(table) : undefined;
    }
    const row = match || twin || exactKey ? undefined : this.rows?.get(cells[table.primary[0].index]!);
    if (!row || row.trashed || !store.admits(policy, row)) return undefined;
    return store.locks && !row.locked && needsLock(wanted) ? undefined : row;
  }
}
