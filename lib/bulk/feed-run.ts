import type { SyncCounts } from '../api/changes';
import type { MassSyncOptions } from '../api/options';
import type { Prepared } from '../pipeline/request';
import { runPipeline } from '../pipeline/run';
import { Refusal } from '../pipeline/issues';
import type { Key } from '../metadata/cells';
import { checkMaxRemoved } from '../pipeline/check/max-removed';
import type { Policies } from '../metadata/policy/policies';
import type { Policy } from '../metadata/policy/policy';
import type { TransactionScope } from '../database/transactions/atomically';
import { Conflict, retrying } from '../database/transactions/retrying';
import type { Session } from '../database/session';
import { untilAborted } from '../util/until-aborted';
import { Batch, type Shared, type Stage } from './batch';
import type { Chunks, FeedRow } from './chunks';
import { Fingerprints } from './unchanged-row-filter';
import { Gathering, type Handlers } from './filtered-batches';
import { randomSeed } from './hash';
import { Ledger } from './seen-rows';
import { type Leftover, Leftovers } from './pending-removals';
import { SetAside } from './rejections';
import { Sieve } from './sieve';
import { spareDescendants } from './protected-rows';
import { Stock } from './scope-snapshot';
import { Tally } from './counters';
import { Waiting } from './deferral';

/** How a feed's work gets its sessions and transactions. */
export interface Transactions {
  /** The call's session, or one for this work alone. */
  withSession<Result>(work: (session: Session) => Promise<Result>): Promise<Result>;
  /** Makes the end of the feed one transaction, if the whole feed is not one already. */
  ending(work: (session: Session) => Promise<void>): Promise<void>;
  /** Whether the feed can be read while a statement is under way: its source cannot be using the same connection. */
  readonly mayReadAhead?: boolean;
}

/**
 * Takes a feed through the engine a batch at a time, so that the outcome is that of one large call. Removals wait for
 * the end of the feed, and so does any row whose fate later rows could change.
 */
export class FeedRun {
  private readonly shared: Shared;
  private readonly tally: Tally;
  private readonly sieve: Sieve;
  private readonly setAside: SetAside;
  private stock: Stock | undefined;
  private reported: string | undefined;

  constructor(
    policies: Policies,
    policy: Policy,
    options: MassSyncOptions,
    removes: boolean,
    /** The feed itself, if its rows can be had again. */
    array: readonly unknown[] | undefined,
    private transactions: Transactions,
  ) {
    const [leftovers, waiting] = [new Leftovers(policies, policy), new Waiting(policies.reachableFrom(policy))];
    const checkAccepted = (removed: number): void => this.checkAccepted(removed);
    this.shared = {
      policies,
      policy,
      options,
      removes,
      seed: randomSeed(),
      ledger: new Ledger(),
      leftovers,
      waiting,
      checkAccepted,
    };
    this.tally = new Tally(this.shared);
    this.setAside = new SetAside(this.shared, this.counts, array, (work) => this.transactions.withSession(work));
    this.sieve = new Sieve(this.shared);
  }

  get counts(): SyncCounts {
    return this.tally.counts;
  }

  async run(chunks: Chunks, first: FeedRow[]): Promise<SyncCounts> {
    const prints = await this.begin(first);
    await (prints ? this.readAgainst(prints, chunks, first) : this.read(chunks, first));
    const hasEnding = this.mirrors || !this.shared.leftovers.isEmpty || this.setAside.rows.length > 0;
    if (hasEnding) await this.transactions.ending((session) => this.end(session, chunks.count === 0));
    await this.report(chunks.count);
    return this.counts;
  }

  private get mirrors(): boolean {
    return this.shared.policy.strategy === 'replace';
  }

  /** A mirror in one transaction takes stock first, as one large call would. Otherwise others have their turns meanwhile. */
  private async begin(first: readonly FeedRow[]): Promise<Fingerprints | undefined> {
    if (!this.mirrors || this.shared.options.commit === 'chunk') return undefined;
    const prints = Fingerprints.like(this.shared, first);
    this.stock = await this.transactions.withSession((session) => Stock.take(session, this.shared, prints));
    const { length } = this.stock.labels;
    this.shared.ledger.reserve(length);
    return length ? prints?.index() : undefined;
  }

  private async read(chunks: Chunks, first: FeedRow[]): Promise<void> {
    let isMostlyUnchanged = false;
    for (let rows = first; rows.length; rows = await chunks.next()) {
      const { unchanged } = this.counts;
      await this.pass('reading', rows, [], isMostlyUnchanged);
      isMostlyUnchanged = this.counts.unchanged - unchanged > rows.length / 3;
      await this.report(chunks.count);
    }
  }

