import { type Fault, faults } from '../api/messages';
import { clearableColumns, type ForeignKey } from '../metadata/foreign-key';
import type { Policy, Table } from '../metadata/types';
import { type Issue, issueAt, refuseIfAny } from '../pipeline/issues';
import { type ActiveList, hasRow, type Match, type MatchedList, type RowMatch } from '../pipeline/load/matches';
import { rowId, rowIdsOf } from '../pipeline/load/row-ids';
import { type InputNode, type ListInput, listInput } from '../pipeline/parse/input-node';
import { parse } from '../pipeline/parse/parser';
import type { ChangeSet, Feed, PipelineRequest, Plan, Row, RowRelease, StoredRow } from '../pipeline/types';
import { getOrAdd, groupBy, toArray } from '../util/collections';
import type { FeedRow } from './chunks';
import { deferralOf, laterTakers, NOT_YET } from './deferral';
import { digestOf, disagreeingKey, listIdsOf } from './duplicates';
import type { FeedPhase, FeedState } from './feed-state';
import type { PendingRemoval } from './pending-removals';
import { Mark, type SeenRow } from './seen-rows';
import { takenIdIssues } from './taken-ids';
import { waitingForEnd } from './waiting-rows';

/** Whether the feed gave a column that clearing the key would set to NULL. */
const sentKey = ({ sent }: SeenRow, key: ForeignKey): boolean =>
  clearableColumns(key).some(({ index }) => sent.includes(index));

/** The table of a policy's rows, and that of its links or middle rows. */
const tablesOf = ({ entity, relation }: Policy): Table[] => [entity.table, ...toArray(relation?.keyToParent?.holder)];

/** The roots of a batch's plan that stand for pending removals. The feed's own rows are its first list. */
export const pendingRootsOf = ({ roots }: Plan): Match[] => roots.slice(1).flatMap(({ items }) => items);

/** One batch of a feed. It answers the pipeline's questions with what the other batches have said. */
export class Batch implements Feed {
  readonly tables: ReadonlySet<Table>;
  readonly request: PipelineRequest;
  private readonly digests: Map<InputNode, number>;
  /** What earlier batches said of the feed's roots, in the latest load. Most have no entry. */
  private readonly earlier = new Map<Match, SeenRow>();

  private constructor(
    private readonly feed: FeedState,
    private readonly phase: FeedPhase,
    roots: readonly ListInput[],
    /** What each root node stands for. */
    readonly sources: ReadonlyMap<InputNode, FeedRow | PendingRemoval>,
  ) {
    const { policies, policy, options, removes, seed } = feed;
    const listable = removes ? [policy] : [...policies.reachableFrom(policy)];
    this.tables = new Set(listable.flatMap(tablesOf).filter(({ metadata }) => !metadata.isJunction));
    this.digests = new Map(roots[0].items.map((node) => [node, digestOf(node, seed)]));
    this.request = { policies, options, roots, returns: 'nothing', feed: this, check: (plan) => this.check(plan) };
  }

  static async parse(feed: FeedState, phase: FeedPhase, rows: FeedRow[], removals: PendingRemoval[]): Promise<Batch> {
    const { policy, removes, pending } = feed;
    const list = listInput(policy, 'list', '');
    const items = await parse(feed, (parser) =>
      rows.map(({ index, input }) => parser.parseItem(list, removes ? 'delete' : policy.strategy, index, input)),
    );
    const stored = removals.map((removal) => pending.nodeOf(removal));
    const lists = [...groupBy(stored, (node) => node.policy)].map(([own, nodes]) => listInput(own, 'list', '', nodes));
    const sources = new Map<InputNode, FeedRow | PendingRemoval>(items.map((node, at) => [node, rows[at]]));
    stored.forEach((node, at) => sources.set(node, removals[at]));
    return new Batch(feed, phase, [{ ...list, items }, ...lists], sources);
  }

  digestOf({ node }: Match): number {
    return this.digests.get(node) ?? 0;
  }

