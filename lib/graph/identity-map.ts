import { faults } from '../api/messages';
import { type KeyId, recordId, type StoredRecord } from '../model/cells';
import type { Entity } from '../model/entity';
import type { Table } from '../model/table';
import { getOrAdd } from '../util/collections';
import { Refusal } from './issues';
import { Row } from './row';

/** Identity is table and primary key, across the whole call. */
export class IdentityMap {
  private readonly byTable = new Map<Table, Map<KeyId, Row>>();
  private serial = 0;

  rowsOf(table: Table): Map<KeyId, Row> {
    return getOrAdd(this.byTable, table, () => new Map<KeyId, Row>());
  }

  /** The row for a record. A locking read is current, so it takes the place of an earlier plain one. */
  adopt(entity: Entity, record: StoredRecord, locked: boolean): Row {
    const { table } = entity;
    const rows = this.byTable.get(table) ?? this.rowsOf(table);
    const id = recordId(table.primary, record);
    let row = rows.get(id);
    if (!row) rows.set(id, (row = new Row(this.serial++, typeOf(entity, record), record)));
    else if (!hasSameKey(table, row.stored!, record)) {
      throw new Refusal([{ wanted: undefined, key: '', fault: faults.keysAlike(entity.name) }]);
    } else if (locked && !row.locked) row.stored = record;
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

/** For records whose key cells are the same. */
function hasSameKey({ primary }: Table, a: StoredRecord, b: StoredRecord): boolean {
  for (const { exactAlias } of primary) if (exactAlias && a[exactAlias] !== b[exactAlias]) return false;
  return true;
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