  private readAgainst(prints: Fingerprints, chunks: Chunks, first: FeedRow[]): Promise<void> {
    const handlers: Handlers = {
      sift: (rows) => {
        const left = prints.sift(rows, this.stock!.labels);
        this.counts.unchanged += rows.length - left.differing.length - left.rest.length;
        return left;
      },
      write: (rows) => this.pass('reading', rows, []),
      // A server may end a transaction that stays silent.
      idle: () => this.transactions.withSession((session) => session.checkAlive()),
      report: (processed) => this.report(processed),
    };
    const keepsChunks = this.shared.options.chunkSize !== undefined;
    return new Gathering(chunks, handlers, keepsChunks, this.transactions.mayReadAhead ?? false).run(first);
  }

  private async report(processed: number): Promise<void> {
    const { onProgress, signal } = this.shared.options;
    const state = { ...this.counts, processed };
    if (onProgress && this.reported !== (this.reported = JSON.stringify(state))) {
      await untilAborted(onProgress(state), signal);
    }
  }

  private async end(session: Session, isEmpty: boolean): Promise<void> {
    this.transactions = { ...this.transactions, withSession: (work) => work(session) };
    if (this.mirrors) await spareDescendants(session, this.shared, this.setAside.twins);
    await this.findUnlisted(session, isEmpty);
    const { leftovers, options, ledger } = this.shared;
    const othersHadTurns = options.commit === 'chunk' && !options.dryRun;
    for (const batch of leftovers.batches()) {
      const due =
        othersHadTurns && batch.some(({ siblings }) => siblings)
          ? await this.atomic(() => leftovers.stillDue(session, ledger, batch))
          : batch;
      await this.pass('removing', [], due);
    }
    while (this.setAside.rows.length || this.setAside.leftovers.length) {
      const rows = this.setAside.rows.splice(0).sort((a, b) => a.index - b.index);
      await this.pass('last', rows, this.setAside.leftovers.splice(0));
    }
    this.checkAccepted(this.counts.removed);
  }

  /** An error page, or a file with two columns swapped, is no more an order to remove every row than an empty feed is. */
  private checkAccepted(removed: number): void {
    const { maxRemoved } = this.shared.options;
    if (!this.mirrors || maxRemoved !== undefined || this.tally.hasAccepted || this.setAside.rows.length) return;
    checkMaxRemoved(maxRemoved, { removed, stored: removed, suspect: true });
  }

  /** In a transaction of its own, or in a savepoint of the feed's. */
  private atomic<Result>(work: (session: Session, unit: TransactionScope) => Promise<Result>): Promise<Result> {
    return this.transactions.withSession((session) =>
      retrying(session, this.shared.options, (unit) => work(session, unit)),
    );
  }

  /** Writes a batch, without the roots that turn out to be unchanged, to be bad, or to have to wait. */
  private async pass(
    stage: Stage,
    rows: readonly FeedRow[],
    leftovers: readonly Leftover[],
    sifts = false,
  ): Promise<void> {
    let batch: Batch | undefined;
    const write = async (session: Session, unit: TransactionScope): Promise<Prepared | undefined> => {
      if (sifts) {
        sifts = false;
        const left = await this.sieve.sift(session, unit, rows);
        this.counts.unchanged += rows.length - left.length;
        rows = left;
      }
      batch = new Batch(this.shared, stage, rows, leftovers);
      return rows.length || leftovers.length ? runPipeline(session, unit, batch) : undefined;
    };
    while (rows.length || leftovers.length) {
      try {
        const prepared = await this.atomic(write);
        return prepared && this.tally.enter(batch!, prepared, stage);
      } catch (error) {
        if (!(error instanceof Refusal) || error.issues.some(({ wanted }) => !wanted)) throw error;
        const out = await this.setAside.take(stage, batch!, error.issues);
        rows = rows.filter((row) => !out.has(row));
        leftovers = leftovers.filter((leftover) => !out.has(leftover));
      }
    }
  }

  /** Checks `maxRemoved` before anything is removed. */
  private async findUnlisted(session: Session, isEmpty: boolean): Promise<void> {
    const { shared, mirrors, stock } = this;
    const { policy, options, leftovers } = shared;
    const onUnnamed = mirrors ? (key: Key) => leftovers.add({ index: -1, intent: 'release', key }) : undefined;
    const census =
      mirrors || (shared.removes && typeof options.maxRemoved === 'string')
        ? await (stock ?? (await Stock.take(session, shared))).census(session, stock !== undefined, onUnnamed)
        : undefined;
    checkMaxRemoved(options.maxRemoved, {
      removed: mirrors ? census!.unnamed : this.tally.doomed,
      stored: census?.stored ?? 0,
      suspect: isEmpty,
    });

    // Between its batches, another mirror may have removed this one's rows. Removing the other's too would leave neither.
    const { inserted, updated, unchanged, restored } = this.counts;
    const { deleteDate } = policy.entity.table;
    const mayOverlap =
      mirrors && options.commit === 'chunk' && !options.dryRun && !(deleteDate && policy.fields?.has(deleteDate));
    if (mayOverlap && census!.listed < inserted + updated + unchanged + restored) throw new Conflict(undefined, false);
  }
}
