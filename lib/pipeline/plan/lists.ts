import { isDeepStrictEqual } from 'node:util';
import { faults } from '../../api/messages';
import { overlap } from '../../metadata/policy/policy';
import { handlerOf } from '../../relations/handler-of';
import type { Members } from '../../relations/members';
import { NONE } from '../../util/collections';
import { notFound } from '../issues';
import {
  type ActiveList,
  hasRow,
  isActive,
  type Match,
  type MatchedList,
  type RowMatch,
  type StoredMatch,
} from '../load/matches';
import { type Row, RowMap } from '../load/row';
import { DESTROY } from '../parse/form-input';
import { hasFills } from '../request';
import { assignColumns, checkVersion, isHeldBack, pointsAsStored } from './columns';
import { decide, memberTest, restores, sendsDeleteDate } from './decide';
import type { Planner } from './planner';
import { Positions } from './positions';
import { leftOut, type Removals } from './removals';
import { overruleEarlierFills } from './supersede';

/** A list as it is planned, which is as it was sent unless a later fill has overruled part of it. */
export interface ListView {
  readonly items: readonly Match[];
  readonly replaces: boolean;
  readonly members: Members;
}

/** Walks the lists, roots first, and diffs each against its stored members. */
export class ListPlanner {
  private readonly positions: Positions;
  private readonly overruled: ReadonlyMap<MatchedList, ListView>;
  private readonly queue: MatchedList[] = [];
  /** For each parent, the first list that replaces each of its relations. */
  private readonly replacing = new RowMap<readonly ActiveList[]>();
  /** The latest list that keeps each row. */
  private readonly keptIn = new RowMap<MatchedList>();

  constructor(
    private readonly planner: Planner,
    private readonly removals: Removals,
    private readonly roots: readonly MatchedList[],
  ) {
    this.positions = new Positions(planner);
    this.overruled = hasFills(planner.request) ? overruleEarlierFills(roots) : new Map();
  }

  run(): void {
    for (const root of this.roots) {
      this.queue.push(root);
      for (const list of this.queue) this.planList(list, this.overruled.get(list) ?? list);
      this.queue.length = 0;
    }
  }

  private planList(list: MatchedList, view: ListView): void {
    const { planner, keptIn } = this;
    const { feed } = planner.request;
    const { policy } = list;
    const isMember = memberTest(list, view.members);
    const listed: RowMatch[] = [];
    const dropped: RowMatch[] = [];
    let { replaces } = view;
    const items = feed && !list.owner ? view.items.filter((root) => !feed.isRepeatedRoot(root)) : view.items;
    for (const match of items) {
      const wasMember = match.isStored() && isMember(match.row);
      const decision = decide(match, wasMember, feed);
      if (decision === 'missing' && policy.options.onMissing === 'ignore') {
        replaces &&= !(policy.owned && policy.relation?.many === false);
        // A stored root that was named, but cannot be used, was not left out.
        if (match.isStored() && !policy.relation) planner.noteListed(match);
      } else if (decision === 'missing' || decision === 'unreadable' || decision === 'exists') {
        this.refuse(match, decision);
        replaces = false;
      } else if (decision === 'keep' && hasRow(match)) {
        this.keep(match, wasMember);
        if (keptIn.get(match.row) !== list) listed.push(match);
        keptIn.set(match.row, list);
      } else if (decision !== 'nothing' && decision !== 'keep' && match.isStored()) {
        if (decision === 'remove') checkVersion(planner, match);
        for (const { key, fault } of match.faults) if (key === DESTROY) planner.report(match, fault, key);
        this.removals.release(match, decision);
        dropped.push(match);
      } else if (hasRow(match) && !match.row.stored) dropped.push(match);
    }
    for (const match of dropped) if (keptIn.get(match.row) === list) planner.disagree(match.row, undefined, match);
    planner.noteList(list, listed);

    const gone = new Set(dropped.filter((match) => match.isStored()).map(({ row }): Row => row));
    if (policy.position && list.form !== 'pending' && isActive(list)) {
      this.positions.number(list, policy.position, view, gone, isMember);
    }
    if (!replaces) return;
    if (isActive(list)) this.checkReplacesAlike(list);
    if (isActive(list) && !listed.length) handlerOf(list.policy).clear(planner, list);
    for (const row of view.members.rows) {
      const isLeftOut = keptIn.get(row) !== list && !row.trashed && !gone.has(row) && isMember(row);
      if (isLeftOut) this.removals.release(leftOut(list, row), 'orphan');
    }
  }

