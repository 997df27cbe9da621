import { type Fault, faults } from '../../api/messages';
import { clearableColumns, type ForeignKey } from '../../metadata/foreign-key';
import type { Policy, Table } from '../../metadata/types';
import { type Issue, issueAt, refuseIfAny } from '../../pipeline/issues';
import { type ActiveList, type Match, rootOf } from '../../pipeline/load/matches';
import type { ReadLimit } from '../../pipeline/load/read-limit';
import { rowId, rowIdsOf } from '../../pipeline/load/row-ids';
import { type InputNode, type ListInput, listInput } from '../../pipeline/parse/input-node';
import { parse } from '../../pipeline/parse/parser';
import type { EarlierMentions } from '../../pipeline/request';
import type { Feed, PipelineRequest, Plan, Row, RowRelease, StoredRow } from '../../pipeline/types';
import { groupBy, NONE, toArray } from '../../util/collections';
import { deferralOf, NOT_YET } from '../deferral/deferral';
import { waitingForEnd } from '../deferral/deferred-by-options';
import type { ItemOrder, Prerequisites } from '../deferral/item-order';
import { noPrerequisites, prerequisitesIn } from '../deferral/prerequisites';
import type { FeedPhase, FeedState } from '../state/feed-state';
import type { PendingRemoval } from '../state/pending-removals';
import type { PlannedCells } from '../state/planned-values';
import { Mark, type SeenRow, versionId } from '../state/seen-rows';
import { type BatchItem, isFeedRow } from './batch-items';
import { checkBatch, checkTurns } from './check-batch';
import { digestOf, extraId, listIdsOf } from './duplicates';

/** How one batch is run. */
export interface BatchRun {
  readonly phase: FeedPhase;
  readonly readLimit: ReadLimit;
  /** More batches of the same phase are to come. */
  readonly hasLater: boolean;
  /** In the last phase: a root may be deferred once more, if rows that it is not known to need could mend it. */
  readonly mayWaitAgain?: boolean;
  /** It ends with its first plan. */
  readonly plansOnly?: boolean;
}

/** Whether the feed gave a column that clearing the key would set to NULL. */
const sentKey = ({ sent }: SeenRow, key: ForeignKey): boolean =>
  clearableColumns(key).some(({ index }) => sent.includes(index));

/** The table of a policy's rows, and that of its links or middle rows. */
const tablesOf = ({ entity, relation }: Policy): Table[] => [entity.table, ...toArray(relation?.keyToParent?.holder)];

/** One batch of a feed. It answers the pipeline's questions with what the other batches have said. */
export class Batch implements Feed {
  readonly tables: ReadonlySet<Table>;
  readonly request: PipelineRequest;
  readonly phase: FeedPhase;
  readonly readLimit: ReadLimit;
  /** None if loading has failed. */
  firstPlan: Plan | undefined;
  private prerequisites: ReadonlyMap<InputNode, Prerequisites> | undefined;
  private readonly digests: Map<InputNode, number>;

  private constructor(
    private readonly feed: FeedState,
    readonly run: BatchRun,
    roots: readonly ListInput[],
    /** What each root node stands for, in the feed's order. */
    readonly sources: ReadonlyMap<InputNode, BatchItem>,
  ) {
    const { policies, policy, options, removes, hash } = feed;
    const listable = removes ? [policy] : [...policies.reachableFrom(policy)];
    this.phase = run.phase;
    this.readLimit = run.readLimit;
    this.tables = new Set(listable.flatMap(tablesOf).filter(({ metadata }) => !metadata.isJunction));
    this.digests = new Map(roots[0].items.map((node) => [node, digestOf(node, hash)]));
    const reportsRows = options.onChange !== undefined;
    this.request = {
      ...{ policies, options, roots, reportsRows },
      returns: 'nothing',
      countsCascades: reportsRows && options.dryRun,
      feed: this,
      check: (plan, store) => checkBatch(feed, this, plan, store),
    };
  }

  static async parse(feed: FeedState, run: BatchRun, all: readonly BatchItem[]): Promise<Batch> {
    const { policy, removes, pending } = feed;
    const rows = all.filter(isFeedRow);
    const removals = all.filter((item): item is PendingRemoval => !isFeedRow(item));
    const list = listInput(policy, 'list', '');
    const items = await parse(feed, (parser) =>
      rows.map(({ index, input }) => parser.parseItem(list, removes ? 'delete' : policy.strategy, index, input)),
    );
    const stored = removals.map((removal) => pending.nodeOf(removal));
    const lists = [...groupBy(stored, (node) => node.policy)].map(([own, nodes]) => listInput(own, 'list', '', nodes));
    const sources = new Map<InputNode, BatchItem>(items.map((node, at) => [node, rows[at]]));
    stored.forEach((node, at) => sources.set(node, removals[at]));
    return new Batch(feed, run, [{ ...list, items }, ...lists], sources);
  }

  /** Adds some of its items to an order, with what its first plan shows them to need. */
  addTo(order: ItemOrder, items: Iterable<BatchItem>): ItemOrder {
    const added = new Set(items);
    this.prerequisites ??= this.firstPlan && prerequisitesIn(this.feed, this.firstPlan, this.phase);
    for (const [node, item] of this.sources) {
      if (added.has(item)) order.add(item, this.prerequisites?.get(node) ?? noPrerequisites());
    }
    return order;
  }

  digestOf({ node }: Match): number {
    return this.digests.get(node) ?? 0;
  }

  checkFirstPlan(plan: Plan): void {
    this.firstPlan = plan;
    if (this.run.plansOnly) refuseIfAny([issueAt(undefined, NOT_YET)]);
    checkTurns(this.feed, this, plan);
  }

