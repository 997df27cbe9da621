import type { Fault } from '../../api/messages';
import { faults } from '../../api/messages';
import type { Issue } from '../issues';
import { Refusal } from '../issues';
import type { Row } from '../load/row';
import { cellsPointingAt, changesKey } from '../load/row';
import type { Wanted } from '../load/matches';
import type { Reference } from './cascades';
import { Cascades, tablesAbove } from './cascades';
import type { KeyId } from '../../metadata/cells';
import { keyId } from '../../metadata/cells';
import type { ForeignKey } from '../../metadata/foreign-key';
import { changesHolders, clearableColumns } from '../../metadata/foreign-key';
import type { Table } from '../../metadata/table';
import type { Plan } from '../plan/plan';
import { addNew, getOrAdd, groupBy, NONE } from '../../util/collections';
import type { Cell } from '../../values/codec';
import type { Job, Prepared } from '../request';

/** Reads no further than to the rows that the call has at hand or a feed can list, unless all are to be counted. */
function readsFor({ store, plan }: Prepared, { feed, countsCascades }: Job): (key: ForeignKey) => boolean {
  const atHand = store.rows.tables().filter((table) => store.rows.rowsOf(table).size);
  const listable = feed?.tables ?? new Set<Table>();
  const above = tablesAbove([...atHand, ...plan.tables, ...listable]);
  return (key) => {
    const { holder, onDelete } = key;
    if (listable.has(holder)) return changesHolders(onDelete);
    const isCounted = Boolean(countsCascades) && !holder.metadata.isClosureJunction;
    return onDelete === 'CASCADE' && (isCounted || above.has(holder));
  };
}

/** Holds what the `ON DELETE` actions would do against what the call asks for. */
class CascadeCheck {
  readonly issues: Issue[] = [];

  private readonly mentions: Map<Row, Wanted[]>;
  private readonly detached: Set<Row>;
  private readonly reported = new Set<Wanted | undefined>();
  private readonly takenOver = new Map<ForeignKey, Set<KeyId>>();
  private readonly allCauses = new Map<Row, Row[]>();

  constructor(
    private readonly plan: Plan,
    private readonly job: Job,
    private readonly cascades: Cascades,
  ) {
    this.mentions = groupBy(this.plan.mentions, ({ row }) => row!);
    this.detached = new Set(this.plan.links.map(({ row }) => row));
  }

  checkStored(reference: Reference): void {
    const { holder, key, target } = reference;
    if (holder.fate === 'remove' || changesKey(holder, key)) return this.writeFirst(reference);
    if (!changesHolders(key.onDelete) || holder.table.metadata.isJunction) return;
    const fault = this.faultOf(holder, key) ?? this.job.feed?.protects(holder, key);
    if (fault) this.report(holder, target, fault);
    else if (key.onDelete !== 'CASCADE' && target.fate !== 'remove') this.plan.hasIndirectUpdates = true;
  }

  /** For the keys that the call is about to write. */
  checkWritten(gone: readonly Row[]): void {
    const written = groupBy(
      this.plan.rows.filter((row) => row.changes && row.fate !== 'remove'),
      (row) => row.table,
    );
    for (const [{ entity }, targets] of groupBy(gone, (row) => row.table)) {
      for (const key of entity.incomingKeys) {
        if (!changesHolders(key.onDelete) || key.holder.metadata.isJunction || !written.has(key.holder)) continue;
        const byKey = new Map(targets.map((row) => [keyId(key.columns, cellsPointingAt(key, row)), row]));
        for (const row of written.get(key.holder)!) {
          const cells = !row.stored || changesKey(row, key) ? row.cells(key.columns) : undefined;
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
    const { references, target } = key;
    const taken = getOrAdd(this.takenOver, key, () => {
      const rows = this.plan.rows.filter((row) => row.table === target.table && row.changes && !row.removed);
      const arriving = rows.filter((row) => !row.stored || references.some((column) => row.changed.includes(column)));
      return new Set(
        arriving.map((row) =>
          keyId(
            references,
            references.map((column) => row.cell(column) ?? null),
          ),
        ),
      );
    });
    return taken.has(keyId(references, cells));
  }

  private faultOf(row: Row, key: ForeignKey): Fault | undefined {
    const { name } = row.entity;
    const mentions = this.mentions.get(row) ?? [];
    if (key.onDelete !== 'CASCADE') {
      const givesKey = ({ writes, cells }: Wanted): boolean =>
        writes && clearableColumns(key).some(({ index }) => cells[index] !== undefined);
      return !row.removed && mentions.some(givesKey) ? faults.removedAndPointedAt(name) : undefined;
    }
    if (mentions.length || row.listedBy) return faults.removedAndListed(name);
    return row.removed || row.skipped || (row.changes && this.detached.has(row))
      ? faults.cascadesToKept(name)
      : undefined;
  }

  /** A feed gives up the removal, and keeps the row that it lists. */
  private report(row: Row, target: Row, fault: Fault): void {
    const own = this.job.feed ? undefined : (this.mentions.get(row)?.[0] ?? row.listedBy ?? row.origin);
    const wanted = own ?? this.cascades.causeOf(target).origin;
    if (addNew(this.reported, wanted)) this.issues.push({ wanted, key: '', fault });
  }

  /** A row that moves away, or is deleted, is written before any deletion that would reach it. */
  private writeFirst({ holder, key, target }: Reference): void {
    if (target.fate === 'remove') return;
    const causes = getOrAdd(this.allCauses, target, () => this.cascades.allCausesOf(target));
    holder.precedes = holder.precedes.concat(
      causes.filter((row) => row !== holder).map((deleted) => ({ deleted, key })),
    );
  }
}

/**
 * Refuses a plan whose deletions would, through the declared `ON DELETE` actions, undo what it asks for. Otherwise it
 * marks the rows that go along. It runs again after hooks, which may change keys and skip rows.
 */
export async function checkCascades(prepared: Prepared, job: Job): Promise<void> {
  const { plan, store } = prepared;
  const deleted = plan.rows.filter(({ fate, entity }) => fate === 'remove' && entity.incomingKeys.length);
  if (!deleted.length) return;
  const cascades = new Cascades(store, readsFor(prepared, job));
  await cascades.follow(deleted);

  const check = new CascadeCheck(plan, job, cascades);
  for (const reference of cascades.references) check.checkStored(reference);
  check.checkWritten([...deleted, ...cascades.causes.keys()]);
  if (check.issues.length) throw new Refusal(check.issues);

  for (const [row, cause] of cascades.causes) {
    row.cascaded = true;
    if (!job.countsCascades) continue;
    const counts = getOrAdd(plan.cascades, cause, (): Record<string, number> => ({}));
    counts[row.entity.name] = (counts[row.entity.name] ?? 0) + 1;
  }
}

/** Clears what `checkCascades` has marked on the rows, so that it can run again after hooks. */
export function forgetCascades({ store }: Prepared): void {
  for (const row of store.rows.all()) {
    row.cascaded = false;
    row.precedes = NONE;
  }
}
