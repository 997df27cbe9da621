import type { SyncCounts } from '../api/changes';
import { faults } from '../api/messages';
import type { MassSyncOptions } from '../api/options';
import type { Prepared } from '../engine/job';
import { runPipeline } from '../engine/pipeline';
import { errorAt, errorOf, type Issue, Refusal } from '../graph/issues';
import { mentionsWithin, rootOf, type Wanted } from '../graph/wanted';
import { DEFAULT_MAX_ROWS } from '../input/input';
import { labelsOf } from '../load/names';
import { valueOf } from '../model/transformed';
import { checkMaxRemoved } from '../plan/max-removed';
import type { Policies } from '../policy/policies';
import type { Policy } from '../policy/policy';
import { keyOnly } from '../result/instances';
import type { Unit } from '../transaction/atomically';
import { Conflict, retrying } from '../transaction/retrying';
import type { Session } from '../transaction/session';
import { groupBy } from '../util/collections';
import type { Cell } from '../values/codec';
import { Batch, type Shared, type Stage } from './batch';
import type { Chunks, FeedRow } from './chunks';
import { randomSeed } from './hash';
import { Ledger, Mark } from './ledger';
import { type Leftover, Leftovers } from './leftovers';
import { Sieve } from './sieve';
import { Tally } from './tally';
import { uniqueValuesOf } from './unique-values';
import { takeCensus } from './unlisted';
import { NOT_YET, Waiting } from './waiting';

/** How a feed's work gets its sessions and transactions. */
export interface Transactions {
  /** The call's session, or one for this work alone. */
  withSession<Result>(work: (session: Session) => Promise<Result>): Promise<Result>;
  /** Makes the end of the feed one transaction, if the whole feed is not one already. */
  ending(work: (session: Session) => Promise<void>): Promise<void>;
}

const isFeedRow = (source: FeedRow | Leftover): source is FeedRow => 'input' in source;

/**
 * Takes a feed through the engine a batch at a time, so that the outcome is that of one large call. Removals wait for
 * the end of the feed, and so does any row whose fate later rows could change.
 */
export class FeedRun {
  private readonly shared: Shared;
  private readonly tally: Tally;
  private readonly sieve: Sieve;
  private readonly waitingRows: FeedRow[] = [];
  private readonly waitingLeftovers: Leftover[] = [];

  constructor(
    policies: Policies,
    policy: Policy,
    options: MassSyncOptions,
    removes: boolean,
    /** The feed itself, if its rows can be had again. */
    private readonly array: readonly unknown[] | undefined,
    private transactions: Transactions,
  ) {
    const [leftovers, waiting] = [new Leftovers(policies, policy), new Waiting(policies, policy)];
    this.shared = { policies, policy, options, removes, seed: randomSeed(), ledger: new Ledger(), leftovers, waiting };
    this.tally = new Tally(this.shared);
    this.sieve = new Sieve(this.shared);
  }

  get counts(): SyncCounts {
    return this.tally.counts;
  }

  async run(chunks: Chunks, first: FeedRow[]): Promise<SyncCounts> {
    const { onProgress } = this.shared.options;
    let reported: string | undefined;
    const progress = async (): Promise<void> => {
      const state = { ...this.counts, processed: chunks.count };
      if (onProgress && reported !== (reported = JSON.stringify(state))) await onProgress(state);
    };
    let isMostlyUnchanged = false;
    for (let rows = first; rows.length; rows = await chunks.next()) {
      const { unchanged } = this.counts;
      await this.pass('reading', rows, [], isMostlyUnchanged && this.sieve.takes(rows));
      isMostlyUnchanged = this.counts.unchanged - unchanged > rows.length / 3;
      await progress();
    }
    const hasEnding = this.mirrors || !this.shared.leftovers.isEmpty || this.waitingRows.length > 0;
    if (hasEnding) await this.transactions.ending((session) => this.end(session, chunks.count === 0));
    await progress();
    return this.counts;
  }

  private get mirrors(): boolean {
    return !this.shared.removes && this.shared.policy.strategy === 'replace';
  }

