import { faults } from '../../api/messages';
import { isLive, type Row } from '../load/row';
import { RowMap } from '../load/row-map';
import { Wanted, type WantedList } from '../load/matches';
import { NONE, objectList, plus } from '../../util/collections';
import { link, release, unlinkParent } from './edges';
import { checkVersion, isHeldBack, planColumns, pointsAsStored, reportAllFaults } from './columns';
import type { Plan, Release } from './plan';
import { Positions } from './positions';
import { saysTrashed, verdictOf } from './decide';

const NO_ROWS: ReadonlySet<Row> = new Set();

const ORPHANS = { delete: 'remove', detach: 'unlink', refuse: 'refuse' } as const;

/** What becomes of a member that a list leaves out. A to-one that does not replace only lets go of its row. */
export function orphanOutcome({ policy, form }: WantedList): Release['outcome'] {
  const isToOne = policy.relation !== undefined && !policy.relation.many;
  if (isToOne && policy.strategy !== 'replace' && form !== 'removal') return 'unlink';
  return ORPHANS[policy.options.orphans ?? 'delete'];
}

/** Stands for a stored member that a list left out, so that its changes have a path and a parent. */
export function leftOut(list: WantedList, row: Row): Wanted {
  const wanted = new Wanted(list, list.policy, 'release', -1, undefined, list.owner?.order ?? 0);
  wanted.row = row;
  return wanted;
}

function membership({ policy, members, links }: WantedList): (row: Row) => boolean {
  if (!policy.relation) return () => true;
  if (links) return (row) => links.get(row)?.some(isLive) ?? false;
  if (members.length < 16) return (row) => members.includes(row);
  const set = new Set(members);
  return (row) => set.has(row);
}

/** Whether the same to-one was also given by its key columns, in a list that speaks for both. */
function hasRival(list: WantedList): boolean {
  for (const { rival } of list.owner!.activeLists) if (rival === list) return true;
  return false;
}

const serialsOf = ({ listed }: WantedList): string =>
  listed!
    .map(({ row }) => row!.serial)
    .sort()
    .join();

/** Walks the wanted lists, and diffs each against its stored members. */
export class ListPlanner {
  /** Rows that the payload soft-removes by their delete date. */
  readonly trashed: Wanted[] = [];
  private readonly positions: Positions;
  private readonly queue = objectList<WantedList>();
  private readonly replaced = new RowMap<readonly WantedList[]>();
  /** The latest list that keeps each row. */
  private readonly keepers = new RowMap<WantedList>();

  constructor(
    private readonly plan: Plan,
    private readonly refusesUnknown: boolean,
  ) {
    this.positions = new Positions(plan);
  }

  run(root: WantedList): void {
    this.queue.push(root);
    for (const list of this.queue) this.planList(list);
    this.queue.length = 0;
  }

  private planList(list: WantedList): void {
    const { plan, keepers } = this;
    const { policy } = list;
    const isMember = membership(list);
    const listed = new Array<Wanted>(list.items.length);
    let kept = 0;
    const dropped: Wanted[] = [];
    let replaces = list.replaces;

    for (const wanted of list.items) {
      const verdict = verdictOf(wanted, isMember);
      if (verdict === 'keep') {
        this.keep(wanted, isMember(wanted.row!));
        if (keepers.get(wanted.row!) !== list) listed[kept++] = wanted;
        keepers.set(wanted.row!, list);
      } else if (verdict === 'unlink' || verdict === 'remove' || verdict === 'orphan') {
        if (verdict === 'remove') checkVersion(plan, wanted);
        release(plan, wanted, wanted.row!, verdict === 'orphan' ? orphanOutcome(list) : verdict);
        dropped.push(wanted);
      } else if (verdict === 'missing' && policy.options.onMissing === 'ignore') {
        replaces &&= !(policy.owned && policy.relation?.many === false);
        // A stored row that was named, but cannot be used, was not left out.
        if (wanted.row?.stored && !policy.relation) wanted.row.listedBy ??= wanted;
      } else if (verdict !== 'nothing') {
        this.refuse(wanted, verdict);
        replaces = false;
      } else if (wanted.row && !wanted.row.stored) dropped.push(wanted);
    }

    for (const wanted of dropped) if (keepers.get(wanted.row!) === list) plan.disagree(wanted.row!, undefined, wanted);
    listed.length = kept;
    list.listed = listed;
    plan.lists.push(list);
    const droppedRows = dropped.length ? new Set(dropped.flatMap(({ row }) => (row!.stored ? [row!] : []))) : NO_ROWS;
    if (policy.position && list.form !== 'leftover') this.positions.number(list, droppedRows, isMember);
    if (replaces) this.replace(list, droppedRows, isMember);
  }

