import { comparable } from '../../metadata/cells';
import type { Cell, Column } from '../../metadata/types';
import { rowId } from '../../pipeline/load/row-ids';
import type { Plan, StoredMatch } from '../../pipeline/types';
import type { FeedState } from '../state/feed-state';
import { Mark, type RootOutcome } from '../state/seen-rows';

/** Finds the roots that one batch has updated and a later one has set back. In one batch they would count as unchanged. */
export class SetBackRows {
  private readonly ids = new Set<string>();
  private readonly isPossible: boolean;

  constructor(private readonly feed: FeedState) {
    this.isPossible = feed.options.onDuplicate === 'last' || feed.policy.combiners.size > 0;
  }

  get count(): number {
    return this.ids.size;
  }

  /** For a root that has been written, and whose row counts as updated. `earlier` is how it counted before. */
  note(plan: Plan, { row, policy }: StoredMatch, earlier: RootOutcome | undefined): void {
    if (!this.isPossible) return;
    const { seen, hash, planned } = this.feed;
    const columns = row.table.columns.filter((one) => !one.role && !one.secret && !policy.stamps.onUpdate.has(one));
    const digestOf = (cellOf: (column: Column) => Cell | undefined): number => {
      hash.start();
      for (const column of columns) {
        const cell = cellOf(column);
        // The key of a new row is not known yet, and is no stored value.
        hash.add(cell === undefined ? NaN : comparable(column, cell));
      }
      return hash.digest;
    };
    const id = `${rowId(row)} at first`;
    const changeSet = plan.changeSetOf(row);
    // Such a change does not show in the digest.
    const isForGood = changeSet?.touched || changeSet?.changed.some(({ secret }) => secret);
    const first = earlier === 'updated' ? 0 : digestOf((column) => row.storedCell(column));
    seen.note(id, isForGood ? Mark.protected : 0, undefined, undefined, first);
    const dryCells = planned.get([rowId(row)]);
    const now = digestOf((column) =>
      dryCells[column.index] === undefined ? plan.cell(row, column) : dryCells[column.index],
    );
    const entry = seen.entry(id);
    if (entry?.digest === now && !entry.marks) this.ids.add(id);
    else this.ids.delete(id);
  }
}
