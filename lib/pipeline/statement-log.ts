import { MAX_ISSUES } from '../api/errors';
import type { Row } from './load/row';
import type { Wanted } from './load/matches';
import type { Table } from '../metadata/table';
import { atomically, type TransactionScope } from '../database/transactions/atomically';
import { TransactionLost } from '../database/transactions/lost';
import { isContention } from '../database/transactions/retrying';
import type { FollowUp } from '../database/session';
import { type Session, StatementFailure } from '../database/session';

export interface Blame {
  readonly wanted: Wanted | undefined;
  readonly table: Table;
  readonly row?: Row;
  readonly key?: string;
}

/** A statement that can be sent again for any part of its items. */
export interface Batch<Item> {
  readonly items: readonly Item[];
  send(items: readonly Item[]): Promise<FollowUp | void>;
  /** For a write: a statement of the same kind, with none of the input's values. */
  readonly sendBlank?: () => Promise<unknown>;
  blame(item: Item): Blame;
}

export interface Culprit extends Blame {
  readonly failure: StatementFailure;
}

const SAMPLES = 8;

const sending = (batch: Batch<unknown>, items: readonly unknown[]) => async (): Promise<void> => {
  const followUp = await batch.send(items);
  await followUp?.();
};

/**
 * Remembers the batches that were sent. A database does not say which row of a batch it refused, so after a failure
 * they are replayed, and the one that failed is halved until the rows at fault stand alone. Calls that succeed pay nothing.
 */
export class Journal {
  private readonly sent: Batch<unknown>[] = [];
  /** The batch that failed, after those of its round trip from the first whose row count was still in doubt. */
  private unconfirmed: Batch<unknown>[] = [];

  constructor(private readonly session: Session) {}

  /** No batch may need the reply to another. */
  async send<Item>(batches: readonly Batch<Item>[]): Promise<void> {
    const open = new Set(batches);
    let failedAt = batches.length;
    const noting = async <Result>(batch: Batch<Item>, work: Promise<Result> | undefined): Promise<Result | undefined> =>
      work?.catch((error: unknown) => {
        failedAt = Math.min(failedAt, batches.indexOf(batch));
        throw error;
      });
    const send = async (batch: Batch<Item>): Promise<FollowUp> => {
      const followUp = await noting(batch, batch.send(batch.items));
      if (!followUp) open.delete(batch);
      return () => noting(batch, followUp?.()).then(() => void open.delete(batch));
    };
    try {
      await this.session.pipeline(batches.map((batch) => () => send(batch)));
    } finally {
      const confirmed = open.size ? batches.findIndex((batch) => open.has(batch)) : batches.length;
      this.sent.push(...batches.slice(0, confirmed));
      this.unconfirmed = batches.slice(confirmed, failedAt + 1);
    }
  }

  /** For a batch that later ones do not depend on. */
  async read<Item>(batch: Batch<Item>): Promise<void> {
    this.unconfirmed = [batch];
    await batch.send(batch.items);
    this.unconfirmed = [];
  }

  /** All the items of the batch that failed. */
  get failedItems(): Blame[] {
    const batch = this.unconfirmed.at(-1);
    return batch?.items.map((item) => batch.blame(item)) ?? [];
  }

  /**
   * Whether a `value` failure comes from a sequence, a default, a row policy or the like: it is the same without the
   * input's values, and for each of a few rows from all over the batch.
   */
  async failsWithoutInput({ failure, cause }: StatementFailure, unit: TransactionScope): Promise<boolean> {
    const batch = this.unconfirmed.at(-1);
    if (failure.kind !== 'value' || failure.isFromInput) return false;
    // A read has no other use for the input than as parameters.
    if (!batch?.sendBlank) return failure.isFromInput === false;
    await unit.rewind();
    if (!(await this.replay())) return false;
    const samples = batch.items.filter((_, at, { length }) => at % Math.ceil(length / SAMPLES) === 0);
    for (const work of [batch.sendBlank, ...samples.map((item) => sending(batch, [item]))]) {
      const again = await this.attempt(work).catch(() => undefined);
      if ((again?.cause as Error | undefined)?.message !== (cause as Error).message) return false;
    }
    return true;
  }

  /**
   * None if the failure was no batch's or no single row's, and `undefined` if the replay went another way. What it writes
   * is left for the caller to undo.
   */
  async culprits(
    failure: StatementFailure,
    unit: TransactionScope,
    limit = MAX_ISSUES,
  ): Promise<Culprit[] | undefined> {
    const [first, ...others] = this.unconfirmed;
    if (!first) return [];
    // Another writer can be why a row count is off, which only a replay shows.
    const isPlain = !others.length && failure.failure.kind !== 'skipped';
    if (isPlain && first.items.length === 1) return [{ ...first.blame(first.items[0]), failure }];
    await unit.rewind();
    if (!(await this.replay())) return undefined;
    for (const batch of this.unconfirmed) {
      const culprits = await this.halve(batch, limit);
      if (culprits) return culprits;
    }
    return undefined;
  }

  /** `undefined` if the whole batch gets through. */
  private async halve(batch: Batch<unknown>, limit: number): Promise<Culprit[] | undefined> {
    const culprits: Culprit[] = [];
    const stack = [batch.items];
    for (let items; culprits.length < limit && (items = stack.pop());) {
      const again = await this.attempt(sending(batch, items));
      if (!again && items === batch.items) return undefined;
      if (!again) continue;
      const half = items.length >> 1;
      if (half) stack.push(items.slice(half), items.slice(0, half));
      else culprits.push({ ...batch.blame(items[0]), failure: again });
    }
    return culprits;
  }

  /** Returns whether the batches before the failed one got through again. */
  private async replay(): Promise<boolean> {
    for (const earlier of this.sent) if (await this.attempt(sending(earlier, earlier.items))) return false;
    return true;
  }

  private async attempt(work: () => Promise<unknown>): Promise<StatementFailure | undefined> {
    try {
      await atomically(this.session, undefined, work);
      return undefined;
    } catch (error) {
      if (error instanceof TransactionLost) throw error.cause;
      if (error instanceof StatementFailure && !isContention(error)) return error;
      throw error;
    }
  }
}
