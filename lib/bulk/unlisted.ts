import { labelOf } from '../graph/labels';
import { readCells } from '../model/cells';
import type { Session } from '../transaction/session';
import type { Cell } from '../values/codec';
import type { Shared } from './batch';
import { Mark } from './ledger';

const PAGE = 20_000;

/** The live rows in scope once a feed has been read. */
export interface Census {
  /** Those that were there before it. */
  stored: number;
  /** Those that it listed as roots. */
  listed: number;
  /** Those that it did not name at all. */
  unnamed: number;
}

/** Goes through the keys in scope a page at a time. `onUnnamed` gets the key of each row that the feed did not name. */
export async function takeCensus(
  { dialect, run, plainRead }: Session,
  { policy, options, ledger }: Shared,
  onUnnamed?: (key: Cell[]) => void,
): Promise<Census> {
  const { entity, scope } = policy;
  const { table } = entity;
  const { primary, deleteDate } = table;
  const equalities = deleteDate ? [...scope.equalities, [deleteDate, null] as const] : scope.equalities;
  const selection = {
    entity,
    scope: { ...scope, equalities },
    columns: primary,
    lock: options.dryRun ? undefined : plainRead,
  };
  const census = { stored: 0, listed: 0, unnamed: 0 };
  let after: Cell[] | undefined;
  for (let size = PAGE; size === PAGE;) {
    const records = await dialect.scan(run, selection, { after, size });
    for (const record of records) {
      after = readCells(primary, record);
      const marks = ledger.marks(labelOf(table, primary, after));
      if (!(marks & Mark.inserted)) census.stored++;
      if (marks & Mark.listedAsRoot) census.listed++;
      if (marks) continue;
      census.unnamed++;
      onUnnamed?.(after);
    }
    size = records.length;
  }
  return census;
}
