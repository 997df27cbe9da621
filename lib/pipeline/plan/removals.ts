import type { Fault } from '../../api/messages';
import { faults } from '../../api/messages';
import type { Value } from '../load/row';
import { isRef, pointsAt, type Row } from '../load/row';
import { type Wanted, WantedList } from '../load/matches';
import { sameCell } from '../../metadata/cells';
import type { ForeignKey } from '../../metadata/foreign-key';
import { clearableColumns } from '../../metadata/foreign-key';
import type { Table } from '../../metadata/table';
import type { Policies } from '../../metadata/policy/policies';
import type { Policy } from '../../metadata/policy/policy';
import { addNew, getOrAdd, objectList } from '../../util/collections';
import { clearKey, release, ROOT_SLOT } from './edges';
import { leftOut, orphanOutcome } from './lists';
import type { Plan, Release } from './plan';

/** `force` deletes rows with a delete date too. Under a soft removal, rows without one stay. */
type Mode = 'force' | 'hard' | 'soft';

/** What the rest of a feed has to say about the rows of one batch. */
export interface Feed {
  /** Whether a release has to wait, because other input could take the row. */
  postpones(release: Release): boolean;
  /** Whether another batch listed a row, and where. */
  listing(row: Row): 'root' | 'below' | undefined;
  /** Whether a rejected row names it, so that what it owns has to stay too. */
  isSpared(row: Row): boolean;
  /** Whether another batch gave the value that a row's foreign key holds. */
  gaveKey(row: Row, key: ForeignKey): boolean;
  /** Why the `ON DELETE` action of one of its keys must not reach a row, if other batches have a reason. */
  protects(row: Row, key: ForeignKey): Fault | undefined;
  /** The tables whose rows it can list. */
  readonly tables: ReadonlySet<Table>;
}

/** Whether the call points a row at another parent by its key columns alone, with no relation to place it. */
function movesByColumns({ row, wanted }: Release): boolean {
  const columns = wanted.policy.parentKey?.columns ?? [];
  const said = columns.map((column) => row.said(column));
  const differs = (value: Value | undefined, at: number): boolean =>
    value !== undefined && (isRef(value) || !sameCell(columns[at], value, row.storedCell(columns[at])));
  return wanted.intent === 'release' && !said.includes(null) && said.some(differs);
}

/** Decides what becomes of the rows that were given up, and of what they own, a level at a time. */
export class Removals {
  /** How each removed row passes its removal on, by the mention that removed it. */
  private readonly modes = new Map<Wanted, Mode>();
  private readonly reached = new Set<Row>();
  private readonly leavingMiddles = new Map<WantedList, Row[]>();
  private next: WantedList[] = [];

  constructor(
    private readonly plan: Plan,
    private readonly policies: Policies,
    private readonly feed: Feed | undefined,
  ) {}

  /** For a row that the payload soft-removes by its delete date. */
  trash(wanted: Wanted): void {
    const row = wanted.row!;
    const column = row.table.deleteDate!;
    row.fate = 'softRemove';
    row.set(column, wanted.cells[column.index]);
    this.reach(wanted, 'soft');
  }

  /** Returns the lists that these removals reach. Their members are to be read, and given to `releaseAll`. */
  decide(): WantedList[] {
    const { plan } = this;
    const { releases } = plan;
    plan.releases = objectList();
    for (const given of releases) {
      const { row, slot, wanted } = given;
      if (slot === ROOT_SLOT ? row.listedBy : plan.placed(slot).has(row)) {
        if (slot !== ROOT_SLOT && plan.placed(slot).get(row) !== wanted.list.owner!.row) plan.moved.push(given);
        continue;
      }
      if (this.leavesWithMiddle(given)) continue;
      if (movesByColumns(given)) plan.moved.push(given);
      else if (this.feed?.postpones(given)) plan.postponed.push(given);
      else this.carryOut(given);
    }
    const lists = this.next;
    this.next = [];
    return lists;
  }

  releaseAll(lists: readonly WantedList[]): void {
    for (const list of lists) {
      const mode = this.modes.get(list.owner!);
      const outcome = orphanOutcome(list);
      if (mode === 'soft' && outcome === 'unlink') continue;
      for (const row of list.members) {
        if (row.trashed && mode === 'soft') continue;
        release(this.plan, leftOut(list, row), row, row.trashed && outcome === 'refuse' ? 'remove' : outcome);
      }
    }
  }

