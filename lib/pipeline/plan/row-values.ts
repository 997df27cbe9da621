import type { Cell, Column } from '../../metadata/types';
import { convert } from '../../relations/keys';
import { type Row, RowMap } from '../load/row';
import { isRef, type Ref, type RowDraft, type Value } from './change-set';

/** Keys can be made of each other, in a circle. */
const LONGEST_CHAIN = 1000;

/** What each row holds, or will hold, as far as one stage knows. */
export abstract class RowValues {
  /** The latest value for a column, which may refer to another row's. */
  abstract value(row: Row, column: Column): Value | undefined;

  /** `undefined` while only the database could know. */
  cell(row: Row, column: Column): Cell | undefined {
    return this.resolve(this.value(row, column), column);
  }

  /** `undefined` if any is not known yet. */
  cells(row: Row, columns: readonly Column[]): Cell[] | undefined {
    const cells = columns.map((column) => this.cell(row, column));
    return cells.every((cell) => cell !== undefined) ? cells : undefined;
  }

  /** Follows references to a cell for this column. */
  resolve(value: Value | undefined, as: Column): Cell | undefined {
    let at = value;
    for (let step = 0; isRef(at) && step < LONGEST_CHAIN; step++) {
      const { row, column }: Ref = at;
      at = this.value(row, column);
      if (at !== undefined && !isRef(at)) return convert(at, column, as);
    }
    return isRef(at) ? undefined : at;
  }
}

/** The values that drafts or change sets assign, over those that are stored. */
export class AssignedValues<Draft extends RowDraft> extends RowValues {
  protected readonly byRow = new RowMap<Draft>();

  constructor(drafts: readonly Draft[]) {
    super();
    drafts.forEach((draft) => this.byRow.set(draft.row, draft));
  }

  value(row: Row, column: Column): Value | undefined {
    const value = this.assigned(row, column);
    return value === undefined ? row.storedCell(column) : value;
  }

  assigned(row: Row, column: Column): Value | undefined {
    return this.byRow.get(row)?.values[column.index];
  }
}
