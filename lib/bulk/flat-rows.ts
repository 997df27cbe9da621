import { FlatReader } from '../pipeline/parse/flat-reader';
import { DEFAULT_MAX_DEPTH } from '../pipeline/parse/parser';
import { transformsOf } from '../pipeline/parse/transforms';
import type { Column } from '../metadata/column';
import { scopedCell } from '../metadata/policy/scope';
import { isPlain, type Properties } from '../util/objects';
import { type FlatCheck, flatCheckOf } from '../pipeline/check/flat-check';
import type { Cell } from '../values/codec';
import type { Shared } from './batch';
import type { FeedRow } from './chunks';
import { digestOfCells } from './duplicates';
import type { Hashed } from './hash';
import { Mark, type Said } from './seen-rows';

/** Fewer rows than this are not worth sifting. */
const MIN_ROWS = 100;

export type Cells = (Cell | undefined)[];

/** `cells` and `key` are missing where they cannot be read, which is for the engine to report. */
type Visit = (row: FeedRow, cells: Cells | undefined, key: Cell[] | undefined) => void;

const indexesOf = (cells: Cells): number[] => [...cells.keys()].filter((index) => cells[index] !== undefined);

/**
 * Most rows of a feed have only columns, and say what is stored. This reads such rows without the engine, so that they
 * can be taken out before it builds anything for them.
 */
export class FlatRows {
  private readonly reader: FlatReader;
  private readonly passes: FlatCheck | undefined;
  private said: Said = [];

  constructor(private readonly shared: Shared) {
    const { maxDepth = DEFAULT_MAX_DEPTH, unknown } = shared.options;
    this.reader = new FlatReader(shared.policy.entity, maxDepth, unknown === 'ignore' ? 'skip' : 'stop');
    this.passes = flatCheckOf(shared.policy.entity, shared.options);
  }

  /** The key by which a batch can be sifted, if it can. Rules that look at unchanged rows too leave it all to the engine. */
  keyOf(rows: readonly FeedRow[]): readonly Column[] | undefined {
    const { policy, options, removes } = this.shared;
    const { entity, permissions, strategy, fields, ignored, naturalKeys } = policy;
    const { discriminator, primary } = entity.table;
    if (removes || rows.length < MIN_ROWS || !permissions[strategy].edits) return undefined;
    if (fields || ignored.size || discriminator || !this.passes) return undefined;
    if (options.transform !== false && transformsOf(entity.shape)) return undefined;
    const cells = this.cellsOf(rows[0].input);
    return cells && this.keyIn(cells, primary) ? primary : naturalKeys[0]?.columns;
  }

  /**
   * Visits rows as far as they are flat and named by one key, and returns the rest. Another key could name the same row,
   * and their order matters.
   */
  read(rows: readonly FeedRow[], key: readonly Column[], visit: Visit): FeedRow[] {
    const { primary } = this.shared.policy.entity.table;
    let at = 0;
    for (; at < rows.length; at++) {
      const cells = this.cellsOf(rows[at].input);
      if (cells === null || (cells && key !== primary && this.keyIn(cells, primary))) break;
      visit(rows[at], cells, cells && this.keyIn(cells, key));
    }
    return rows.slice(at);
  }

  /** Enters a row in the ledger, unless the engine has to report a validator's fault or compare it with an earlier mention. */
  enterUnchanged(label: Hashed, { input }: FeedRow, cells: Cells): boolean {
    if (!this.passes!({ cells, input, given: undefined })) return false;
    const { ledger, options, seed } = this.shared;
    const digest = options.dryRun ? digestOfCells(cells, seed) : 0;
    return ledger.noteFirst(label, Mark.listedAsRoot, this.saidBy(cells), 'unchanged', digest);
  }

  /** `null` for a row that is not flat. */
  private cellsOf(input: unknown): Cells | null | undefined {
    if (!isPlain(input)) return null;
    const cells: Cells = new Array<undefined>(this.shared.policy.entity.table.columns.length);
    const outcome = this.reader.read(input as Properties, cells);
    return outcome === 'read' ? cells : outcome === 'stop' ? null : undefined;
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
