import { type KeyId, recordId, type StoredRecord } from '../../metadata/cells';
import { changesHolders, type ForeignKey } from '../../metadata/foreign-key';
import type { Table } from '../../metadata/table';
import type { IdentityMap } from '../load/identity-map';
import { changesAny, changesKey } from '../plan/change-set';
import type { RowStates, Step } from '../types';
import { changesIdentity } from './round-trips';

const ALIASES = ['alias', 'cellAlias', 'exactAlias'] as const;

/** By its old key, the new record of each row that a foreign key refers to; `null` for one that was deleted. */
type NewRecords = Map<KeyId, StoredRecord | null>;

function follow(record: StoredRecord | undefined, key: ForeignKey, targets: NewRecords): StoredRecord | undefined {
  const { columns, references } = key;
  const target = record && targets.get(recordId(columns, record));
  if (target === undefined) return record;
  const moved = columns.flatMap((column, at) =>
    ALIASES.filter((name) => column[name]).map((name) => [column[name], target && target[references[at][name] ?? '']]),
  );
  return { ...record, ...(Object.fromEntries(moved) as StoredRecord) };
}

/** Does to the records at hand what `ON DELETE SET NULL` and `ON UPDATE CASCADE` have just done in the database. */
export function followReferentialActions(rows: IdentityMap, states: RowStates, { kind, table, tasks }: Step): void {
  const acts = ({ onDelete, onUpdate }: ForeignKey): boolean =>
    kind === 'delete' ? onDelete === 'SET NULL' : kind === 'update' && onUpdate === 'CASCADE';
  const keys = rows.tables().flatMap(({ entity }) => entity.keys);
  for (const key of keys.filter((one) => one.target.table === table && acts(one))) {
    const targets: NewRecords = new Map();
    for (const { changeSet } of tasks) {
      const { row } = changeSet;
      const now = kind === 'delete' ? null : changesAny(changeSet, key.references) && states.written(row);
      if (now || now === null) targets.set(recordId(key.references, states.stored(row) ?? {}), now);
    }
    for (const row of targets.size ? rows.rowsOf(key.holder).values() : []) {
      const change = states.plan.of(row);
      // A row that is moving has a key of its own to write, and its old one to report.
      if (changesKey(change, key) || (change.action === 'remove' && kind === 'delete')) continue;
      states.records.followed.set(row, follow(states.stored(row), key, targets));
      states.records.written.set(row, follow(states.written(row), key, targets));
    }
  }
}

/** Whether a step's `ON UPDATE` actions go further than `followReferentialActions` does: to NULL, or on to a third table. */
export function updatesIndirectly({ kind, table, tasks }: Step): boolean {
  const acts = ({ onUpdate }: ForeignKey): boolean => changesHolders(onUpdate);
  const isChanged = ({ references }: ForeignKey): boolean =>
    tasks.some(({ changeSet }) => changesAny(changeSet, references));
  const goesFurther = ({ onUpdate, holder, columns }: ForeignKey): boolean =>
    onUpdate !== 'CASCADE' ||
    holder.entity.incomingKeys.some((next) => acts(next) && next.references.some((column) => columns.includes(column)));
  return kind === 'update' && table.entity.incomingKeys.some((key) => acts(key) && goesFurther(key) && isChanged(key));
}

/** The tables that some steps write, by their own statements or through the actions of foreign keys. */
export function tablesWrittenBy(steps: readonly Step[]): Table[] {
  const reached = new Set(
    steps.filter((step) => step.kind === 'delete' || changesIdentity(step)).map(({ table }) => table),
  );
  for (const { entity } of reached) {
    for (const { holder, onDelete, onUpdate } of entity.incomingKeys) {
      if (changesHolders(onDelete) || changesHolders(onUpdate)) reached.add(holder);
    }
  }
  return [...new Set([...steps.map(({ table }) => table), ...reached])];
}
