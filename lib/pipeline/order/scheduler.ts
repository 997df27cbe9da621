import { faults } from '../../api/messages';
import type { Adapter } from '../../database/dialect';
import { clearableColumns } from '../../metadata/foreign-key';
import type { Column, Table } from '../../metadata/types';
import { getOrAdd, newMap } from '../../util/collections';
import type { Mutable } from '../../util/objects';
import { issueAt, Refusal } from '../issues';
import { drawsId, highestPreservedIds } from '../plan/preserved-ids';
import type { ChangeSet, MatchedList, Plan } from '../types';
import { dependenciesOf, type Dependency, isDeferrable, pointsAtPrimaryKey } from './dependencies';
import { isChecked, needsSpare, parkingColumn } from './parking';
import { type Step, type StepKind, stepKindOf, type Task } from './steps';

interface PendingTask extends Mutable<Task> {
  readonly group: TaskQueue;
  readonly waitedOnBy: Wait[];
  waiting: number;
  done: boolean;
  /** The new row before it in its list, whose auto-increment id has to be lower. */
  sibling?: PendingTask;
  park?: PendingTask;
  finish?: PendingTask;
}

interface Wait {
  readonly first: PendingTask;
  readonly later: PendingTask;
  readonly reason?: Dependency;
  over: boolean;
}

/** The tasks that could share a statement. */
interface TaskQueue extends Omit<Step, 'tasks'> {
  ready: PendingTask[];
  pending: number;
  statements: number;
  /** Some of its rows get an auto-increment id from the database. */
  drawsIds?: boolean;
}

/** A chain of rows that wait for each other gets this many statements before it is cut. */
const STATEMENTS_PER_CHAIN: Partial<Record<StepKind, number>> = { update: 2, insert: 16, delete: 16 };

/** Rows make room before others take it, which also suits unique indexes that the entities do not declare. */
const PRIORITY: StepKind[] = ['park', 'delete', 'update', 'insert', 'finish'];

const byInputOrder = (a: ChangeSet, b: ChangeSet): number => a.origin.order - b.origin.order;
const byPriority = (a: TaskQueue, b: TaskQueue): number => PRIORITY.indexOf(a.kind) - PRIORITY.indexOf(b.kind);

/** Sorts changes into as few statements as their dependencies allow, and adds tasks to break cycles. */
export class Scheduler {
  private readonly groups: TaskQueue[] = [];
  private waits: Wait[] = [];

  constructor(
    private readonly plan: Plan,
    private readonly database: Pick<Adapter, 'checksPerStatement' | 'supportsDeferredKeys' | 'supportsSequences'>,
    /** Columns that cannot be NULL, whatever their entities say. */
    private readonly required: readonly Column[],
  ) {
    const changes = plan.changes.toSorted(byInputOrder);
    const tasks = new Map(changes.map((changeSet) => [changeSet, this.add(stepKindOf(changeSet), changeSet)]));
    const lastNew = new Map<MatchedList, Map<Table, PendingTask>>();
    for (const [changeSet, task] of tasks) {
      const { row, origin } = changeSet;
      if (!row.table.increment || !drawsId(changeSet, row.table.increment)) continue;
      task.group.drawsIds = true;
      const last = getOrAdd(lastNew, origin.list, newMap<Table, PendingTask>);
      task.sibling = last.get(row.table);
      last.set(row.table, task);
    }
    for (const reason of dependenciesOf(plan, changes)) {
      const [first, later] = [tasks.get(reason.first), tasks.get(reason.later)];
      if (first && later) this.wait(first, later, reason);
    }
    if (!database.supportsSequences) this.putPreservedIdsFirst(tasks);
  }

  run(): Step[] {
    const steps: Step[] = [];
    for (;;) {
      const open = this.groups.filter(({ pending }) => pending).sort(byPriority);
      if (!open.length) return steps;
      for (const group of open) group.ready = group.ready.filter(({ waiting }) => !waiting);
      const whole = open.filter(({ ready, pending }) => ready.length === pending);
      const isFirstOfTable = (one: TaskQueue): boolean => open.find(({ table }) => table === one.table) === one;
      const group = whole.find(isFirstOfTable) ?? whole.at(0) ?? open.find(({ ready }) => ready.length);
      const tasks = group ? this.take(group) : [];
      if (!group) this.breakCycles();
      else if (tasks.length) steps.push({ kind: group.kind, table: group.table, tasks });
    }
  }

