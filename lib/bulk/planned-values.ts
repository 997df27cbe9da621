import { faults } from '../api/messages';
import type { Cell } from '../metadata/types';
import { errorAt } from '../pipeline/parse/faults';
import { NONE } from '../util/collections';
import { Hash, HashTable } from './hash';
import { Spool } from './spool';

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

  set(ids: readonly string[], cells: PlannedCells): void {
    const number = this.spool.bytes < MAX_BYTES ? this.spool.add(cells) : NOT_KEPT;
    for (const id of ids) this.numbers.set(this.numbers.findOrAdd(this.hash.start().add(id)), 0, number);
  }
}
