import { type Key, readCell, type StoredRecord } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import type { Member } from '../../relations/members';
import { exactKeyOf, type Row, RowMap } from '../load/row';
import { keyValueId, rowId } from '../load/row-ids';
import { RowValues } from '../plan/row-values';
import type { MatchedList, Plan, Value } from '../types';

/** What the database has said about a call's rows since they were planned. */
export interface Records {
  /** The columns that were read back after the last statement that wrote each row. */
  readonly written: RowMap<StoredRecord>;
  /** The parts of new rows' keys that were drawn from their defaults, ahead of the insert. */
  readonly drawn: RowMap<StoredRecord>;
  /** Stored records as `ON DELETE SET NULL` and `ON UPDATE CASCADE` have changed them. */
  readonly followed: RowMap<StoredRecord>;
  /** Members as they were read after the writes, where triggers or hooks may have changed them. */
  readonly members: ReadonlyMap<MatchedList, Member[]>;
}

const noRecords = (): Records => ({
  written: new RowMap(),
  drawn: new RowMap(),
  followed: new RowMap(),
  members: new Map(),
});

/** The rows as a call leaves them: what the database has said, over what the plan assigns, over what was stored. */
export class RowStates extends RowValues {
  constructor(
    readonly plan: Plan,
    readonly records = noRecords(),
  ) {
    super();
  }

  written(row: Row): StoredRecord | undefined {
    return this.records.written.get(row);
  }

  stored(row: Row): StoredRecord | undefined {
    return this.records.followed.get(row) ?? row.stored;
  }

  value(row: Row, column: Column): Value | undefined {
    const written = this.written(row);
    const cell = written && readCell(column, written);
    if (cell !== undefined) return cell;
    const assigned = this.plan.assigned(row, column);
    const stored = this.stored(row) ?? this.records.drawn.get(row);
    return assigned === undefined ? stored && readCell(column, stored) : assigned;
  }

  /** The record that has the primary key of a row which was stored, or which the call has inserted. */
  keyRecord(row: Row): StoredRecord | undefined {
    return this.stored(row) ?? this.written(row);
  }

  exactKey(row: Row): Key {
    return exactKeyOf(row.table, this.keyRecord(row) ?? {});
  }

  /** As `rowId`. None until the row's primary key is known. */
  idOf(row: Row): string | undefined {
    const { table } = row;
    const stored = this.keyRecord(row);
    if (stored) return rowId({ table, stored });
    const cells = this.cells(row, table.primary);
    return cells && keyValueId(table, table.primary, cells);
  }
}
