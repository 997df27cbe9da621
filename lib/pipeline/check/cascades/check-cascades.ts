import { type Fault, faults } from '../../../api/messages';
import { type KeyId, keyId } from '../../../metadata/cells';
import { changesHolders, clearableColumns, type ForeignKey } from '../../../metadata/foreign-key';
import type { Cell, Table } from '../../../metadata/types';
import { referenceCells } from '../../../relations/keys';
import { addNew, getOrAdd, groupBy, NONE } from '../../../util/collections';
import { type Issue, issueAt, refuseIfAny } from '../../issues';
import { changesAny, type ChangeSet, changesKey } from '../../plan/change-set';
import type { CascadeEffects, Plan } from '../../plan/plan';
import type { Feed, Match, PipelineRequest, Row, RowMatch, Store } from '../../types';
import { CascadeBounds } from './cascade-bounds';
import { Cascades, type Reference, tablesAbove } from './cascades';

/** Reads no further than to the rows that the call has at hand or a feed can list, and to nested sets, unless all are to be counted. */
function readsFor(store: Store, plan: Plan, { feed, countsCascades }: PipelineRequest): (key: ForeignKey) => boolean {
  const atHand = store.rows.tables().filter((table) => store.rows.rowsOf(table).size);
  const listable = feed?.tables ?? new Set<Table>();
  const above = tablesAbove(new Set([...atHand, ...plan.changeSets.map(({ row }) => row.table), ...listable]));
  return ({ holder, onDelete }) => {
    if (listable.has(holder)) return changesHolders(onDelete);
    const isCounted = Boolean(countsCascades) && !holder.metadata.isClosureJunction;
    return onDelete === 'CASCADE' && (isCounted || above.has(holder) || holder.isNestedSet);
  };
}

/** Holds what the `ON DELETE` actions would do against what the call asks for. */
class CascadeCheck {
  readonly issues: Issue[] = [];
  readonly dependencies: CascadeEffects['dependencies'][number][] = [];
  updatesRows = false;
  private kept: Map<Row, RowMatch[]> | undefined;
  private readonly relinked: Set<Row>;
  private readonly reported = new Set<Match | undefined>();
  private readonly takenOver = new Map<ForeignKey, Set<KeyId>>();
  private readonly allCauses = new Map<Row, Row[]>();

  constructor(
    private readonly plan: Plan,
    private readonly feed: Feed | undefined,
    private readonly cascades: Cascades,
  ) {
    this.relinked = new Set(plan.relations.links.map(({ row }) => row));
  }

  checkStored(reference: Reference): void {
    const { holder, key, target } = reference;
    const change = this.plan.of(holder);
    if (change.action === 'remove' || changesKey(change, key)) return this.writeFirst(reference);
    if (!changesHolders(key.onDelete) || holder.table.metadata.isJunction) return;
    const fault = this.faultOf(holder, key) ?? this.feed?.cascadeFault(holder, key);
    if (fault) this.report(holder, target, fault);
    else if (key.onDelete !== 'CASCADE' && this.plan.of(target).action !== 'remove') this.updatesRows = true;
  }

  /** For the keys that the call is about to write. */
  checkWritten(gone: readonly Row[]): void {
    const { plan } = this;
    const staying = plan.changes.filter(({ action }) => action !== 'remove');
    const written = groupBy(staying, ({ row }) => row.table);
    for (const [{ entity }, targets] of groupBy(gone, (row) => row.table)) {
      for (const key of entity.incomingKeys) {
        const holders = written.get(key.holder);
        if (!holders || !changesHolders(key.onDelete) || key.holder.metadata.isJunction) continue;
        const byKey = new Map(targets.map((row) => [keyId(key.columns, referenceCells(key, row)), row]));
        for (const { row } of holders) {
          const cells = plan.setsKey(row, key) ? plan.cells(row, key.columns) : undefined;
          const target = cells && !cells.includes(null) && byKey.get(keyId(key.columns, cells));
          if (!target || this.isTakenOver(key, cells)) continue;
          const fault = key.onDelete === 'CASCADE' ? faults.removedAndListed : faults.removedAndPointedAt;
          this.report(row, target, fault(row.entity.name));
        }
      }
    }
  }

