import { faults } from '../../api/messages';
import { clearableColumns, type ForeignKey } from '../../metadata/foreign-key';
import type { Policies, Policy, Relation, RelationPolicy } from '../../metadata/types';
import { handlerOf } from '../../relations/handler-of';
import { clearKey } from '../../relations/linking';
import { addNew, groupBy } from '../../util/collections';
import { impliedMatch, listOf, removalList } from '../load/build-matches';
import { type ActiveList, isActive, type Match, type MatchedList, type StoredMatch } from '../load/matches';
import { InputNode, listInput } from '../parse/input-node';
import type { Feed, Planner, Row, StoredRow } from '../types';
import { isRef, type Value } from './change-set';
import { isUnchanged } from './compute-changes';
import type { MemberReader } from './make-plan';
import type { ReleaseOutcome, RowRelease } from './plan';

/** `force` deletes rows with a delete date too. Under a soft removal, rows without one stay. */
type RemovalMode = 'force' | 'hard' | 'soft';

const ORPHANS = { delete: 'remove', detach: 'unlink', refuse: 'refuse' } as const;

/** What becomes of a member that a list leaves out. A to-one that does not replace only lets go of its row. */
function orphanOutcome({ policy, form }: MatchedList): ReleaseOutcome {
  const isToOne = policy.relation !== undefined && !policy.relation.many;
  if (isToOne && policy.strategy !== 'replace' && form !== 'removal') return 'unlink';
  return ORPHANS[policy.options.orphans ?? 'delete'];
}

export const leftOut = (list: MatchedList, row: StoredRow): StoredMatch =>
  impliedMatch(list, new InputNode(list.policy, 'release'), row);

/** Decides what becomes of the rows that lists give up, and of what those own, a level at a time. */
export class Removals {
  /** Rows that the payload soft-removes by sending their delete date. */
  readonly byDeleteDate: StoredMatch[] = [];
  /** How each removed row passes its removal on, by the match that removed it. */
  private readonly modes = new Map<Match | undefined, RemovalMode>();
  private readonly reached = new Set<Row>();
  /** The relations of removed rows that are still to be read. */
  private readonly unread: { readonly owner: StoredMatch; readonly policy: RelationPolicy }[] = [];
  private readonly policies: Policies;
  private readonly feed: Feed | undefined;

  constructor(private readonly planner: Planner) {
    this.policies = planner.request.policies;
    this.feed = planner.request.feed;
  }

  /** Gives up a stored member of the match's list. */
  release(match: StoredMatch, decision: ReleaseOutcome | 'orphan'): void {
    const { list, row } = match;
    const outcome = decision === 'orphan' ? orphanOutcome(list) : decision;
    const release = { row, match, outcome, foreignKeyId: undefined };
    if (isActive(list)) handlerOf(list.policy).unlink(this.planner, list, release);
    else this.planner.release(release);
  }

  /** Once every list is planned, and so has taken what it will. */
  async decideAll(readMembers: MemberReader): Promise<void> {
    for (const match of this.byDeleteDate) this.softRemoveAsSent(match);
    for (;;) {
      for (const release of this.planner.releases.splice(0)) this.decide(release);
      if (!this.unread.length) return;
      const groups = [...groupBy(this.unread.splice(0), ({ policy }) => policy)];
      const parents = groups.map(([, own]) => own.map(({ owner }) => owner.row));
      const members = await readMembers(
        groups.map(([policy], at) => ({ policy, parents: parents[at], isRemoval: true })),
      );
      groups.forEach(([policy, own], at) =>
        own.forEach(({ owner }, place) => this.releaseAll(removalList(owner, policy, members[at][place]))),
      );
    }
  }

  private softRemoveAsSent(match: StoredMatch): void {
    const { deleteDate } = match.row.table;
    const draft = this.planner.include(match.row, match);
    draft.action = 'softRemove';
    if (deleteDate) draft.values[deleteDate.index] = match.cells[deleteDate.index];
    this.reach(match, 'soft');
  }

  private releaseAll(list: ActiveList): void {
    const isSoft = this.modes.get(list.owner) === 'soft';
    const outcome = orphanOutcome(list);
    if (isSoft && outcome === 'unlink') return;
    for (const row of list.members.rows) {
      if (!(row.trashed && isSoft)) {
        this.release(leftOut(list, row), row.trashed && outcome === 'refuse' ? 'remove' : outcome);
      }
    }
  }

  /** A row that some list has taken is not removed. If that list is another parent's, the row has moved. */
  private decide(release: RowRelease): void {
    const { planner } = this;
    const { row, foreignKeyId, match } = release;
    const placed = foreignKeyId === undefined ? undefined : planner.placed(foreignKeyId);
    if (placed ? placed.has(row) : planner.listedBy(row)) {
      if (placed && placed.get(row) !== match.list.owner?.row) planner.moved.push(release);
    } else if (release.staysLinked?.()) return;
    else if (this.movesByColumns(release)) planner.moved.push(release);
    else if (this.feed?.postpones(release)) planner.postponed.push(release);
    else this.carryOut(release);
  }

