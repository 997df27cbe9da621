import type { Column, Scope, Table } from '../../metadata/types';
import type { Selection } from '../statement';
import type { ValueBatch } from '../syntax';

/** For fewer rows, the planner finds the index by itself. */
const LARGE_BATCH = 500;

const uniqueKeysOf = ({ primary, uniques }: Table): (readonly Column[])[] => [
  primary,
  ...uniques.filter(({ partial }) => !partial).map((index) => index.columns),
];

/**
 * Whether a batch's keys can also be given as a list. Not for a part of an index: the planner would then never probe
 * it, and scan the table wherever that part has few values or no statistics.
 */
export function isListable({ table, rows }: ValueBatch, [column, ...others]: readonly Column[]): boolean {
  if (rows.length < LARGE_BATCH || others.length || column.codec.family === 'timestamp') return false;
  return uniqueKeysOf(table).some((key) => key.length === 1 && key[0] === column);
}

/**
 * Whether a batch's keys are best looked up one by one in a unique index. If so, it returns the scope's values for the
 * rest of that index, such as the supplier in `(supplierId, sku)`.
 */
export function probeOf(batch: ValueBatch, { scope, lock }: Selection): Scope['equalities'] | undefined {
  const { table, columns, rows } = batch;
  if (rows.length < LARGE_BATCH || isListable(batch, columns)) return undefined;
  const given = scope.equalities.filter(([, cell]) => cell !== null);
  const key = uniqueKeysOf(table).find((own) =>
    own.every((column) => columns.includes(column) || given.some(([other]) => other === column)),
  );
  if (!key) return undefined;
  const fixed = given.filter(([column]) => key.includes(column));
  // What the probe does not check comes after the lock, and rows out of scope must not be locked.
  if (lock === 'update' && (fixed.length < scope.equalities.length || scope.conditions.length)) return undefined;
  // With poor statistics, each probe could go through an index on the scope, and read all of it.
  const hasScopeIndex = table.metadata.indices.some(
    ({ isUnique, columns: [first] }) => !isUnique && fixed.some(([{ name }]) => name === first?.databaseName),
  );
  return hasScopeIndex ? undefined : fixed;
}
