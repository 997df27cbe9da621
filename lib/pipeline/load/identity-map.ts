import { exactId, type KeyId, recordId, type StoredRecord } from '../../metadata/cells';
import type { Entity } from '../../metadata/entity';
import type { Table } from '../../metadata/table';
import { getOrAdd } from '../../util/collections';
import { Row } from './row';

/** Identity is table and primary key, across the whole call. */
export class IdentityMap {
  /** Rows whose primary keys differ, though their cells do not. The cells find only the one that was read first. */
  readonly lookAlikes = new Set<Row>();
  private readonly byTable = new Map<Table, Map<KeyId, Row>>();
  private serial = 0;

  rowsOf(table: Table): Map<KeyId, Row> {
    return getOrAdd(this.byTable, table, () => new Map<KeyId, Row>());
  }

  /** The row for a record. A locking read is current, so it takes the place of an earlier plain one. */
  adopt(entity: Entity, record: StoredRecord, locked: boolean): Row {
    const { table } = entity;
    const rows = this.byTable.get(table) ?? this.rowsOf(table);
    let id = recordId(table.primary, record);
    const first = rows.get(id);
    let row = first;
    if (first && table.hasRoundedKey && exactId(table.primary, first.stored!) !== exactId(table.primary, record)) {
      row = rows.get((id = exactId(table.primary, record)));
    }
    if (!row) rows.set(id, (row = new Row(this.serial++, typeOf(entity, record), record)));
    else if (locked && !row.locked) row.stored = record;
    if (first && first !== row) this.lookAlikes.add(first).add(row);
    row.locked ||= locked;
    return row;
  }

  tables(): Table[] {
    return [...this.byTable.keys()];
  }

  *all(): Generator<Row> {
    for (const rows of this.byTable.values()) yield* rows.values();
  }

  create(entity: Entity): Row {
    return new Row(this.serial++, entity, undefined);
  }
}

function typeOf(entity: Entity, record: StoredRecord): Entity {
  const { discriminator } = entity.table;
  if (!discriminator) return entity;
  return (
    entity.subtypes.find(
      ({ metadata }) => String(metadata.discriminatorValue) === String(record[discriminator.alias]),
    ) ?? entity
  );
}