  private refuse(match: Match, decision: 'unreadable' | 'missing' | 'exists'): void {
    const { planner } = this;
    if (decision === 'unreadable' || match.permissions.edits) planner.reportAllFaults(match);
    if (decision === 'exists') planner.report(match, faults.exists(match.policy.entity.name));
    if (decision === 'missing') planner.issues.push(notFound(match));
  }

  private keep(match: RowMatch, wasMember: boolean): void {
    const { planner } = this;
    const { row, list, pivot } = match;
    planner.kept.push(match);
    planner.noteListed(match);
    if (match.creates) planner.include(row, match).action = 'insert';
    if (match.writes) assignColumns(planner, match);
    if (row.table.deleteDate && match.isStored()) this.planDeleteDate(match);
    if (isActive(list)) handlerOf(list.policy).link(planner, list, match, wasMember);
    this.enqueueRelations(match);
    if (!pivot || !hasRow(pivot)) return;
    planner.kept.push(pivot);
    if (pivot.unreadable) return planner.reportAllFaults(pivot);
    assignColumns(planner, pivot);
    this.enqueueRelations(pivot);
  }

  /** A soft-removed row that is listed comes back, unless the payload sends its delete date. */
  private planDeleteDate(match: StoredMatch): void {
    const isTrashed = sendsDeleteDate(match) ?? (match.row.trashed && !restores(match));
    if (isTrashed === match.row.trashed) return;
    const draft = this.planner.include(match.row, match);
    if (isTrashed) this.removals.byDeleteDate.push(match);
    else draft.action = 'restore';
  }

  private enqueueRelations(match: RowMatch): void {
    const { planner } = this;
    const { row, activeLists } = match;
    for (const list of activeLists) {
      const view = this.overruled.get(list);
      const isSuperseded = view && list.replaces && !view.replaces && !view.items.length;
      const isRepeat = list.repeatsEarlier || planner.request.feed?.isRepeatedList(list);
      // Where a to-one was also given by its key columns, their list speaks for both.
      if (isRepeat || isSuperseded || activeLists.some(({ sentRelation }) => sentRelation === list)) continue;
      if (!row.entity.has(list.policy.relation)) {
        const isRefused = list.items.length && planner.request.options.unknown !== 'ignore';
        if (isRefused) planner.report(match, faults.unknownField(row.entity.name, ''), list.label);
        continue;
      }
      const chosen = list.sentRelation ? this.chooseBetween(list, list.sentRelation) : list;
      if (chosen && isKeyFixed(chosen)) planner.noteList(chosen, NONE);
      else if (chosen) this.queue.push(chosen);
    }
  }

  /** A key column that differs from what is stored, beside its relation: they agree, or the relation is the stale one. */
  private chooseBetween(byKey: ActiveList, byRelation: ActiveList): ActiveList | undefined {
    const [a, b] = [byKey.items.at(0), byRelation.items.at(0)];
    if (b?.unreadable || (a?.row === b?.row && Boolean(a) === Boolean(b))) return byRelation;
    if (pointsAsStored(byRelation)) return byKey;
    this.planner.report(byKey.owner, faults.keyDisagrees(byRelation.label), byKey.label);
    return undefined;
  }

  /** Two mentions of one parent may each give a whole list, if it is the same list. A held key is compared as a value. */
  private checkReplacesAlike(list: ActiveList): void {
    const { planner } = this;
    const { owner, policy, label } = list;
    if (policy.heldKey) return;
    const earlier = this.replacing.get(owner.row) ?? NONE;
    const first = earlier.find((other) => overlap(other.policy, policy));
    const serialsOf = (one: ActiveList): Set<number> => new Set(planner.listedIn(one).map(({ row }) => row.serial));
    if (!first) this.replacing.set(owner.row, [...earlier, list]);
    else if (!isDeepStrictEqual(serialsOf(first), serialsOf(list))) {
      planner.report(owner, faults.disagreement(owner.row.entity.name), label);
    }
  }
}

/** `updateOnly`, `updateExcept` and `ifChanged` hold for a to-one's key as for any column, and a `null` for a row unseen clears nothing. */
function isKeyFixed(list: ActiveList): boolean {
  const { owner, policy, members, items } = list;
  if (!policy.heldKey || !owner.row.stored) return false;
  if (list.mayBeUnseen && members.rows.every((row) => row.trashed)) return true;
  const isFixed = policy.heldKey.columns.every((column) => owner.isInsertOnly(column)) || isHeldBack(owner);
  return isFixed && !items[0]?.unreadable && !pointsAsStored(list);
}
