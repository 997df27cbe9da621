import type { Column, Table } from '../../metadata/types';
import { getOrAdd, newMap } from '../../util/collections';
import { drawsId, highestPreservedIds } from '../plan/preserved-ids';
import type { ChangeSet, MatchedList, Plan } from '../types';
import { CycleBreaker, type OrderCapabilities } from './cycle-breaker';
import { dependenciesOf } from './dependencies';
import { type Step, type StepKind, stepKindOf } from './steps';
import { type PendingTask, TaskGraph, type TaskGroup } from './task-graph';

/** A chain of rows that wait for each other gets this many statements before it is cut. */
const STATEMENTS_PER_CHAIN: Partial<Record<StepKind, number>> = { update: 2, insert: 16, delete: 16 };

/** Rows make room before others take it, which also suits unique indexes that the entities do not declare. */
const PRIORITY: StepKind[] = ['park', 'delete', 'update', 'insert', 'finish'];

const byInputOrder = (a: ChangeSet, b: ChangeSet): number => a.origin.order - b.origin.order;
const byPriority = (a: TaskGroup, b: TaskGroup): number => PRIORITY.indexOf(a.kind) - PRIORITY.indexOf(b.kind);

/** Sorts changes into as few statements as their dependencies allow. */
export class Scheduler {
  private readonly graph = new TaskGraph();
  private readonly cycles: CycleBreaker;

  constructor(
    private readonly plan: Plan,
    private readonly database: OrderCapabilities,
    /** Columns that cannot be NULL, whatever their entities say. */
    required: readonly Column[],
  ) {
    this.cycles = new CycleBreaker(this.graph, plan, database, required);
    const changes = plan.changes.toSorted(byInputOrder);
    const tasks = new Map(changes.map((changeSet) => [changeSet, this.graph.add(stepKindOf(changeSet), changeSet)]));
    keepIdsInListOrder(tasks);
    for (const reason of dependenciesOf(plan, changes)) {
      const [first, later] = [tasks.get(reason.first), tasks.get(reason.later)];
      if (first && later) this.graph.wait(first, later, reason);
    }
    if (!database.supportsSequences) this.putPreservedIdsFirst(tasks);
  }

  run(): Step[] {
    const steps: Step[] = [];
    for (;;) {
      const open = this.graph.groups.filter(({ pending }) => pending).sort(byPriority);
      if (!open.length) return steps;
      for (const group of open) group.ready = group.ready.filter(({ waiting }) => !waiting);
      const whole = open.filter(({ ready, pending }) => ready.length === pending);
      const isFirstOfTable = (one: TaskGroup): boolean => open.find(({ table }) => table === one.table) === one;
      const group = whole.find(isFirstOfTable) ?? whole.at(0) ?? open.find(({ ready }) => ready.length);
      const tasks = group ? this.take(group) : [];
      if (!group) this.cycles.breakCycles();
      else if (tasks.length) steps.push({ kind: group.kind, table: group.table, tasks });
    }
  }

  /** Where there is no sequence to move, only inserting the highest preserved id takes the counter past them all. */
  private putPreservedIdsFirst(tasks: ReadonlyMap<ChangeSet, PendingTask>): void {
    for (const { changeSet, column } of highestPreservedIds(this.plan)) {
      const first = tasks.get(changeSet);
      for (const [other, later] of tasks) if (first && drawsId(other, column)) this.graph.wait(first, later);
    }
  }

  /** The group's next statement; none if it had to be rearranged first. */
  private take(group: TaskGroup): PendingTask[] {
    const { kind, table } = group;
    let tasks = [...new Set(group.ready)].sort((a, b) => byInputOrder(a.changeSet, b.changeSet));
    if (tasks.length < group.pending) {
      if (group.statements === STATEMENTS_PER_CHAIN[kind] && this.cycles.cutChains(group)) return [];
      const inOrder = new Set<PendingTask>();
      for (const task of tasks) if (!task.sibling || task.sibling.done || inOrder.has(task.sibling)) inOrder.add(task);
      if (inOrder.size) tasks = [...inOrder];
      else if (this.cycles.cutChains(group)) return [];
    }
    const taken = new Set(tasks);
    group.ready = group.ready.filter((task) => !taken.has(task));
    const chains = this.sharesStatement(group);
    for (const task of tasks) {
      task.done = true;
      group.pending--;
      for (const wait of task.waitedOnBy) this.graph.end(wait);
      if (!chains || !group.ready.length) continue;
      const isKnown = ({ changeSet: { row, values } }: PendingTask): boolean =>
        table.columns.every(
          (column) => values[column.index] === undefined || this.plan.cell(row, column) !== undefined,
        );
      if (group.ready.every(isKnown)) for (const next of group.ready.splice(0)) tasks.push(next);
    }
    group.statements++;
    return tasks;
  }

  /** Whether rows of one table that point at each other can share a statement, as long as they stand in order. */
  private sharesStatement({ kind, table, drawsIds }: TaskGroup): boolean {
    if (kind !== 'delete') return kind === 'insert' && !drawsIds;
    const actsAtOnce = table.entity.keys.some(
      ({ target, onDelete }) => target.table === table && onDelete !== 'NO ACTION',
    );
    return this.database.checksPerStatement && !actsAtOnce;
  }
}

/** New rows of one list get their auto-increment ids in the order in which they stand. */
function keepIdsInListOrder(tasks: ReadonlyMap<ChangeSet, PendingTask>): void {
  const lastNew = new Map<MatchedList, Map<Table, PendingTask>>();
  for (const [changeSet, task] of tasks) {
    const { row, origin } = changeSet;
    if (!row.table.increment || !drawsId(changeSet, row.table.increment)) continue;
    task.group.drawsIds = true;
    const last = getOrAdd(lastNew, origin.list, newMap<Table, PendingTask>);
    task.sibling = last.get(row.table);
    last.set(row.table, task);
  }
}
