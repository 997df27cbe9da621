import { faults } from '../../api/messages';
import type { Adapter } from '../../database/dialect';
import { clearableColumns } from '../../metadata/foreign-key';
import type { Column } from '../../metadata/types';
import { getOrAdd } from '../../util/collections';
import { issueAt, Refusal } from '../issues';
import type { Plan } from '../types';
import { isDeferrable, pointsAtPrimaryKey } from './dependencies';
import { isChecked, needsSpare, parkingColumn } from './parking';
import type { PendingTask, TaskGraph, TaskGroup, Wait } from './task-graph';

/** What a database allows in the order of writes. */
export type OrderCapabilities = Pick<Adapter, 'checksPerStatement' | 'supportsDeferredKeys' | 'supportsSequences'>;

/** Ends waits that no order can satisfy, or that would take too many statements, by adding `park` and `finish` tasks. */
export class CycleBreaker {
  constructor(
    private readonly graph: TaskGraph,
    private readonly plan: Plan,
    private readonly database: OrderCapabilities,
    /** Columns that cannot be NULL, whatever their entities say. */
    private readonly required: readonly Column[],
  ) {}

  /** Frees a group's rows from each other, where a long chain would otherwise take a statement for each. Returns whether it could. */
  cutChains(group: TaskGroup): boolean {
    const within = this.graph.openWaits().filter(({ first, later }) => first.group === group && later.group === group);
    // Where keys are checked row by row, no two rows of a chain can be deleted together until they have let go.
    const clearsKeys = group.kind === 'delete' && !this.database.checksPerStatement;
    const cut = (wait: Wait): boolean =>
      clearsKeys ? this.clearHolder(wait, true) : this.park(wait, true) || this.defer(wait, true);
    return within.filter(cut).length > 0;
  }

  /** For when every row that is left waits for another. */
  breakCycles(): void {
    const waits = this.graph.openWaits();
    const remedies = [
      (wait: Wait) => this.defer(wait, false),
      (wait: Wait) => this.park(wait, false),
      (wait: Wait) => this.clearHolder(wait, false),
      (wait: Wait) => this.checkLater(wait),
    ];
    const onCycles = waitsOnCycles(waits);
    if (remedies.some((remedy) => onCycles.filter(remedy).length)) return;
    // No order is safe. A constraint that is checked at the end of the statement or transaction may still allow it.
    const isKnown = ({ later, reason }: Wait): boolean =>
      reason?.kind !== 'target' || this.plan.cells(later.changeSet.row, reason.columns) !== undefined;
    const forced = onCycles.filter((wait) => wait.reason && isKnown(wait));
    if (!forced.length) {
      const { row, origin } = onCycles[0].later.changeSet;
      throw new Refusal([issueAt(origin, faults.noOrder(row.entity.name))]);
    }
    for (const wait of forced) this.overrule(wait);
  }

  /** The later row goes first all the same, since the key between the two is deferrable. */
  private checkLater(wait: Wait): boolean {
    const { first, later, reason } = wait;
    const { supportsDeferredKeys, supportsSequences } = this.database;
    if (wait.over || !reason || !supportsDeferredKeys || !isDeferrable(reason)) return false;
    if (reason.kind === 'target' && !this.plan.cells(later.changeSet.row, reason.columns)) {
      if (!supportsSequences || first.kind !== 'insert' || !pointsAtPrimaryKey(reason)) return false;
      first.needsKeyFirst = true;
    }
    this.overrule(wait);
    return true;
  }

  private overrule(wait: Wait): void {
    wait.first.isOutOfOrder = true;
    wait.later.isOutOfOrder = true;
    this.graph.end(wait);
  }

  /** The later row is written with a NULL key, and finished once its target is there. */
  private defer(wait: Wait, isOptional: boolean): boolean {
    const { first, later, reason } = wait;
    if (wait.over || reason?.kind !== 'target' || later.kind === 'finish') return false;
    const columns = reason.columns.filter((column) => column.nullable && !this.required.includes(column));
    if (!columns.length || (isOptional && columns.some((column) => isChecked(later.changeSet.row, column)))) {
      return false;
    }
    if (!later.finish) {
      later.finish = this.graph.add('finish', later.changeSet);
      this.graph.wait(later, later.finish);
    }
    later.columns = [...new Set([...later.columns, ...columns])];
    later.finish.columns = later.columns;
    if (first !== later) this.graph.wait(first, later.finish);
    this.graph.end(wait);
    return true;
  }

  /** The first row gives up its unique value ahead of its own write. */
  private park(wait: Wait, isOptional: boolean): boolean {
    const { first, reason } = wait;
    if (wait.over || reason?.kind !== 'unique') return false;
    const column = parkingColumn(first.changeSet, reason.index);
    if (!column || (isOptional && isChecked(first.changeSet.row, column))) return false;
    return this.parkColumns(wait, [column], needsSpare(first.changeSet.row, column));
  }

  /** The first row lets go of the row that is to be deleted, ahead of its own write. */
  private clearHolder(wait: Wait, isOptional: boolean): boolean {
    const clearable = !wait.over && wait.reason?.kind === 'holder' ? clearableColumns(wait.reason.key) : [];
    const columns = clearable.filter((column) => !this.required.includes(column));
    if (isOptional && columns.some((column) => isChecked(wait.first.changeSet.row, column))) return false;
    return columns.length > 0 && this.parkColumns(wait, columns, false);
  }

  private parkColumns(wait: Wait, columns: readonly Column[], isSpare: boolean): true {
    const { first, later } = wait;
    if (!first.park || first.park.done) {
      first.park = this.graph.add('park', first.changeSet);
      this.graph.wait(first.park, first);
    }
    first.park.columns = [...new Set([...first.park.columns, ...columns])];
    if (isSpare) first.park.spare = [...new Set([...(first.park.spare ?? []), ...columns])];
    first.parked = [...(first.parked ?? []), ...columns];
    this.graph.wait(first.park, later);
    this.graph.end(wait);
    return true;
  }
}

/** Without the waits that only trail behind a cycle. */
function waitsOnCycles(waits: readonly Wait[]): Wait[] {
  const leaving = new Map<PendingTask, number>();
  const arriving = new Map<PendingTask, Wait[]>();
  for (const wait of waits) {
    leaving.set(wait.first, (leaving.get(wait.first) ?? 0) + 1);
    getOrAdd(arriving, wait.later, () => []).push(wait);
  }
  const ends = [...arriving.keys()].filter((task) => !leaving.has(task));
  for (const end of ends) {
    for (const { first } of arriving.get(end) ?? []) {
      leaving.set(first, (leaving.get(first) ?? 0) - 1);
      if (!leaving.get(first)) ends.push(first);
    }
  }
  return waits.filter(({ later }) => leaving.get(later));
}
