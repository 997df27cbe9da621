import type { IdentityMap } from '../load/identity-map';
import { changesKey, type Row } from '../load/row';
import { recordId, type StoredRecord } from '../../metadata/cells';
import { changesHolders, type ForeignKey } from '../../metadata/foreign-key';
import type { Step } from '../order/steps';

const ALIASES = ['alias', 'cellAlias', 'exactAlias'] as const;

function follow(
  record: StoredRecord | undefined,
  { columns, references }: ForeignKey,
  targets: Map<unknown, Row>,
): StoredRecord | undefined {
  const target = record && targets.get(recordId(columns, record));
  if (!target) return record;
  const now = (alias = ''): unknown => (target.fate === 'remove' ? null : target.written![alias]);
  const moved = columns.flatMap((column, at) =>
    ALIASES.filter((name) => column[name]).map((name) => [column[name], now(references[at][name])]),
  );
  return { ...record, ...(Object.fromEntries(moved) as StoredRecord) };
}

/** Does to the rows at hand what `ON DELETE SET NULL` and `ON UPDATE CASCADE` have just done in the database. */
export function mirrorReferentialActions(rows: IdentityMap, { kind, table, tasks }: Step): void {
  for (const holder of kind === 'delete' || kind === 'update' ? rows.tables() : []) {
    for (const key of holder.entity.keys) {
      if (
        key.target.table !== table ||
        (kind === 'delete' ? key.onDelete !== 'SET NULL' : key.onUpdate !== 'CASCADE')
      ) {
        continue;
      }
      const moved = tasks.filter(
        ({ row }) =>
          kind === 'delete' || (row.written && key.references.some((column) => row.changed.includes(column))),
      );
      const targets = new Map<unknown, Row>(moved.map(({ row }) => [row.storedId(key.references), row]));
      for (const row of targets.size ? rows.rowsOf(holder).values() : []) {
        // A row that is moving has a key of its own to write, and its old one to report.
        if (changesKey(row, key) || (row.fate === 'remove' && kind === 'delete')) {
          continue;
        }
        row.stored = follow(row.stored, key, targets);
        row.written = follow(row.written, key, targets);
      }
    }
  }
}

/** Whether a step's `ON UPDATE` actions go further than `mirrorReferentialActions` follows: to NULL, or on to a third table. */
export function updatesIndirectly({ kind, table, tasks }: Step): boolean {
  const acts = ({ onUpdate }: ForeignKey): boolean => changesHolders(onUpdate);
  const isChanged = ({ references }: ForeignKey): boolean =>
    tasks.some(({ row }) => references.some((column) => row.changed.includes(column)));
  const goesFurther = ({ onUpdate, holder, columns }: ForeignKey): boolean =>
    onUpdate !== 'CASCADE' ||
    holder.entity.incomingKeys.some((next) => acts(next) && next.references.some((column) => columns.includes(column)));
  return kind === 'update' && table.entity.incomingKeys.some((key) => acts(key) && goesFurther(key) && isChanged(key));
}
