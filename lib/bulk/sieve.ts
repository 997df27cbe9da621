import { recordLabel } from '../pipeline/load/row-ids';
import { isTrashed } from '../pipeline/load/row';
import { readCell, sameCell, type StoredRecord } from '../metadata/cells';
import type { Column } from '../metadata/column';
import type { TransactionScope } from '../database/transactions/atomically';
import { isContention } from '../database/transactions/retrying';
import { type Session, StatementFailure } from '../database/session';
import type { Cell } from '../values/codec';
import type { Shared } from './batch';
import type { FeedRow } from './chunks';
import { type Cells, FlatRows } from './flat-rows';

type Twin = StoredRecord | null | undefined;

interface Candidate {
  readonly row: FeedRow;
  readonly cells: Cells | undefined;
  readonly key: Cell[] | undefined;
}

function isStored(columns: readonly Column[], cells: Cells, twin: StoredRecord): boolean {
  for (const column of columns) {
    const cell = cells[column.index];
    if (cell !== undefined && !sameCell(column, cell, readCell(column, twin))) return false;
  }
  return true;
}

/**
 * Takes a batch's unchanged flat rows out with one read. It decides nothing else: a row that it is not sure of goes on
 * as if it had not been here.
 */
export class Sieve {
  private readonly flat: FlatRows;

  constructor(private readonly shared: Shared) {
    this.flat = new FlatRows(shared);
  }

  /** Returns the rows that are left. The others are entered in the ledger. */
  async sift(session: Session, unit: TransactionScope, rows: readonly FeedRow[]): Promise<readonly FeedRow[]> {
    const columns = this.flat.keyOf(rows);
    if (!columns) return rows;
    const candidates: Candidate[] = [];
    const rest = this.flat.read(rows, columns, (row, cells, key) => candidates.push({ row, cells, key }));
    try {
      const twins = await this.readTwins(session, columns, candidates);
      return this.differing(columns, candidates, twins).concat(rest);
    } catch (error) {
      if (!(error instanceof StatementFailure) || isContention(error)) throw error;
      // The engine says which row has a key that the database cannot read.
      await unit.rewind();
      return rows;
    }
  }

  /** For each candidate that has a key: its one live row, `null` if there are several, and otherwise nothing. */
  private async readTwins(session: Session, key: readonly Column[], candidates: readonly Candidate[]): Promise<Twin[]> {
    const { policy, options } = this.shared;
    const { entity, scope, strategy } = policy;
    const { deleteDate, usuallyRead } = entity.table;
    const columns = usuallyRead.filter((column) => column.primary || column === deleteDate || !key.includes(column));
    const keys = candidates.filter((candidate) => candidate.key).map((candidate) => candidate.key!);
    // Mirrors of one scope take turns anyway.
    const lock = options.dryRun ? undefined : strategy === 'replace' ? session.plainRead : 'update';
    const twins = new Array<Twin>(keys.length);
    const selection = { entity, scope, columns, lock, inAnyOrder: true };
    for (const record of await session.dialect.reads.find(session.run, selection, key, keys)) {
      if (!isTrashed(entity.table, record)) {
        twins[record.n] = twins[record.n] === undefined ? record : null;
      }
    }
    return twins;
  }

  private differing(matchedBy: readonly Column[], candidates: readonly Candidate[], twins: readonly Twin[]): FeedRow[] {
    const { ledger, policy } = this.shared;
    const { table } = policy.entity;
    const compared = table.columns.filter((column) => !matchedBy.includes(column));
    const left: FeedRow[] = [];
    const passed = new Set<string>();
    let at = 0;
    for (const { row, cells, key } of candidates) {
      const twin = key && twins[at++];
      const label = twin && recordLabel(table, twin);
      const isSame = label && isStored(compared, cells!, twin) && !passed.has(label);
      if (isSame && this.flat.enterUnchanged(ledger.hashOf(label), row, cells!)) continue;
      left.push(row);
      if (label) passed.add(label);
    }
    return left;
  }
}
