import { exactId, type KeyId, recordId, type StoredRecord } from '../../metadata/cells';
import type { Entity, Policy, Table } from '../../metadata/types';
import { getOrAdd, newMap } from '../../util/collections';
import type { Mutable } from '../../util/objects';
import { Row, type StoredRow } from './row';

/** Makes sure that a call has one `Row` for each table and primary key. */
export class IdentityMap {
  /** Rows whose primary keys differ, though their cells do not. The cells find only the one that was read first. */
  readonly colliding = new Set<Row>();
  private readonly byTable = new Map<Table, Map<KeyId, StoredRow>>();
  private count = 0;

  rowsOf(table: Table): ReadonlyMap<KeyId, StoredRow> {
    return this.mapOf(table);
  }

  /** The row for a record. A locking read is current, so it takes the place of an earlier plain one. */
  adopt(entity: Entity, record: StoredRecord, locked: boolean, policy?: Policy): StoredRow {
    const { primary, hasRoundedKey } = entity.table;
    const rows = this.mapOf(entity.table);
    const cellsId = recordId(primary, record);
    const first = rows.get(cellsId);
    const collides = first && hasRoundedKey && exactId(primary, first.stored) !== exactId(primary, record);
    const id = collides ? exactId(primary, record) : cellsId;
    let row: Mutable<StoredRow> | undefined = collides ? rows.get(id) : first;
    if (!row) {
      row = new Row(this.count++, subtypeIn(entity, record), record) as StoredRow;
      rows.set(id, row);
    } else if (locked && !row.locked) row.stored = record;
    row.locked ||= locked;
    row.foundUnder = policy ?? row.foundUnder;
    if (collides) this.colliding.add(first).add(row);
    return row;
  }

  tables(): Table[] {
    return [...this.byTable.keys()];
  }

  *all(): Generator<StoredRow> {
    for (const rows of this.byTable.values()) yield* rows.values();
  }

  create(entity: Entity): Row {
    return new Row(this.count++, entity, undefined);
  }

  private mapOf(table: Table): Map<KeyId, StoredRow> {
    return getOrAdd(this.byTable, table, newMap<KeyId, StoredRow>);
  }
}

function subtypeIn(entity: Entity, record: StoredRecord): Entity {
  const { discriminator } = entity.table;
  if (!discriminator) return entity;
  const name = String(record[discriminator.alias]);
  return entity.subtypes.find(({ metadata }) => String(metadata.discriminatorValue) === name) ?? entity;
}