  /** Whether a row that stays gets the value that the key refers to, from the one that goes. */
  private isTakenOver(key: ForeignKey, cells: readonly Cell[]): boolean {
    const { plan } = this;
    const { references, target } = key;
    const isArriving = (one: ChangeSet): boolean =>
      one.row.table === target.table && !one.removed && (!one.row.stored || changesAny(one, references));
    const idOf = ({ row }: ChangeSet): KeyId => keyId(references, plan.cells(row, references) ?? [null]);
    return getOrAdd(this.takenOver, key, () => new Set(plan.changes.filter(isArriving).map(idOf))).has(
      keyId(references, cells),
    );
  }

  private keptAs(row: Row): readonly RowMatch[] {
    this.kept ??= groupBy(this.plan.relations.kept, (match) => match.row);
    return this.kept.get(row) ?? NONE;
  }

  private faultOf(row: Row, key: ForeignKey): Fault | undefined {
    const { name } = row.entity;
    const { removed, skipped, isWritten } = this.plan.of(row);
    const kept = this.keptAs(row);
    if (key.onDelete !== 'CASCADE') {
      const sendsKey = ({ writes, cells }: Match): boolean =>
        writes && clearableColumns(key).some(({ index }) => cells[index] !== undefined);
      return !removed && kept.some(sendsKey) ? faults.removedAndPointedAt(name) : undefined;
    }
    if (kept.length || this.plan.relations.listedBy(row)) return faults.removedAndListed(name);
    return removed || skipped || (isWritten && this.relinked.has(row)) ? faults.cascadesToKept(name) : undefined;
  }

  /** A feed gives up the removal, and keeps the row that it lists, so there the issue is the removal's. */
  private report(row: Row, target: Row, fault: Fault): void {
    const { plan } = this;
    const own = this.feed
      ? undefined
      : (this.keptAs(row).at(0) ?? plan.relations.listedBy(row) ?? plan.changeSetOf(row)?.origin);
    const match = own ?? plan.changeSetOf(this.cascades.causeOf(target))?.origin;
    if (addNew(this.reported, match)) this.issues.push(issueAt(match, fault));
  }

  /** A row that moves away, or is deleted, is written before any deletion that would reach it. */
  private writeFirst({ holder, key, target }: Reference): void {
    if (this.plan.of(target).action === 'remove') return;
    for (const later of getOrAdd(this.allCauses, target, () => this.cascades.allCausesOf(target))) {
      if (later !== holder) this.dependencies.push({ first: holder, later, key });
    }
  }
}

/**
 * Refuses a plan whose deletions would, through the declared `ON DELETE` actions, undo what it asks for. Otherwise it
 * returns the plan with what they will do. It runs again after hooks, which may change keys and skip rows.
 */
export async function checkCascades(store: Store, plan: Plan, request: PipelineRequest): Promise<Plan> {
  const deleted = plan.changes
    .filter(({ action, row }) => action === 'remove' && row.entity.incomingKeys.length)
    .map(({ row }) => row);
  if (!deleted.length) return plan;
  const bounds = new CascadeBounds(store, plan, deleted);
  const reads = readsFor(store, plan, request);
  const cascades = new Cascades(store, plan, (key) => reads(key) || bounds.needs(key));
  await cascades.follow(deleted);
  refuseIfAny(await bounds.issuesOf(cascades));
  const check = new CascadeCheck(plan, request.feed, cascades);
  for (const reference of cascades.references) check.checkStored(reference);
  check.checkWritten([...deleted, ...cascades.causes.keys()]);
  refuseIfAny(check.issues);
  const effects = { deleted: cascades.causes, dependencies: check.dependencies, updatesRows: check.updatesRows };
  // A new position, or a touch, is nothing to a row that the database deletes.
  return plan.withoutUpdates(({ row }) => cascades.causes.has(row), effects);
}