  /** Whether the call points a row at another parent by its key columns alone, with no relation to place it. */
  private movesByColumns({ row, match }: RowRelease): boolean {
    const columns = match.policy.parentKey?.columns ?? [];
    const values = columns.map((column) => this.planner.assigned(row, column));
    const differs = (value: Value | undefined, at: number): boolean =>
      value !== undefined && (isRef(value) || !isUnchanged(row, columns[at], value));
    return match.operation === 'release' && !values.includes(null) && values.some(differs);
  }

  private carryOut(release: RowRelease): void {
    const { planner, feed } = this;
    const { row, match, outcome } = release;
    planner.givenUp.push(release);
    const { relation, entity } = match.policy;
    const key = relation?.memberKey;
    const inherited = match.list.form === 'removal' ? this.modes.get(match.list.owner) : undefined;
    const lister = planner.listedBy(row);
    const listing = lister ? (lister.list.owner ? 'below' : 'root') : feed?.listing(row);
    const isKeyGiven = key && feed?.gaveKey(row, key);
    // A child that its parent leaves out, but that the call lists as a root, is detached and not deleted.
    const isPromoted = key && listing === 'root' && !isKeyGiven && clearableColumns(key).length > 0;
    if (outcome === 'unlink' || (isPromoted && inherited !== 'soft')) {
      if (isKeyGiven) planner.report(match, faults.removedAndPointedAt(row.entity.name));
      else if (key) this.detach(row, match, key, relation);
    } else if (outcome === 'refuse') {
      planner.report(match, faults.orphan((relation?.junction ? entity : row.entity).name));
    } else if (inherited === 'soft' && !row.table.deleteDate && !feed?.isProtected(row)) {
      this.reach(match, 'soft');
    } else if (listing) {
      // A feed gives up the removal, and keeps the row that it lists.
      planner.report(feed ? match : (lister ?? match), faults.removedAndListed(row.entity.name));
    } else this.removeAs(row, match, inherited);
  }

  private detach(row: Row, match: StoredMatch, key: ForeignKey, relation: Relation): void {
    const { planner } = this;
    planner.include(row, match);
    planner.place(key.id, row, null);
    if (clearKey(planner, row, key, match)) planner.links.push({ kind: 'detach', match, row, key, relation });
  }

  /** Chooses between a deletion and a soft removal, given how the row's owner goes, if it does. */
  private removeAs(row: StoredRow, match: StoredMatch, inherited: RemovalMode | undefined): void {
    const { relation, options } = match.policy;
    if (inherited === 'force' || (inherited !== 'soft' && options.force)) return this.remove(row, match, 'force');
    if (!row.table.deleteDate) return this.remove(row, match, 'hard');
    // A soft-removed row stays in its table, and so must let go of a parent that does not.
    const key = inherited === 'hard' ? (relation?.memberKey ?? relation?.keyToParent) : undefined;
    const outlivesParent = key !== undefined && !key.type;
    const canLetGo = outlivesParent && clearableColumns(key).length > 0;
    // A required key that cascades leaves no row to hold the delete date.
    this.remove(row, match, outlivesParent && !canLetGo && key.onDelete === 'CASCADE' ? 'hard' : 'soft');
    if (canLetGo) clearKey(this.planner, row, key, match);
  }

  private remove(row: StoredRow, match: StoredMatch, mode: RemovalMode): void {
    const { relation } = match.policy;
    const draft = this.planner.include(row, match);
    const wasSoft = draft.action === 'softRemove';
    if (draft.action === 'remove' || (mode === 'soft' && (wasSoft || row.trashed))) return;
    if (wasSoft) this.reached.delete(row);
    draft.action = mode === 'soft' ? 'softRemove' : 'remove';
    if (!relation?.junction) return this.reach(match, mode);
    if (!wasSoft) this.planner.links.push({ kind: 'detach', match, row, key: relation.junction.key, relation });
    // A pivot row can own rows too.
    const pivot = this.policies.pivot(match.policy);
    if (pivot) this.reach(leftOut(listOf(listInput(pivot, 'removal', ''), match), row), mode);
  }

  /** Queues the relations that a row's removal reaches. */
  private reach(owner: StoredMatch, mode: RemovalMode): void {
    const policies = this.policies.removedWith(owner.policy);
    if (!policies.length || !addNew(this.reached, owner.row)) return;
    this.modes.set(owner, mode);
    for (const policy of policies) {
      if (mode !== 'soft' || this.holdsSoftRows(policy, new Set())) this.unread.push({ owner, policy });
    }
  }

  /** Whether a soft removal has anything to do at or below a relation. Links always stay. */
  private holdsSoftRows(policy: Policy, seen: Set<Policy>): boolean {
    if (!policy.owned || !addNew(seen, policy)) return false;
    if (policy.entity.table.deleteDate || policy.options.orphans === 'refuse') return true;
    return this.policies.removedWith(policy).some((below) => this.holdsSoftRows(below, seen));
  }
}
