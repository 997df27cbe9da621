import { sameCell, tryParseCell } from '../../metadata/cells';
import type { Cell, Column } from '../../metadata/types';
import { getPath, printed, type Properties } from '../../util/objects';

const isObject = (value: unknown): boolean => typeof value === 'object' && value !== null;

/** An object can be edited in place, and can hide its state, so it is remembered by the cell that it would be stored as. */
function watch(column: Column, value: unknown): (now: unknown) => boolean {
  if (!isObject(value)) return (now) => !Object.is(now, value);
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
  private readonly watched: (readonly [Column, (now: unknown) => boolean])[];

  constructor(
    private readonly instance: Properties,
    columns: readonly Column[],
  ) {
    const own = columns.filter(({ virtual }) => !virtual);
    this.watched = own.map((column) => [column, watch(column, getPath(instance, column.path))]);
  }

  edits(): [Column, unknown][] {
    const edits: [Column, unknown][] = [];
    for (const [column, differs] of this.watched) {
      const value = getPath(this.instance, column.path);
      if (value !== undefined && differs(value)) edits.push([column, value]);
    }
    return edits;
  }
}
