import type { SyncCounts } from '../api/changes';
import type { Session } from '../database/session';
import { Conflict, retrying } from '../database/transactions/retrying';
import type { Key } from '../metadata/cells';
import { checkMaxRemoved } from '../pipeline/check/max-removed';
import { RowSizes } from '../pipeline/load/read-limit';
import type { RowStates } from '../pipeline/types';
import { Hash } from '../util/hash';
import { untilAborted } from '../util/promises';
import type { Batch } from './batches/batch';
import { type Atomically, BatchRunner } from './batches/batch-runner';
import { Refusals } from './batches/refusals';
import { Deferral } from './deferral/deferral';
import { WaitingItems } from './deferral/waiting-items';
import { type BatchHandlers, FilteredBatches } from './filter/filtered-batches';
import { UnchangedRowFilter } from './filter/unchanged-row-filter';
import type { Chunks } from './input/chunks';
import { ProtectedRows } from './rejects/protected-rows';
import { Rejections } from './rejects/rejections';
import { BatchRecorder } from './results/batch-recorder';
import { changesIn } from './results/change-reporter';
import type { FeedState } from './state/feed-state';
import { PendingRemovals } from './state/pending-removals';
import { PlannedValues } from './state/planned-values';
import { ScopeSnapshot } from './state/scope-snapshot';
import { SeenRows } from './state/seen-rows';

/** How a feed's work gets its sessions and transactions. */
export interface FeedTransactions {
  /** The call's session, or one for this work alone. */
  readonly withSession: <Result>(work: (session: Session) => Promise<Result>) => Promise<Result>;
  /** Makes the end of the feed one transaction, if the whole feed is not one already. */
  readonly ending: (work: (session: Session) => Promise<void>) => Promise<void>;
  /** Whether the feed can be read while a statement is under way: its source cannot be using the same connection. */
  readonly mayReadAhead?: boolean;
}

/**
 * Takes a feed through the pipeline a batch at a time, so that the outcome is that of one large call. Removals wait for
 * the end of the feed, and so does any row that later rows could affect.
 */
export class FeedRun {
  private readonly feed: FeedState;
  private readonly recorder: BatchRecorder;
  private readonly rejections: Rejections;
  private readonly protectedRows: ProtectedRows;
  private readonly waiting: WaitingItems;
  private readonly runner: BatchRunner;
  /** For a mirror in one transaction: its scope as it was at the start. */
  private snapshot: ScopeSnapshot | undefined;
  private reported: string | undefined;
  private hasReportedChanges = false;

  constructor(
    call: Pick<FeedState, 'policies' | 'policy' | 'options' | 'removes'>,
    /** The feed itself, if its rows can be had again. */
    private readonly array: readonly unknown[] | undefined,
    private transactions: FeedTransactions,
  ) {
    const { policies, policy, options } = call;
    const rejects = (options.onReject ?? options.maxRejected) !== undefined;
    this.feed = {
      ...call,
      mirrors: policy.strategy === 'replace',
      rejects,
      hash: new Hash(),
      rowSizes: new RowSizes(),
      planned: new PlannedValues(),
      seen: new SeenRows(),
      pending: new PendingRemovals(policies, policy),
      deferral: new Deferral({ ...call, rejects }),
      checkAccepted: (removed) => this.checkAccepted(removed),
    };
    this.recorder = new BatchRecorder(this.feed);
    this.rejections = new Rejections(this.feed, this.counts, array);
    this.protectedRows = new ProtectedRows(this.feed, (work) => this.transactions.withSession(work));
    this.waiting = new WaitingItems(options.maxRows, array !== undefined);
    const refusals = new Refusals(this.feed, this.rejections, this.protectedRows, this.waiting);
    this.runner = new BatchRunner(this.feed, refusals, this.waiting, this.atomically, this.onWritten);
  }

  get counts(): SyncCounts {
    return this.recorder.counts;
  }

  /** Whether the caller has been told of single rows, and would be told again if the feed started anew. */
  get hasReportedRows(): boolean {
    return this.hasReportedChanges || this.counts.rejected > 0;
  }

  async run(chunks: Chunks): Promise<SyncCounts> {
    const { feed } = this;
    const filter = await this.filterFor(chunks);
    // Under `commit: 'chunk'`, others write between the batches, so the snapshot is taken at the end.
    if (feed.mirrors && feed.options.commit !== 'chunk') {
      this.snapshot = await this.transactions.withSession((session) => ScopeSnapshot.take(session, feed, filter));
      feed.seen.reserve(this.snapshot.ids.length);
    }
    const ids = this.snapshot?.ids;
    await (filter && ids?.length ? this.readFiltered((rows) => filter.filter(rows, ids), chunks) : this.read(chunks));
    this.rejections.setFeedLength(chunks.count);
    if (!this.waiting.rowCount) this.recorder.members.check();
    const hasEnding = feed.mirrors || !feed.pending.isEmpty || this.waiting.rowCount > 0;
    if (hasEnding) await this.transactions.ending((session) => this.end(session, chunks.count === 0));
    await this.report(chunks.count);
    return this.counts;
  }

