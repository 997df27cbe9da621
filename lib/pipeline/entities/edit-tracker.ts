import { sameCell, tryParseCell } from '../../metadata/cells';
import type { Cell, Column } from '../../metadata/types';
import { getPath, printed, type Properties } from '../../util/objects';

/** An object can be edited in place, and can hide its state, so it is remembered by the cell that it would be stored as. */
function watch(column: Column, value: object): (now: unknown) => boolean {
  const cell: Cell | undefined = tryParseCell(column, value);
  if (cell !== undefined && (!column.transformers.length || cell === tryParseCell(column, value))) {
    return (now) => !sameCell(column, cell, tryParseCell(column, now));
  }
  // A transformer that encrypts gives another cell each time.
  const before = printed(value);
  return (now) => now !== value || printed(now) !== before;
}

/** An instance's columns at the moment it is handed to other code, to tell later what that code has changed. */
export class EditTracker {
  private readonly values: unknown[];
  /** For the values that are objects, by their places in `values`. */
  private readonly differs: ((now: unknown) => boolean)[] = [];

  constructor(
    private readonly instance: Properties,
    private readonly columns: readonly Column[],
  ) {
    this.values = columns.map((column, at) => {
      const value = this.read(column);
      if (typeof value === 'object' && value !== null) this.differs[at] = watch(column, value);
      return value;
    });
  }

  edits(): [Column, unknown][] {
    const edits: [Column, unknown][] = [];
    this.columns.forEach((column, at) => {
      const now = this.read(column);
      if (now !== undefined && (this.differs[at]?.(now) ?? !Object.is(now, this.values[at]))) edits.push([column, now]);
    });
    return edits;
  }

  private read({ virtual, path }: Column): unknown {
    return virtual ? undefined : getPath(this.instance, path);
  }
}
