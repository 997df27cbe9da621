import type { SyncCounts } from '../../api/changes';
import { rowId, rowIdsOf } from '../../pipeline/load/row-ids';
import { type ChangeSet, changesKey } from '../../pipeline/plan/change-set';
import type { Match, Plan, Row, RowStates } from '../../pipeline/types';
import { NONE } from '../../util/collections';
import type { Batch } from '../batches/batch';
import { pendingRootsOf } from '../batches/batch-items';
import { extraDigests, listIdsOf, sentBy } from '../batches/duplicates';
import type { FeedPhase, FeedState } from '../state/feed-state';
import { Mark, outranks, type RootOutcome, versionId } from '../state/seen-rows';
import { MemberTotals } from './member-totals';
import { SetBackRows } from './set-back-rows';

const OUTCOMES = {
  insert: 'inserted',
  update: 'updated',
  restore: 'restored',
  remove: 'removed',
  softRemove: 'removed',
} as const;

function outcomeOf(plan: Plan, { row, writes }: Match, listed: ReadonlySet<Row>): RootOutcome {
  if (!row || !listed.has(row)) return 'skipped';
  const { action, skipped } = plan.of(row);
  if (skipped) return 'skipped';
  if (action !== 'none') return OUTCOMES[action];
  return writes ? 'unchanged' : 'skipped';
}

/** Records each batch that has been written: in the counts, the seen rows and the pending removals. */
export class BatchRecorder {
  readonly counts: SyncCounts = {
    inserted: 0,
    updated: 0,
    unchanged: 0,
    removed: 0,
    restored: 0,
    skipped: 0,
    rejected: 0,
  };
  /** Roots that `massRemove` has found, and will remove. */
  toRemove = 0;
  /** Roots that count as unchanged or updated, but were soft-removed and stay so. */
  stillRemoved = 0;
  readonly members: MemberTotals;
  private hasListed = false;
  private readonly setBack: SetBackRows;

  constructor(private readonly feed: FeedState) {
    this.members = new MemberTotals(feed);
    this.setBack = new SetBackRows(feed);
  }

  /** Whether any row of the feed was found or created. */
  get hasAccepted(): boolean {
    return this.hasListed || this.counts.unchanged > 0;
  }

  record(batch: Batch, states: RowStates): void {
    const { phase } = batch;
    const { plan } = states;
    const { kept, lists, postponed } = plan.relations;
    const { pending, removes, seen } = this.feed;
    this.members.record(states);
    const roots = plan.roots[0].items.filter((root) => !batch.isRepeatedRoot(root));
    if (this.feed.options.dryRun) this.feed.planned.add(plan);
    if (removes) for (const root of roots) this.recordToRemove(states, root, phase);
    else {
      const listed = new Set<Row>(plan.relations.listedIn(plan.roots[0]).map(({ row }) => row));
      this.hasListed ||= listed.size > 0;
      for (const root of roots) this.recordRoot(states, root, outcomeOf(plan, root, listed), batch.digestOf(root));
      if (phase === 'reading') pending.addPostponed(states);
    }
    for (const match of kept) {
      if (!match.list.owner) continue;
      const marks =
        (match.policy.relation ? Mark.listedBelow : 0) | (plan.of(match.row).action === 'insert' ? Mark.inserted : 0);
      this.note(states, match, marks, match.writes);
    }
    for (const list of lists.filter((one) => batch.remembers(one))) {
      for (const id of listIdsOf(list, this.idsOf(states, list.owner))) seen.note(id, 0);
    }
    for (const changeSet of plan.changeSets) this.markWritten(states, changeSet);
    const staying = new Set<Row | undefined>(postponed.map(({ row }) => row));
    for (const { row, policy } of pendingRootsOf(plan)) {
      if (policy !== this.feed.policy) continue;
      if (row && plan.of(row).skipped) this.counts.skipped++;
      // One that is gone already went with a root that owned it.
      else if (!(row && plan.relations.listedBy(row)) && !staying.has(row)) this.counts.removed++;
    }
  }

  /** Notes what the removals of later batches have to know. */
  private markWritten(states: RowStates, changeSet: ChangeSet): void {
    const { seen, options } = this.feed;
    const { row, origin, skipped } = changeSet;
    const isKept = skipped && (origin.operation === 'release' || origin.operation === 'delete');
    const isMoved = options.dryRun && row.entity.keys.some((key) => changesKey(changeSet, key));
    const id = row.stored && (isKept || isMoved) && states.idOf(row);
    if (id) seen.note(id, (isKept ? Mark.protected : 0) | (isMoved ? Mark.moved : 0));
    // Others see each batch that is committed, and have to be able to tell it from the next.
    const stored = row.table.version && changeSet.isWritten && options.commit !== 'chunk' && states.keyRecord(row);
    if (stored) seen.note(versionId({ table: row.table, stored }), 0);
  }

  private recordRoot(states: RowStates, root: Match, outcome: RootOutcome, digest: number): void {
    const marks = Mark.listedAsRoot | (outcome === 'inserted' ? Mark.inserted : 0);
    const earlier = this.note(states, root, marks, root.writes && outcome !== 'skipped', outcome, digest);
    if ((outranks(outcome, earlier) ? outcome : earlier) === 'updated' && root.isStored()) {
      const { count } = this.setBack;
      this.setBack.note(states.plan, root, earlier);
      this.counts.unchanged += this.setBack.count - count;
      this.counts.updated -= this.setBack.count - count;
    }
    // A row that is named twice counts once.
    if (!outranks(outcome, earlier)) return;
    this.counts[outcome]++;
    if (earlier) this.counts[earlier]--;
    const isKept = (one: RootOutcome | undefined): boolean => one === 'unchanged' || one === 'updated';
    if (root.row?.trashed) this.stillRemoved += Number(isKept(outcome)) - Number(isKept(earlier));
  }

  private recordToRemove(states: RowStates, { row, node }: Match, phase: FeedPhase): void {
    const { seen, pending, policy } = this.feed;
    if (!row?.isStored() || (row.trashed && !policy.options.force)) this.counts.skipped++;
    else if (phase !== 'reading') this.counts.removed++;
    else if (!seen.note(rowId(row), 0, undefined, 'removed')) {
      pending.add({ index: node.index, operation: 'delete', key: states.exactKey(row) });
      this.toRemove++;
    }
  }

  /** Returns the outcome that the match's row had. */
  private note(
    states: RowStates,
    match: Match,
    marks: number,
    isWritten: boolean,
    outcome?: RootOutcome,
    digest?: number,
  ): RootOutcome | undefined {
    const { seen, hash } = this.feed;
    let earlier: RootOutcome | undefined;
    for (const id of this.idsOf(states, match)) {
      earlier = seen.note(id, marks, isWritten ? sentBy(match) : undefined, outcome, digest) ?? earlier;
      for (const extra of isWritten ? extraDigests(match, id, hash) : NONE) {
        seen.note(extra.id, 0, undefined, undefined, extra.digest);
      }
    }
    return earlier;
  }

  /** A dry run has inserted nothing, so it knows its new rows by their keys. */
  private idsOf(states: RowStates, match: Match): string[] {
    const { row } = match;
    const { seen, options } = this.feed;
    const stored = row && states.keyRecord(row);
    if (stored) return [rowId({ table: row.table, stored })];
    if (!options.dryRun) return [];
    seen.hasNewRows = true;
    return rowIdsOf(match);
  }
}
