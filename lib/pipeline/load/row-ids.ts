import { keyId } from '../../metadata/cells';
import type { Cell, Column, Table } from '../../metadata/types';
import type { Match, StoredRow } from '../types';
import { keyValueOf } from './key-values';
import { primaryIdOf } from './row';

// A `Row` lasts for one run of the pipeline. Feeds and units of work, which run it many times, know rows by these texts.

/** The id of the row whose columns hold these cells. */
export function keyValueId(table: Table, columns: readonly Column[], cells: readonly Cell[]): string {
  const key = columns === table.primary ? '' : columns.map(({ index }) => index).join();
  return `${table.serial}/${key}/${keyId(columns, cells)}`;
}

export function rowId({ table, stored }: Pick<StoredRow, 'table' | 'stored'>): string {
  return `${table.serial}//${primaryIdOf(table, stored)}`;
}

/** The ids by which another run would know a match's row: a stored row's own, or one for each key of a new row. */
export function rowIdsOf(match: Match): string[] {
  const { row, candidates, policy } = match;
  if (candidates) return candidates.map(rowId);
  if (!row) return [];
  if (row.isStored()) return [rowId(row)];
  return policy.keys.flatMap((key) => {
    const value = key.local ? undefined : keyValueOf(match, key);
    return value && !value.isNew ? [keyValueId(policy.entity.table, key.columns, value.cells)] : [];
  });
}