  earlierMentions(match: Match): EarlierMentions | undefined {
    const { seen, planned, options } = this.feed;
    const entry = this.entryOf(match);
    if (!entry) return undefined;
    const ids = rowIdsOf(match);
    let cells: PlannedCells | undefined = options.dryRun ? undefined : NONE;
    return {
      isListed: (entry.marks & Mark.listedAsRoot) !== 0,
      inserted: (entry.marks & Mark.inserted) !== 0,
      sent: (property) =>
        typeof property === 'string'
          ? entry.sent.includes(property) || ids.some((id) => seen.entry(extraId(id, property)))
          : entry.sent.includes(property.index),
      plannedCells: () => (cells ??= planned.get(ids)),
    };
  }

  hasInserted(match: Match): boolean {
    if (match.list.owner || !match.permissions.creates || !this.feed.seen.hasInserted) return false;
    return ((this.entryOf(match)?.marks ?? 0) & Mark.inserted) !== 0;
  }

  keepsVersion(row: Row): boolean {
    return row.isStored() && this.feed.seen.entry(versionId(row)) !== undefined;
  }

  isRepeatedRoot(root: Match): boolean {
    // Under `'last'`, a row may be set back to what its first mention said.
    const digest = this.feed.options.onDuplicate === 'last' ? 0 : this.digestOf(root);
    return digest !== 0 && digest === this.entryOf(root)?.digest;
  }

  /** A list that replaces need not be remembered where its root's repeats are known by their digests, or are all in one batch. */
  remembers({ replaces, form, policy, owner }: ActiveList): boolean {
    if (form === 'pending' || this.feed.removes) return false;
    return (
      !replaces || (policy.relation.many && !this.digestOf(rootOf(owner)) && this.feed.options.onDuplicate !== 'last')
    );
  }

  isRepeatedList(list: ActiveList): boolean {
    if (!this.remembers(list) || !this.entryOf(list.owner)) return false;
    return listIdsOf(list, rowIdsOf(list.owner)).some((id) => this.feed.seen.entry(id));
  }

  hasUpdated(root: Match): boolean {
    return this.entryOf(root)?.outcome === 'updated';
  }

  wouldHaveInserted(match: Match): boolean {
    return Boolean(this.feed.options.dryRun && (this.entryOf(match)?.marks ?? 0) & Mark.inserted);
  }

  postpones({ row, match }: RowRelease): boolean {
    const goesWithOwner = match.list.form === 'removal';
    if (!match.policy.owned) return false;
    if (this.phase === 'reading') return !goesWithOwner;
    const marks = this.marksOf(row);
    if (marks & Mark.deferred && this.phase === 'removing') return true;
    return !goesWithOwner && (marks & (Mark.protected | Mark.listedBelow)) !== 0;
  }

  listing(row: StoredRow): 'root' | 'below' | undefined {
    const marks = this.unmovedEntry(row)?.marks ?? 0;
    if (marks & (Mark.protected | Mark.listedBelow)) return 'below';
    return marks & Mark.listedAsRoot ? 'root' : undefined;
  }

  isProtected(row: StoredRow): boolean {
    return (this.marksOf(row) & Mark.protected) !== 0;
  }

  gaveKey(row: StoredRow, key: ForeignKey): boolean {
    const entry = this.unmovedEntry(row);
    // A row that is listed below its parent has its key from there.
    return entry !== undefined && (entry.marks & Mark.listedAsRoot) !== 0 && sentKey(entry, key);
  }

  deferrals(plan: Plan): Issue[] {
    if (this.phase === 'reading') {
      return [...this.feed.deferral.undecided(plan, this), ...waitingForEnd(this.feed, plan)].map(deferralOf);
    }
    const waiting =
      this.phase === 'removing' ? plan.relations.postponed.filter(({ row }) => this.marksOf(row) & Mark.deferred) : [];
    return waiting.map(({ match }) => deferralOf(match));
  }

  cascadeFault(row: StoredRow, key: ForeignKey): Fault | undefined {
    const entry = this.unmovedEntry(row);
    if (!entry) return undefined;
    if (entry.marks & Mark.deferred && this.phase !== 'last') return NOT_YET;
    // A row whose turn is yet to come is not given up for a removal that had to go before it.
    if (entry.marks === Mark.deferred && this.run.hasLater && key.onDelete === 'CASCADE') {
      return faults.removedAndListed(row.entity.name);
    }
    if (key.onDelete !== 'CASCADE') {
      // A rejected row may have given the key too.
      const isRejected = entry.marks & Mark.protected && this.feed.rejects;
      return isRejected || sentKey(entry, key) ? faults.removedAndPointedAt(row.entity.name) : undefined;
    }
    // An entry without marks is a pivot row's, which is listed, or, if it has an outcome, that of a row for `massRemove`.
    const isListed = entry.marks ? (entry.marks & ~Mark.deferred) !== 0 : !entry.outcome;
    return isListed ? faults.removedAndListed(row.entity.name) : undefined;
  }

  private marksOf(row: StoredRow): number {
    return this.feed.seen.marks(rowId(row));
  }

  /** A dry run has written nothing, so the stored keys of a row that it would have moved say nothing. */
  private unmovedEntry(row: StoredRow): SeenRow | undefined {
    const entry = this.feed.seen.entry(rowId(row));
    return entry && !(entry.marks & Mark.moved) ? entry : undefined;
  }

  /** What earlier batches have said of a match's row. */
  entryOf(match: Match): SeenRow | undefined {
    const { seen } = this.feed;
    if (match.isStored()) return seen.entry(rowId(match.row));
    return seen.hasNewRows
      ? rowIdsOf(match)
          .map((id) => seen.entry(id))
          .find(Boolean)
      : undefined;
  }
}