  /** Where there is no sequence to move, only inserting the highest preserved id takes the counter past them all. */
  private putPreservedIdsFirst(tasks: ReadonlyMap<ChangeSet, PendingTask>): void {
    for (const { changeSet, column } of highestPreservedIds(this.plan)) {
      const first = tasks.get(changeSet);
      for (const [other, later] of tasks) if (first && drawsId(other, column)) this.wait(first, later);
    }
  }

  private add(kind: StepKind, changeSet: ChangeSet): PendingTask {
    const { table } = changeSet.row;
    let group = this.groups.find((one) => one.kind === kind && one.table === table);
    if (!group) this.groups.push((group = { kind, table, ready: [], pending: 0, statements: 0 }));
    const task: PendingTask = { kind, changeSet, columns: [], group, waitedOnBy: [], waiting: 0, done: false };
    group.pending++;
    group.ready.push(task);
    return task;
  }

  private wait(first: PendingTask, later: PendingTask, reason?: Dependency): void {
    const wait = { first, later, reason, over: false };
    first.waitedOnBy.push(wait);
    later.waiting++;
    this.waits.push(wait);
  }

  private end(wait: Wait): void {
    if (wait.over) return;
    wait.over = true;
    wait.later.waiting--;
    if (!wait.later.waiting) wait.later.group.ready.push(wait.later);
  }

  /** The group's next statement; none if it had to be rearranged first. */
  private take(group: TaskQueue): PendingTask[] {
    const { kind, table } = group;
    let tasks = [...new Set(group.ready)].sort((a, b) => byInputOrder(a.changeSet, b.changeSet));
    if (tasks.length < group.pending) {
      if (group.statements === STATEMENTS_PER_CHAIN[kind] && this.cutChains(group)) return [];
      const inOrder = new Set<PendingTask>();
      for (const task of tasks) if (!task.sibling || task.sibling.done || inOrder.has(task.sibling)) inOrder.add(task);
      if (inOrder.size) tasks = [...inOrder];
      else if (this.cutChains(group)) return [];
    }
    const taken = new Set(tasks);
    group.ready = group.ready.filter((task) => !taken.has(task));
    const chains = this.sharesStatement(group);
    for (const task of tasks) {
      task.done = true;
      group.pending--;
      for (const wait of task.waitedOnBy) this.end(wait);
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
  private sharesStatement({ kind, table, drawsIds }: TaskQueue): boolean {
    if (kind !== 'delete') return kind === 'insert' && !drawsIds;
    const actsAtOnce = table.entity.keys.some(
      ({ target, onDelete }) => target.table === table && onDelete !== 'NO ACTION',
    );
    return this.database.checksPerStatement && !actsAtOnce;
  }

  private openWaits(): Wait[] {
    this.waits = this.waits.filter(({ over }) => !over);
    return this.waits;
  }

  /** Frees a group's rows from each other, where a long chain would otherwise take a statement for each. Returns whether it could. */
  private cutChains(group: TaskQueue): boolean {
    const within = this.openWaits().filter(({ first, later }) => first.group === group && later.group === group);
    // Where keys are checked row by row, no two rows of a chain can be deleted together until they have let go.
    const clearsKeys = group.kind === 'delete' && !this.database.checksPerStatement;
    const cut = (wait: Wait): boolean =>
      clearsKeys ? this.clearHolder(wait, true) : this.park(wait, true) || this.defer(wait, true);
    return within.filter(cut).length > 0;
  }

  /** For when every row that is left waits for another. */
  private breakCycles(): void {
    const waits = this.openWaits();
    const remedies = [
      (wait: Wait) => this.defer(wait, false),
      (wait: Wait) => this.park(wait, false),
      (wait: Wait) => this.clearHolder(wait, false),
      (wait: Wait) => this.checkLater(wait),
    ];
    const onCycles = trimmed(waits);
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
    this.end(wait);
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
      later.finish = this.add('finish', later.changeSet);
      this.wait(later, later.finish);
    }
    later.columns = [...new Set([...later.columns, ...columns])];
    later.finish.columns = later.columns;
    if (first !== later) this.wait(first, later.finish);
    this.end(wait);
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
      first.park = this.add('park', first.changeSet);
      this.wait(first.park, first);
    }
    first.park.columns = [...new Set([...first.park.columns, ...columns])];
    if (isSpare) first.park.spare = [...new Set([...(first.park.spare ?? []), ...columns])];
    first.parked = [...(first.parked ?? []), ...columns];
    this.wait(first.park, later);
    this.end(wait);
    return true;
  }
}

/** Without the waits that only trail behind a cycle. */
function trimmed(waits: readonly Wait[]): Wait[] {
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