  private async end(session: Session, isEmpty: boolean): Promise<void> {
    this.transactions = { ...this.transactions, withSession: (work) => work(session) };
    await this.findUnlisted(session, isEmpty);
    for (const batch of this.shared.leftovers.batches()) await this.pass('removing', [], batch);
    while (this.waitingRows.length || this.waitingLeftovers.length) {
      const rows = this.waitingRows.splice(0).sort((a, b) => a.index - b.index);
      await this.pass('last', rows, this.waitingLeftovers.splice(0));
    }
  }

  /** In a transaction of its own, or in a savepoint of the feed's. */
  private atomic<Result>(work: (session: Session, unit: Unit) => Promise<Result>): Promise<Result> {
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
    const write = async (session: Session, unit: Unit): Promise<Prepared | undefined> => {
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
        const out = await this.setAside(stage, batch!, error.issues);
        rows = rows.filter((row) => !out.has(row));
        leftovers = leftovers.filter((leftover) => !out.has(leftover));
      }
    }
  }

  private async setAside(stage: Stage, batch: Batch, issues: readonly Issue[]): Promise<Set<FeedRow | Leftover>> {
    const { waiting, options } = this.shared;
    const byRoot = [...groupBy(issues, ({ wanted }) => rootOf(wanted!))].sort(([a], [b]) => a.order - b.order);
    const isFault = (issue: Issue): boolean =>
      issue.fault !== NOT_YET && (stage === 'last' || !waiting.couldMend(issue));
    if (!options.onReject && issues.some(isFault)) throw new Refusal(issues.filter(isFault));
    for (const [root, own] of byRoot) {
      const source = batch.sources.get(root)!;
      if (own.some(isFault)) await this.reject(root, source, own.filter(isFault));
      else if (!isFeedRow(source)) this.waitingLeftovers.push(source);
      else this.hold(root, source, stage === 'last' ? Mark.spared : Mark.held);
    }
    return new Set(byRoot.map(([root]) => batch.sources.get(root)!));
  }

  /** A row that has to wait even in the last batch is about to be rejected, so what it names is spared already. */
  private hold(root: Wanted, row: FeedRow, mark: number): void {
    const { ledger, options } = this.shared;
    const limit = Math.max(options.maxRows ?? 0, DEFAULT_MAX_ROWS);
    if (this.waitingRows.push(row) > limit) throw errorAt(undefined, faults.tooManyWaiting(limit));
    ledger.hasNewRows = true;
    for (const label of [...labelsOf(root), ...uniqueValuesOf(root).map(([value]) => value)]) {
      ledger.note(label, Mark.held);
    }
    this.markStored(root, mark);
  }

  private markStored(root: Wanted, mark: number): void {
    for (const wanted of mentionsWithin([root])) {
      if (wanted.row?.stored || wanted.candidates) {
        for (const label of labelsOf(wanted)) this.shared.ledger.note(label, mark);
      }
    }
  }

  private async reject(root: Wanted, source: FeedRow | Leftover, issues: Issue[]): Promise<void> {
    const { options, policy, removes } = this.shared;
    if (isFeedRow(source) && !removes) {
      // Its stored twin would pass for unlisted, and be removed.
      const isUnknown =
        !root.candidates &&
        (root.unreadable ||
          root.lists.some((list) => policy.isKeyPart(list.policy.relation!) && list.items[0]?.unreadable));
      if (isUnknown && policy.strategy === 'replace') throw new Refusal(issues);
      this.markStored(root, Mark.spared);
    }
    this.counts.rejected++;
    await options.onReject!(errorOf(issues), isFeedRow(source) ? source.input : this.rowFor(source));
  }

  private rowFor({ index, key, below }: Leftover): unknown {
    if (this.array && index >= 0) return this.array[index];
    const { entity } = this.shared.policy;
    const { primary } = entity.table;
    return below
      ? undefined
      : keyOnly(
          entity,
          primary,
          primary.map((column, at) => valueOf(column, key[at])),
        );
  }

  /** Checks `maxRemoved` before anything is removed. */
  private async findUnlisted(session: Session, isEmpty: boolean): Promise<void> {
    const { shared, mirrors } = this;
    const { policy, options, leftovers } = shared;
    const onUnnamed = mirrors ? (key: Cell[]) => leftovers.add({ index: -1, intent: 'release', key }) : undefined;
    const census =
      mirrors || (shared.removes && typeof options.maxRemoved === 'string')
        ? await takeCensus(session, shared, onUnnamed)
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