  checkMatches([{ items }]: readonly MatchedList[]): Issue[] {
    const { seen, options } = this.feed;
    const isReading = this.phase === 'reading';
    this.earlier.clear();
    for (const root of items) {
      const entry = this.entryOf(root);
      if (entry) this.earlier.set(root, entry);
    }
    // A row's mentions keep their order, so one that follows a deferred one is deferred too.
    let deferred = [...this.earlier]
      .filter(([, { marks }]) => isReading && marks & Mark.deferred)
      .map(([root]) => root);
    if (options.onReject) {
      // Which of two rows gets a value, and which is rejected, must not depend on the order of statements.
      const roots = items.filter((root) => !this.isRepeatedRoot(root));
      if (!deferred.length) deferred = laterTakers(roots, (id) => isReading && seen.marks(id) !== 0);
      if (!deferred.length && !options.dryRun) deferred = this.laterMentions(roots);
    }
    return deferred.map(deferralOf);
  }

  isRepeatedRoot(root: Match): boolean {
    const digest = this.earlier.get(root)?.digest;
    return Boolean(digest) && digest === this.digestOf(root);
  }

  isRepeatedList(list: ActiveList): boolean {
    if (list.replaces || !this.entryOf(list.owner)) return false;
    return listIdsOf(list, rowIdsOf(list.owner)).some((id) => this.feed.seen.entry(id));
  }

  hasUpdated(root: Match): boolean {
    return this.earlier.get(root)?.outcome === 'updated';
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
    if (key.onDelete !== 'CASCADE') {
      // A rejected row may have given the key too.
      const isRejected = entry.marks & Mark.protected && this.feed.options.onReject;
      return isRejected || sentKey(entry, key) ? faults.removedAndPointedAt(row.entity.name) : undefined;
    }
    // An entry without marks is a pivot row's, which is listed, or, if it has an outcome, that of a row for `massRemove`.
    const isListed = entry.marks ? (entry.marks & ~Mark.deferred) !== 0 : !entry.outcome;
    return isListed ? faults.removedAndListed(row.entity.name) : undefined;
  }

  private check(plan: Plan): void {
    const { seen, deferral, checkAccepted } = this.feed;
    refuseIfAny(plan.relations.kept.flatMap((match) => this.disagreement(plan, match)));
    if (this.phase === 'reading') return refuseIfAny(deferral.takersOfPending(plan).map(deferralOf));
    refuseIfAny(takenIdIssues(seen, plan));
    const mayHaveMoved = ({ removed, row, origin }: ChangeSet): boolean =>
      removed &&
      seen.tablesInDoubt.has(row.table) &&
      origin.operation === 'release' &&
      origin.policy.relation !== undefined;
    refuseIfAny(
      plan.changes.filter(mayHaveMoved).map(({ origin, row }) => issueAt(origin, faults.mayHaveMoved(row.entity.name))),
    );
    if (plan.relations.listedIn(plan.roots[0]).length) return;
    const unlisted = pendingRootsOf(plan).filter(({ operation }) => operation === 'release');
    checkAccepted(unlisted.filter(({ row }) => row && plan.of(row).removed).length);
  }

  private disagreement(plan: Plan, match: RowMatch): Issue[] {
    const isCompared = match.list.owner && (match.writes || match.permissions.creates);
    const entry = isCompared ? this.entryOf(match) : this.earlier.get(match);
    const key = entry && disagreeingKey(this.feed, plan, match, entry);
    return key === undefined ? [] : [issueAt(match, faults.disagreement(match.policy.entity.name), key)];
  }

  private marksOf(row: StoredRow): number {
    return this.feed.seen.marks(rowId(row));
  }

  /** A dry run has written nothing, so the stored keys of a row that it would have moved say nothing. */
  private unmovedEntry(row: StoredRow): SeenRow | undefined {
    const entry = this.feed.seen.entry(rowId(row));
    return entry && !(entry.marks & Mark.moved) ? entry : undefined;
  }

  /** Whether a second mention is at fault depends on whether the first is rejected, so it is judged after that. */
  private laterMentions(roots: readonly Match[]): Match[] {
    const first = new Map<Row, Match>();
    return roots
      .filter(hasRow)
      .filter((root) => this.digestOf(getOrAdd(first, root.row, () => root)) !== this.digestOf(root));
  }

  private entryOf(match: Match): SeenRow | undefined {
    const { seen } = this.feed;
    if (match.isStored()) return seen.entry(rowId(match.row));
    return seen.hasNewRows
      ? rowIdsOf(match)
          .map((id) => seen.entry(id))
          .find(Boolean)
      : undefined;
  }
}