  private refuse(wanted: Wanted, verdict: 'unreadable' | 'missing' | 'exists'): void {
    const { name } = wanted.policy.entity;
    if (verdict === 'unreadable' || wanted.power.edits) reportAllFaults(this.plan, wanted);
    if (verdict === 'exists') this.plan.report(wanted, faults.exists(name));
    if (verdict === 'missing') this.plan.report(wanted, faults.notFound(name), '', true);
  }

  private keep(wanted: Wanted, isMember: boolean): void {
    const { plan } = this;
    const row = wanted.row!;
    plan.mention(wanted);
    if (!row.listedBy?.list.owner) row.listedBy = wanted;
    if (wanted.creates) row.fate = 'insert';
    if (wanted.writes) planColumns(plan, wanted, this.refusesUnknown);
    if (row.stored && row.table.deleteDate) this.planDeleteDate(wanted, row);
    link(plan, wanted, isMember);
    this.enqueue(wanted);
    if (!wanted.pivot) return;
    plan.mention(wanted.pivot);
    if (wanted.pivot.unreadable) return reportAllFaults(plan, wanted.pivot);
    planColumns(plan, wanted.pivot, this.refusesUnknown);
    this.enqueue(wanted.pivot);
  }

  private planDeleteDate(wanted: Wanted, row: Row): void {
    const isTrashed = (wanted.writes ? saysTrashed(wanted) : undefined) ?? false;
    if (isTrashed === row.trashed) return;
    this.plan.include(row, wanted);
    if (isTrashed) this.trashed.push(wanted);
    else row.fate = 'restore';
  }

  private enqueue(wanted: Wanted): void {
    const row = wanted.row!;
    for (const list of wanted.activeLists) {
      if (list.redundant || hasRival(list)) continue;
      if (row.table.discriminator && !row.entity.has(list.policy.relation!)) {
        if (list.items.length && this.refusesUnknown) {
          this.plan.report(wanted, faults.unknownField(row.entity.name, ''), list.label);
        }
        continue;
      }
      const chosen = list.rival ? this.chooseBetween(list, list.rival) : list;
      if (!chosen) continue;
      if (!this.isKeyFixed(chosen)) this.queue.push(chosen);
      else this.plan.lists.push(Object.assign(chosen, { listed: [] }));
    }
  }

  /** A key column that differs from what is stored, beside its relation: they agree, or the relation is the stale one. */
  private chooseBetween(byKey: WantedList, byRelation: WantedList): WantedList | undefined {
    const [a, b] = [byKey.items[0], byRelation.items[0]];
    if (b?.unreadable || (a?.row === b?.row && Boolean(a) === Boolean(b))) return byRelation;
    if (pointsAsStored(byRelation)) return byKey;
    this.plan.report(byKey.owner, faults.keyDisagrees(byRelation.label), byKey.label);
    return undefined;
  }

  /** `updateOnly`, `updateExcept` and `ifChanged` hold for a to-one's key as for any column, and a `null` for a row unseen clears nothing. */
  private isKeyFixed(list: WantedList): boolean {
    const owner = list.owner!;
    if (list.policy.relation!.edge.kind !== 'parent' || !owner.row!.stored) return false;
    if (list.mayBeUnseen && list.members.every((row) => row.trashed)) return true;
    const { columns } = list.policy.pointingKey!;
    const isFixed = columns.every((column) => owner.policy.insertOnly.has(column)) || isHeldBack(owner);
    return isFixed && !list.items[0]?.unreadable && !pointsAsStored(list);
  }

  private replace(list: WantedList, dropped: ReadonlySet<Row>, isMember: (row: Row) => boolean): void {
    const { plan } = this;
    const { owner, policy } = list;
    if (owner && !this.agreesWithEarlier(list)) {
      plan.report(owner, faults.disagreement(owner.row!.entity.name), list.label);
    }
    if (policy.relation?.edge.kind === 'parent' && !list.listed!.length) unlinkParent(plan, list);
    for (const row of list.members) {
      if (this.keepers.get(row) !== list && !row.trashed && !dropped.has(row) && isMember(row)) {
        release(plan, leftOut(list, row), row, orphanOutcome(list));
      }
    }
  }

  /** Two mentions of one parent may each give a whole list, if it is the same list. */
  private agreesWithEarlier(list: WantedList): boolean {
    const { owner, policy } = list;
    if (policy.relation!.edge.kind === 'parent') return true;
    const earlier = this.replaced.get(owner!.row!) ?? NONE;
    for (const other of earlier) {
      if (other.policy.relation!.name === policy.relation!.name) return serialsOf(other) === serialsOf(list);
    }
    this.replaced.set(owner!.row!, plus(earlier, list));
    return true;
  }
}
