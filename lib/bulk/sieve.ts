import { labelOf } from '../graph/labels';
import { DEFAULT_MAX_DEPTH } from '../input/input';
import { transformsOf } from '../input/transforms';
import { parseCell, readCell, readCells, sameCell, type StoredRecord } from '../model/cells';
import type { Column } from '../model/column';
import { scopedCell } from '../policy/scope';
import type { Unit } from '../transaction/atomically';
import { isContention } from '../transaction/retrying';
import { type Session, StatementFailure } from '../transaction/session';
import { isPlain, type Properties } from '../util/objects';
import { ruledShapes } from '../validation/rules';
import type { Cell } from '../values/codec';
import type { Shared } from './batch';
import type { FeedRow } from './chunks';
import { digestOfCells } from './duplicates';
import { Mark, type Said } from './ledger';

/** Fewer rows than this are not worth a statement of their own. */
const MIN_ROWS = 100;

type Cells = (Cell | undefined)[];
type Twin = StoredRecord | null | undefined;

interface Candidate {
  readonly row: FeedRow;
  /** None if a value cannot be read, which is for the engine to report. */
  readonly cells: Cells | undefined;
  readonly key: Cell[] | undefined;
}

const indexesOf = (cells: Cells): number[] => [...cells.keys()].filter((index) => cells[index] !== undefined);

function isStored(columns: readonly Column[], cells: Cells, twin: StoredRecord): boolean {
  for (const column of columns) {
    const cell = cells[column.index];
    if (cell !== undefined && !sameCell(column, cell, readCell(column, twin))) return false;
  }
  return true;
}

/**
 * Most rows of a feed are flat and say what is stored. The sieve takes those out with one read, before the engine
 * builds anything for them. It decides nothing else: a row that it is not sure of goes on as if it had not been here.
 */
export class Sieve {
  private said: Said = [];

  constructor(private readonly shared: Shared) {}

  /** Whether a batch can be sifted. Rules that look at unchanged rows too leave it all to the engine. */
  takes(rows: readonly FeedRow[]): boolean {
    const { policy, options, removes } = this.shared;
    const { entity, powers, strategy, fields, ignored } = policy;
    if (removes || rows.length < MIN_ROWS || !powers[strategy].edits) return false;
    if (fields || ignored.size || entity.table.discriminator) return false;
    return (
      (options.validate === false || !ruledShapes(entity).length) &&
      (options.transform === false || !transformsOf(entity.shape))
    );
  }

  /** Returns the rows that are left. The others are entered in the ledger. */
  async sift(session: Session, unit: Unit, rows: readonly FeedRow[]): Promise<readonly FeedRow[]> {
    const key = this.keyOf(rows[0].input);
    if (!key) return rows;
    const candidates = this.candidates(rows, key);
    try {
      const twins = await this.readTwins(session, key, candidates);
      return this.differing(key, candidates, twins).concat(rows.slice(candidates.length));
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
    for (const record of await session.dialect.find(session.run, selection, key, keys)) {
      if (!deleteDate || record[deleteDate.alias] === null) {
        twins[record.n] = twins[record.n] === undefined ? record : null;
      }
    }
    return twins;
  }

  private keyOf(first: unknown): readonly Column[] | undefined {
    const { entity, naturalKeys } = this.shared.policy;
    const cells = this.cellsOf(first);
    const { primary } = entity.table;
    if (cells && this.keyIn(cells, primary)) return primary;
    return naturalKeys[0]?.columns;
  }

  /** As far as the rows are flat and named by one key. Another key could name the same row, and their order matters. */
  private candidates(rows: readonly FeedRow[], key: readonly Column[]): Candidate[] {
    const { primary } = this.shared.policy.entity.table;
    const candidates: Candidate[] = [];
    for (const row of rows) {
      const cells = this.cellsOf(row.input);
      if (cells === null || (cells && key !== primary && this.keyIn(cells, primary))) break;
      candidates.push({ row, cells, key: cells && this.keyIn(cells, key) });
    }
    return candidates;
  }

  /** `null` for a row that is not flat. */
  private cellsOf(input: unknown): Cells | null | undefined {
    if (!isPlain(input)) return null;
    const { policy, options } = this.shared;
    const { shape, table } = policy.entity;
    const cells: Cells = new Array<undefined>(table.columns.length);
    for (const name of Object.keys(input as Properties)) {
      const value = (input as Properties)[name];
      const property = shape.properties.get(name);
      if (value === undefined || property?.kind === 'derived' || (!property && options.unknown === 'ignore')) continue;
      if (property?.kind !== 'column') return null;
      const { column } = property;
      if (column.role && column.role !== 'version') continue;
      try {
        cells[column.index] = parseCell(column, value, options.maxDepth ?? DEFAULT_MAX_DEPTH);
      } catch {
        return undefined;
      }
    }
    return cells;
  }

  private keyIn(cells: Cells, columns: readonly Column[]): Cell[] | undefined {
    let key: Cell[] | undefined;
    for (let at = 0; at < columns.length; at++) {
      const given = cells[columns[at].index];
      const cell = given === undefined ? scopedCell(this.shared.policy.scope, columns[at]) : given;
      if (cell === undefined || cell === null || cell === '') return undefined;
      (key ??= new Array<Cell>(columns.length))[at] = cell;
    }
    return key;
  }

  private differing(matchedBy: readonly Column[], candidates: readonly Candidate[], twins: readonly Twin[]): FeedRow[] {
    const { ledger, policy, options, seed } = this.shared;
    const { table } = policy.entity;
    const compared = table.columns.filter((column) => !matchedBy.includes(column));
    const left: FeedRow[] = [];
    const passed = new Set<string>();
    let at = 0;
    for (const { row, cells, key } of candidates) {
      const twin = key && twins[at++];
      const label = twin && labelOf(table, table.primary, readCells(table.primary, twin));
      const isSame = label && isStored(compared, cells!, twin) && !passed.has(label);
      // A row that is named again is for the engine to compare with its first mention.
      if (
        isSame &&
        ledger.noteFirst(
          label,
          Mark.listedAsRoot,
          this.saidBy(cells!),
          'unchanged',
          options.dryRun ? digestOfCells(cells!, seed) : 0,
        )
      ) {
        continue;
      }
      left.push(row);
      if (label) passed.add(label);
    }
    return left;
  }

  private saidBy(cells: Cells): Said {
    let count = 0;
    let isSame = true;
    for (let index = 0; index < cells.length; index++) {
      if (cells[index] !== undefined) isSame &&= this.said[count++] === index;
    }
    if (!isSame || count !== this.said.length) this.said = indexesOf(cells);
    return this.said;
  }
}