  /** The filter reads every column that the feed sends, and a role may have the right only to write a `select: false` one. */
  private async filterFor(chunks: Chunks): Promise<UnchangedRowFilter | undefined> {
    // The filter decides whether another writer's edit stands, so the rows that choose its columns must not depend on `chunkSize`.
    const first = (await chunks.peek()).slice(0, 1).map(({ input }) => input);
    const filter = UnchangedRowFilter.create(this.feed, this.array, first);
    const secrets = filter?.columns.filter(({ secret }) => secret);
    if (!secrets?.length) return filter;
    return (await this.atomically((session) => ScopeSnapshot.mayRead(session, this.feed, secrets)))
      ? filter
      : undefined;
  }

  private async read(chunks: Chunks): Promise<void> {
    for (let rows = await chunks.next(); rows.length; rows = await chunks.next()) {
      await this.runner.run('reading', rows);
      await this.report(chunks.count);
    }
  }

  private readFiltered(filter: BatchHandlers['filter'], chunks: Chunks): Promise<void> {
    const handlers: BatchHandlers = {
      filter: (rows) => {
        const left = filter(rows);
        this.counts.unchanged += rows.length - left.differing.length - left.rest.length;
        return left;
      },
      write: (rows) => this.runner.run('reading', rows),
      // A server may end a transaction that stays silent.
      idle: () => this.transactions.withSession((session) => session.checkAlive()),
      report: (processed) => this.report(processed),
    };
    const keepsChunks = this.feed.options.chunkSize !== undefined;
    return new FilteredBatches(chunks, handlers, keepsChunks, this.transactions.mayReadAhead ?? false).run();
  }

  private async report(processed: number): Promise<void> {
    const { onProgress, signal } = this.feed.options;
    const progress = { ...this.counts, processed };
    const text = JSON.stringify(progress);
    if (!onProgress || text === this.reported) return;
    this.reported = text;
    await untilAborted(onProgress(progress), signal);
  }

  private async end(session: Session, isEmpty: boolean): Promise<void> {
    const { pending, options, seen } = this.feed;
    const { descendants } = this.protectedRows;
    this.transactions = { ...this.transactions, withSession: (work) => work(session) };
    await descendants.protect(session);
    await this.findUnlisted(session, isEmpty);
    await descendants.holdBack(session);
    const othersMayHaveWritten = options.commit === 'chunk' && !options.dryRun;
    for (const batch of pending.batches(options.dryRun ? undefined : options.chunkSize)) {
      const isChecked = othersMayHaveWritten && batch.some(({ siblings }) => siblings);
      const due = isChecked ? await this.atomically(() => pending.stillDue(session, seen, batch)) : batch;
      await this.runner.run('removing', due);
    }
    await this.runner.runWaiting();
    this.checkAccepted(this.counts.removed);
    this.recorder.members.check();
  }

  /** An error page, or a file with two columns swapped, is no more an order to remove every row than an empty feed is. */
  private checkAccepted(removed: number): void {
    const { maxRemoved } = this.feed.options;
    if (!this.feed.mirrors || maxRemoved !== undefined || this.recorder.hasAccepted || this.waiting.rowCount) {
      return;
    }
    checkMaxRemoved(maxRemoved, { removed, stored: removed, suspect: true });
  }

  /** In a transaction of its own, or in a savepoint of the feed's. */
  private readonly atomically: Atomically = (work) =>
    this.transactions.withSession((session) =>
      retrying(session, this.feed.options, (transaction) => work(session, transaction)),
    );

  private readonly onWritten = async (batch: Batch, states: RowStates): Promise<void> => {
    const { options } = this.feed;
    const changes = options.onChange ? changesIn(this.feed, states) : [];
    this.recorder.record(batch, states);
    this.hasReportedChanges ||= changes.length > 0;
    for (const change of changes) await untilAborted(options.onChange?.(change), options.signal);
  };

  /** Makes a mirror's unlisted roots pending removals, and checks `maxRemoved` before anything is removed. */
  private async findUnlisted(session: Session, isEmpty: boolean): Promise<void> {
    const { feed, snapshot } = this;
    const { policy, options, pending, mirrors } = feed;
    const onUnnamed = mirrors ? (key: Key) => pending.add({ index: -1, operation: 'release', key }) : undefined;
    const needsCounts = mirrors || (feed.removes && typeof options.maxRemoved === 'string');
    const scope = needsCounts ? (snapshot ?? (await ScopeSnapshot.take(session, feed))) : undefined;
    const { stored = 0, listed = 0, unnamed = 0 } = (await scope?.count(session, scope === snapshot, onUnnamed)) ?? {};
    checkMaxRemoved(options.maxRemoved, {
      removed: mirrors ? unnamed : this.recorder.toRemove,
      stored,
      suspect: isEmpty,
    });
    // Between its batches, another mirror may have removed this one's rows. Removing the other's too would leave neither.
    const { inserted, updated, unchanged, restored } = this.counts;
    const { deleteDate } = policy.entity.table;
    const mayOverlap = mirrors && options.commit === 'chunk' && !options.dryRun && !policy.writesDeleteDate(deleteDate);
    const live = inserted + updated + unchanged + restored - this.recorder.stillRemoved;
    if (mayOverlap && listed < live) throw new Conflict(undefined, false);
  }
}
