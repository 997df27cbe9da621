import { faults } from '../../api/messages';
import type { Cell } from '../../metadata/types';
import { rowIdsOf } from '../../pipeline/load/row-ids';
import { errorAt } from '../../pipeline/parse/faults';
import type { Plan } from '../../pipeline/types';
import { NONE } from '../../util/collections';
import { Hash, HashTable } from '../../util/hash';
import { Spool } from '../../util/spool';

/** By column index. */
export type PlannedCells = readonly (Cell | undefined)[];

/** Beyond this, values are no longer kept. That matters only if their row comes again. */
const MAX_BYTES = 2 ** 28;
const NOT_KEPT = -1;

/** What a dry run would have written to each row so far, for a later batch that names the row again. */
export class PlannedValues {
  private readonly spool = new Spool<PlannedCells>();
  /** Each id's number in the spool. */
  private readonly numbers = new HashTable(1);
  private readonly hash = new Hash();

  /** A row that is not stored has an id for each of its keys. */
  get(ids: readonly string[]): PlannedCells {
    const at = ids.map((id) => this.numbers.find(this.hash.start().add(id))).find((place) => place >= 0);
    if (at === undefined) return NONE;
    const number = this.numbers.get(at, 0);
    if (number === NOT_KEPT) throw errorAt('', faults.tooLongToPreview());
    return this.spool.get(number);
  }

  /** Keeps the rows whose later mentions are compared with their values, or build on them. */
  add(plan: Plan): void {
    for (const changeSet of plan.changeSets) {
      const { row, mentions, values } = changeSet;
      const match = mentions.find(({ list, policy }) => !list.owner || policy.dependsOnStored);
      if (!match) continue;
      const ids = rowIdsOf(match);
      const earlier = this.get(ids);
      const cells = row.table.columns.map((column) => {
        const held = earlier[column.index];
        // A stored value that is sent again is no change to the plan, but is one to what was planned before.
        const isSetBack = held !== undefined && row.stored && changeSet.sourceOf(column)?.writes;
        return values[column.index] !== undefined || isSetBack ? plan.cell(row, column) : held;
      });
      if (cells.some((cell) => cell !== undefined)) this.set(ids, cells);
    }
  }

  private set(ids: readonly string[], cells: PlannedCells): void {
    const number = this.spool.bytes < MAX_BYTES ? this.spool.add(cells) : NOT_KEPT;
    for (const id of ids) this.numbers.set(this.numbers.findOrAdd(this.hash.start().add(id)), 0, number);
  }
}
