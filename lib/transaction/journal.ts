import { MAX_ISSUES } from '../api/errors';
import type { Row } from '../graph/row';
import type { Wanted } from '../graph/wanted';
import type { Table } from '../model/table';
import { atomically, type Unit } from './atomically';
import { TransactionLost } from './lost';
import { isContention } from './retrying';
import { type Session, StatementFailure } from './session';

export interface Blame {
  readonly wanted: Wanted | undefined;
  readonly table: Table;
  readonly row?: Row;
  readonly key?: string;
}

/** A statement that can be sent again for any part of its items. */
export interface Batch<Item> {
  readonly items: readonly Item[];
  send(items: readonly Item[]): Promise<void>;
  blame(item: Item): Blame;
}

export interface Culprit extends Blame {
  readonly failure: StatementFailure;
}

/**
 * Remembers the batches that were sent. A database does not say which row of a batch it refused, so after a failure
 * they are replayed, and the one that failed is halved until the rows at fault stand alone. Calls that succeed pay nothing.
 */
export class Journal {
  private readonly sent: Batch<unknown>[] = [];
  private failed: Batch<unknown> | undefined;

  constructor(private readonly session: Session) {}

  /** No batch may need the reply to another. */
  async send<Item>(batches: readonly Batch<Item>[]): Promise<void> {
    const open = new Set(batches);
    try {
      await this.session.together(batches.map((batch) => () => batch.send(batch.items).then(() => open.delete(batch))));
    } finally {
      [this.failed] = open;
      this.sent.push(...batches.filter((batch) => !open.has(batch)));
    }
  }

  /** For a batch that later ones do not depend on. */
  async read<Item>(batch: Batch<Item>): Promise<void> {
    this.failed = batch;
    await batch.send(batch.items);
    this.failed = undefined;
  }

  /**
   * None if the failure was no batch's or no single row's, and `undefined` if the replay went another way. What it writes
   * is left for the caller to undo.
   */
  async culprits(failure: StatementFailure, unit: Unit, limit = MAX_ISSUES): Promise<Culprit[] | undefined> {
    const batch = this.failed;
    if (!batch) return [];
    if (batch.items.length === 1) return [{ ...batch.blame(batch.items[0]), failure }];
    await unit.rewind();
    for (const earlier of this.sent) if (await this.attempt(earlier, earlier.items)) return undefined;

    const culprits: Culprit[] = [];
    const stack = [batch.items];
    for (let items; culprits.length < limit && (items = stack.pop());) {
      const again = await this.attempt(batch, items);
      if (!again && items === batch.items) return undefined;
      if (!again) continue;
      const half = items.length >> 1;
      if (half) stack.push(items.slice(half), items.slice(0, half));
      else culprits.push({ ...batch.blame(items[0]), failure: again });
    }
    return culprits;
  }

  private async attempt(batch: Batch<unknown>, items: readonly unknown[]): Promise<StatementFailure | undefined> {
    try {
      await atomically(this.session, undefined, () => batch.send(items));
      return undefined;
    } catch (error) {
      if (error instanceof TransactionLost) throw error.cause;
      if (error instanceof StatementFailure && !isContention(error)) return error;
      throw error;
    }
  }
}