  /** A has-through's row goes where its middle row goes. */
  private leavesWithMiddle({ row, wanted: { list } }: Release): boolean {
    const edge = list.policy.relation?.edge;
    if (edge?.kind !== 'through') return false;
    const placed = this.plan.placed(edge.key.id);
    const leaving = getOrAdd(this.leavingMiddles, list, () =>
      list.middles.filter((middle) => placed.has(middle) && placed.get(middle) !== list.owner!.row),
    );
    return leaving.some((middle) => pointsAt(row, edge.onward, middle));
  }

  private carryOut({ row, wanted, outcome }: Release): void {
    const { plan } = this;
    const { relation, linkKey } = wanted.policy;
    const holdsKey = relation !== undefined && (relation.edge.kind === 'child' || relation.edge.kind === 'through');
    const inherited = wanted.list.form === 'removal' ? this.modes.get(wanted.list.owner!) : undefined;
    // A node that its parent leaves out, and that the call lists as a root, has become one.
    const listing = row.listedBy ? (row.listedBy.list.owner ? 'below' : 'root') : this.feed?.listing(row);
    const isKeyGiven = holdsKey && this.feed?.gaveKey(row, linkKey!);
    const isPromoted = holdsKey && listing === 'root' && !isKeyGiven && clearableColumns(linkKey!).length > 0;
    if (outcome === 'unlink' || (isPromoted && inherited !== 'soft')) {
      if (isKeyGiven) plan.report(wanted, faults.removedAndPointedAt(row.entity.name));
      else if (holdsKey) this.detach(row, wanted);
    } else if (outcome === 'refuse') {
      plan.report(wanted, faults.orphan((relation?.edge.kind === 'junction' ? wanted.policy : row).entity.name));
    } else if (inherited === 'soft' && !row.table.deleteDate && !this.feed?.isSpared(row)) this.reach(wanted, 'soft');
    // A feed gives up the removal, and keeps the row that it lists.
    else if (listing) {
      plan.report(this.feed ? wanted : (row.listedBy ?? wanted), faults.removedAndListed(row.entity.name));
    } else {
      const isForced = inherited === 'force' || (inherited !== 'soft' && wanted.policy.options.force === true);
      const key = relation?.edge.kind === 'junction' ? relation.edge.key : holdsKey ? linkKey : undefined;
      const outlives = inherited === 'hard' && !isForced && row.table.deleteDate && key !== undefined && !key.type;
      const canLetGo = outlives && clearableColumns(key).length > 0;
      // A required key that cascades leaves no row to hold the delete date.
      const isSoft = row.table.deleteDate && !(outlives && !canLetGo && key.onDelete === 'CASCADE');
      this.remove(row, wanted, isForced ? 'force' : isSoft ? 'soft' : 'hard');
      // It stays in the table, and so must let go of a parent that does not.
      if (canLetGo) clearKey(plan, row, key, wanted);
    }
  }

  private detach(row: Row, wanted: Wanted): void {
    const key = wanted.policy.linkKey!;
    this.plan.include(row, wanted);
    this.plan.place(key.id, row, null);
    if (clearKey(this.plan, row, key, wanted)) this.plan.links.push({ kind: 'detach', wanted, row });
  }

  private remove(row: Row, wanted: Wanted, mode: Mode): void {
    const { plan } = this;
    const isLink = wanted.policy.relation?.edge.kind === 'junction';
    plan.include(row, wanted);
    if (row.fate === 'remove' || (mode === 'soft' && (row.removed || row.trashed))) return;
    if (isLink && !row.removed) plan.links.push({ kind: 'detach', wanted, row });
    if (row.removed) this.reached.delete(row);
    row.fate = mode === 'soft' ? 'softRemove' : 'remove';
    if (!isLink) return this.reach(wanted, mode);
    if (row.entity.metadata.isJunction) return;
    const pivot = leftOut(new WantedList(wanted, this.policies.pivot(row.entity), 'removal', ''), row);
    this.reach(pivot, mode);
  }

  private reach(wanted: Wanted, mode: Mode): void {
    const row = wanted.row!;
    const policies = this.policies.removedWith(wanted.policy);
    if (!policies.length || this.reached.has(row)) return;
    this.reached.add(row);
    this.modes.set(wanted, mode);
    for (const policy of policies) {
      if (mode === 'soft' && !this.holdsSoftRows(policy, new Set())) continue;
      this.next.push(new WantedList(wanted, policy, 'removal', policy.relation!.name));
    }
  }

  /** Whether a soft removal has anything to do at or below a relation. Links always stay. */
  private holdsSoftRows(policy: Policy, seen: Set<Policy>): boolean {
    if (!policy.owned || !addNew(seen, policy)) return false;
    if (policy.entity.table.deleteDate || policy.options.orphans === 'refuse') return true;
    return this.policies.removedWith(policy).some((below) => this.holdsSoftRows(below, seen));
  }
}
