import type { SyncCounts } from '../api/changes';
import { faults } from '../api/messages';
import type { MassSyncOptions } from '../api/options';
import { runPipeline } from '../engine/pipeline';
import { errorAt, errorOf, type Issue, Refusal } from '../graph/issues';
import { labelOf } from '../graph/labels';
import { mentionsWithin, rootOf, type Wanted } from '../graph/wanted';
import { DEFAULT_MAX_ROWS } from '../input/input';
import { labelsOf } from '../load/names';
import { readCells } from '../model/cells';
import { valueOf } from '../model/transformed';
import { checkMaxRemoved } from '../plan/max-removed';
import type { Policies } from '../policy/policies';
import type { Policy } from '../policy/policy';
import { keyOnly } from '../result/instances';
import type { Unit } from '../transaction/atomically';
import type { Session } from '../transaction/session';
import { groupBy } from '../util/collections';
import type { Cell } from '../values/codec';
import { Batch, type Shared, type Stage } from './batch';
import type { Chunks, FeedRow } from './chunks';
import { randomSeed } from './hash';
import { Ledger, Mark } from './ledger';
import { type Leftover, Leftovers } from './leftovers';
import { Tally } from './tally';
import { uniqueValuesOf } from './unique-values';
import { NOT_YET, Waiting } from './waiting';

/** Runs work atomically and with retries: in a transaction of its own, or in a savepoint of the feed's. */
export type Atomic = <Result>(work: (session: Session, unit: Unit) => Promise<Result>) => Promise<Result>;

const SCAN_PAGE = 20_000;

const isFeedRow = (source: FeedRow | Leftover): source is FeedRow => 'input' in source;

/**
 * Takes a feed through the engine a batch at a time, so that the outcome is that of one large call. Removals wait for
 * the end of the feed, and so does any row whose fate later rows could change.
 */
export class FeedRun {
  private readonly shared: Shared;
  private readonly tally: Tally;
  private readonly waitingRows: FeedRow[] = [];
  private readonly waitingLeftovers: Leftover[] = [];

  constructor(
    policies: Policies,
    policy: Policy,
    options: MassSyncOptions,
    removes: boolean,
    /** The feed itself, if its rows can be had again. */
    private readonly array: readonly unknown[] | undefined,
    private readonly atomic: Atomic,
  ) {
    const [leftovers, waiting] = [new Leftovers(policies, policy), new Waiting(policies, policy)];
    this.shared = { policies, policy, options, removes, seed: randomSeed(), ledger: new Ledger(), leftovers, waiting };
    this.tally = new Tally(this.shared);
  }

  get counts(): SyncCounts {
    return this.tally.counts;
  }

  async run(chunks: Chunks, first: FeedRow[]): Promise<SyncCounts> {
    const { options, leftovers } = this.shared;
    let reported: string | undefined;
    const progress = async (): Promise<void> => {
      const state = { ...this.counts, processed: chunks.count };
      if (options.onProgress && reported !== (reported = JSON.stringify(state))) await options.onProgress(state);
    };
    for (let rows = first; rows.length; rows = await chunks.next()) {
      await this.pass('reading', rows, []);
      await progress();
    }
    await this.findUnlisted(chunks.count === 0);
    for (const batch of leftovers.batches()) await this.pass('removing', [], batch);
    while (this.waitingRows.length || this.waitingLeftovers.length) {
      const rows = this.waitingRows.splice(0).sort((a, b) => a.index - b.index);
      await this.pass('last', rows, this.waitingLeftovers.splice(0));
    }
    await progress();
    return this.counts;
  }

  /** Writes a batch, without the roots that turn out to be bad or to have to wait. */
  private async pass(stage: Stage, rows: readonly FeedRow[], leftovers: readonly Leftover[]): Promise<void> {
    while (rows.length || leftovers.length) {
      const batch = new Batch(this.shared, stage, rows, leftovers);
      try {
        return this.tally.enter(batch, await this.atomic((session, unit) => runPipeline(session, unit, batch)), stage);
      } catch (error) {
        if (!(error instanceof Refusal) || error.issues.some(({ wanted }) => !wanted)) throw error;
        const out = await this.setAside(stage, batch, error.issues);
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

  /** Goes through the keys in scope, and checks `maxRemoved` before anything is removed. */
  private async findUnlisted(isEmpty: boolean): Promise<void> {
    const { policy, options, ledger, leftovers, removes } = this.shared;
    const mirrors = !removes && policy.strategy === 'replace';
    const { entity } = policy;
    const { table } = entity;
    const { primary, deleteDate } = table;
    const scope = deleteDate
      ? { ...policy.scope, equalities: [...policy.scope.equalities, [deleteDate, null] as const] }
      : policy.scope;
    const size = { removed: this.tally.doomed, stored: 0, suspect: isEmpty };
    let after: Cell[] | undefined;
    for (let more = mirrors || (removes && typeof options.maxRemoved === 'string'); more;) {
      const records = await this.atomic(({ dialect, run, plainRead }) =>
        dialect.scan(
          run,
          { entity, scope, columns: primary, lock: options.dryRun ? undefined : plainRead },
          { after, size: SCAN_PAGE },
        ),
      );
      for (const record of records) {
        after = readCells(primary, record);
        const marks = ledger.marks(labelOf(table, primary, after));
        if (!(marks & Mark.inserted)) size.stored++;
        if (marks || !mirrors) continue;
        leftovers.add({ index: -1, intent: 'release', key: after });
        size.removed++;
      }
      more = records.length === SCAN_PAGE;
    }
    checkMaxRemoved(options.maxRemoved, size);
  }
}
