import { defaultCell, hydrate } from '../../../metadata/cells';
import { valueOf } from '../../../metadata/transformed';
import type { Cell, Column } from '../../../metadata/types';
import { getPath } from '../../../util/objects';
import type { EarlierMentions } from '../../request';
import type { RowMatch } from '../matches';
import type { Row } from '../row';

/** A row as the mentions before one in the input would leave it. */
export class ValuesSoFar {
  /** Whether an earlier mention creates the row, in this run or, in a dry run, in an earlier batch. */
  isCreated: boolean;
  /** The latest mention that writes each column. */
  readonly writers = new Map<Column, RowMatch>();

  constructor(
    private readonly row: Row,
    /** What the earlier batches of a feed have said of the row. */
    readonly earlier: EarlierMentions | undefined,
  ) {
    this.isCreated = earlier?.inserted ?? false;
  }

  /** Whether the next mention meets a row, and does not begin one. */
  get exists(): boolean {
    return this.isCreated || this.row.isStored();
  }

  /** `undefined` for what only the database knows, such as a new row's id. */
  cell(column: Column): Cell | undefined {
    const assigned = this.assigned(column);
    if (assigned !== undefined) return assigned;
    return this.row.stored ? this.row.storedCell(column) : defaultCell(column);
  }

  /** As `find()` would give it. */
  value(column: Column): unknown {
    const { stored, entity } = this.row;
    const assigned = this.assigned(column);
    if (assigned !== undefined) return valueOf(column, assigned);
    if (stored) return column.alias in stored ? hydrate(column, stored, true) : undefined;
    const cell = defaultCell(column);
    return getPath(entity.instantiate(), column.path) ?? (cell === undefined ? undefined : valueOf(column, cell));
  }

  private assigned(column: Column): Cell | undefined {
    const cell = this.writers.get(column)?.cells[column.index];
    return cell === undefined ? this.earlier?.plannedCells()[column.index] : cell;
  }
}
