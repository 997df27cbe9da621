import type { FollowUp, Session, StatementFailure } from '../../database/session';
import type { TransactionScope } from '../../database/transactions/atomically';
import { TransactionLost } from '../../database/transactions/lost';
import type { Table } from '../../metadata/table';
import type { ChangeSet, Match } from '../types';
import { tryInSavepoint } from '../write/savepoints';

/** Where one item of a statement came from. */
export interface ItemSource {
  readonly match: Match;
  readonly table: Table;
  /** For a write. */
  readonly changeSet?: ChangeSet;
  readonly key?: string;
}

/** A statement that can be sent again for any part of its items. */
export interface LoggedStatement<Item> {
  readonly items: readonly Item[];
  send(items: readonly Item[]): Promise<FollowUp | void>;
  /** Where one item can make room for another: writes all that some order allows, and returns the rest. */
  sendWhatFits?(items: readonly Item[]): Promise<readonly Item[]>;
  /** For a write: a statement of the same kind, with none of the input's values. */
  readonly sendBlank?: () => Promise<unknown>;
  sourceOf(item: Item): ItemSource;
}

export interface FailedRow extends ItemSource {
  readonly failure: StatementFailure;
}

/** How many rows `failsWithoutInput` tries alone. */
const SAMPLES = 8;

const sending = (statement: LoggedStatement<unknown>, items: readonly unknown[]) => async (): Promise<void> => {
  const followUp = await statement.send(items);
  await followUp?.();
};

/**
 * Remembers the statements that were sent. A database does not say which row of a statement it refused, so after a failure
 * they are replayed, and the one that failed is halved until the rows at fault stand alone. Calls that succeed pay nothing.
 */
export class StatementLog {
  private readonly sent: LoggedStatement<unknown>[] = [];
  /** Of the last round trip: from the first statement whose row count is not confirmed, through the one that failed. */
  private unconfirmed: LoggedStatement<unknown>[] = [];

  constructor(private readonly session: Session) {}

  /** No statement may need the reply to another. */
  async send<Item>(statements: readonly LoggedStatement<Item>[]): Promise<void> {
    const open = new Set(statements);
    let failedAt = statements.length;
    const notingFailure = async <Result>(statement: LoggedStatement<Item>, work: Promise<Result> | undefined) =>
      work?.catch((error: unknown) => {
        failedAt = Math.min(failedAt, statements.indexOf(statement));
        throw error;
      });
    const send = async (statement: LoggedStatement<Item>): Promise<FollowUp> => {
      const followUp = await notingFailure(statement, statement.send(statement.items));
      if (!followUp) open.delete(statement);
      return () => notingFailure(statement, followUp?.()).then(() => void open.delete(statement));
    };
    try {
      await this.session.pipeline(statements.map((statement) => () => send(statement)));
    } finally {
      const confirmed = open.size ? statements.findIndex((statement) => open.has(statement)) : statements.length;
      this.sent.push(...statements.slice(0, confirmed));
      this.unconfirmed = statements.slice(confirmed, failedAt + 1);
    }
  }

  /** For a statement that later ones do not depend on. */
  async read<Item>(statement: LoggedStatement<Item>): Promise<void> {
    this.unconfirmed = [statement];
    await statement.send(statement.items);
    this.unconfirmed = [];
  }

  /** All the items of the statement that failed. */
  get failedItems(): ItemSource[] {
    const statement = this.unconfirmed.at(-1);
    return statement?.items.map((item) => statement.sourceOf(item)) ?? [];
  }

  /**
   * Whether a `value` failure comes from a sequence, a default, a row policy or the like: it is the same without the
   * input's values, and for each of a few rows from all over the statement.
   */
  async failsWithoutInput({ failure, cause }: StatementFailure, scope: TransactionScope): Promise<boolean> {
    const statement = this.unconfirmed.at(-1);
    if (failure.kind !== 'value' || failure.isFromInput) return false;
    // A read has no other use for the input than as parameters.
    if (!statement?.sendBlank) return failure.isFromInput === false;
    await scope.rewind();
    if (!(await this.replay())) return false;
    const samples = statement.items.filter((_, at, { length }) => at % Math.ceil(length / SAMPLES) === 0);
    for (const work of [statement.sendBlank, ...samples.map((item) => sending(statement, [item]))]) {
      const again = await this.attempt(work).catch(() => undefined);
      if ((again?.cause as Error | undefined)?.message !== (cause as Error).message) return false;
    }
    return true;
  }

  /**
   * None if the failure was no statement's or no single row's, and `undefined` if the replay went another way. What it writes
   * is left for the caller to undo.
   */
  async findFailedRows(
    error: StatementFailure,
    scope: TransactionScope,
    limit: number,
  ): Promise<FailedRow[] | undefined> {
    const [first, ...others] = this.unconfirmed;
    if (!first) return [];
    // Another writer can be why a row count is off, which only a replay shows.
    const isPlain = !others.length && error.failure.kind !== 'skipped';
    if (isPlain && first.items.length === 1) return [{ ...first.sourceOf(first.items[0]), failure: error }];
    await scope.rewind();
    if (!(await this.replay())) return undefined;
    for (const statement of this.unconfirmed) {
      const failed = await this.halve(statement, limit);
      if (failed) return failed;
    }
    return undefined;
  }

  /** `undefined` if the whole statement gets through. */
  private async halve(statement: LoggedStatement<unknown>, limit: number): Promise<FailedRow[] | undefined> {
    const failed: FailedRow[] = [];
    const all = (await statement.sendWhatFits?.(statement.items)) ?? statement.items;
    const stack = [all];
    for (let items = stack.pop(); items && failed.length < limit; items = stack.pop()) {
      const again = await this.attempt(sending(statement, items));
      if (!again && items === all) return undefined;
      if (!again) continue;
      const half = items.length >> 1;
      if (half) stack.push(items.slice(half), items.slice(0, half));
      else failed.push({ ...statement.sourceOf(items[0]), failure: again });
    }
    return failed;
  }

  /** Returns whether the statements before the failed one got through again. */
  private async replay(): Promise<boolean> {
    for (const earlier of this.sent) if (await this.attempt(sending(earlier, earlier.items))) return false;
    return true;
  }

  private async attempt(work: () => Promise<unknown>): Promise<StatementFailure | undefined> {
    try {
      return await tryInSavepoint(this.session, work);
    } catch (error) {
      throw error instanceof TransactionLost ? error.cause : error;
    }
  }
}
