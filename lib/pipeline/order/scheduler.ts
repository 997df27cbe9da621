import { faults } from '../../api/messages';
import { Refusal } from '../issues';
import type { Row } from '../load/row';
import type { WantedList } from '../load/matches';
import type { Column } from '../../metadata/column';
import { clearableColumns } from '../../metadata/foreign-key';
import type { Table } from '../../metadata/table';
import { getOrAdd } from '../../util/collections';
import { dependenciesOf, type Dependency } from './dependencies';
import { byInputOrder, byPriority, type Group, kindOf, nextGroup } from './groups';
import { isChecked, needsSpare, parkingColumn } from './parking';
import type { Step, StepKind, Task } from './steps';

interface Node extends Task {
  readonly group: Queue;
  readonly waitedOnBy: Wait[];
  waiting: number;
  done: boolean;
  /** The new row before it in its list, whose auto-increment id has to be lower. */
  sibling?: Node;
  park?: Node;
  finish?: Node;
}

interface Wait {
  readonly first: Node;
  readonly later: Node;
  readonly reason?: Dependency;
  over: boolean;
}

interface Queue extends Group {
  ready: Node[];
  pending: number;
  statements: number;
}

/** A chain of rows that wait for each other gets this many statements before it is cut. */
const PATIENCE: Partial<Record<StepKind, number>> = { update: 2, insert: 16, delete: 16 };

/** Sorts rows, given in input order, into as few statements as their dependencies allow, and adds tasks to break cycles. */
export class Scheduler {
  private readonly groups: Queue[] = [];
  private readonly nodes = new Map<Row, Node>();
  private waits: Wait[] = [];

  constructor(
    rows: readonly Row[],
    private readonly checksPerStatement: boolean,
  ) {
    const lastNew = new Map<WantedList | undefined, Map<Table, Node>>();
    for (const row of rows) {
      const node = this.add(kindOf(row), row);
      this.nodes.set(row, node);

      if (node.kind !== 'insert' || !row.table.increment) continue;
      const last = getOrAdd(lastNew, row.origin?.list, () => new Map<Table, Node>());
      node.sibling = last.get(row.table);
      last.set(row.table, node);
    }
    for (const reason of dependenciesOf(rows)) {
      // In a dry run, the first may be a row that an earlier batch would have written.
      const first = this.nodes.get(reason.first);
      if (first) this.wait(first, this.nodes.get(reason.later)!, reason);
    }
  }

  run(): Step[] {
    const steps: Step[] = [];
    for (let open; (open = this.groups.filter(({ pending }) => pending)).length;) {
      open.sort(byPriority);
      for (const group of open) group.ready = group.ready.filter(({ waiting }) => !waiting);
      const whole = open.filter(({ ready, pending }) => ready.length === pending);
      const group = nextGroup(whole, open) ?? open.find(({ ready }) => ready.length);
      const tasks = group ? this.take(group) : this.breakCycles();
      if (tasks.length) steps.push({ kind: group!.kind, table: group!.table, tasks });
    }
    return steps;
  }

  private add(kind: StepKind, row: Row): Node {
    const { table } = row;
    let group = this.groups.find((other) => other.kind === kind && other.table === table);
    if (!group) this.groups.push((group = { kind, table, ready: [], pending: 0, statements: 0 }));
    const node: Node = { kind, row, columns: [], group, waitedOnBy: [], waiting: 0, done: false };
    group.pending++;
    group.ready.push(node);
    return node;
  }

  private wait(first: Node, later: Node, reason?: Dependency): void {
    const wait = { first, later, reason, over: false };
    first.waitedOnBy.push(wait);
    later.waiting++;
    this.waits.push(wait);
  }

  private end(wait: Wait): void {
    if (wait.over) return;
    wait.over = true;
    if (--wait.later.waiting === 0) wait.later.group.ready.push(wait.later);
  }

  /** The group's next statement; none if it had to be rearranged first. */
  private take(group: Queue): Node[] {
    const { kind, table } = group;
    let tasks = [...new Set(group.ready)].sort((a, b) => byInputOrder(a.row, b.row));
    if (tasks.length < group.pending) {
      if (group.statements === PATIENCE[kind] && this.cutChains(group)) return [];
      const inOrder = new Set<Node>();
      for (const node of tasks) if (!node.sibling || node.sibling.done || inOrder.has(node.sibling)) inOrder.add(node);
      if (inOrder.size) tasks = [...inOrder];
      else if (this.cutChains(group)) return [];
    }
    const taken = new Set(tasks);
    group.ready = group.ready.filter((node) => !taken.has(node));
    const chains = this.sharesStatement(group);
    for (const node of tasks) {
      node.done = true;
      group.pending--;
      for (const wait of node.waitedOnBy) this.end(wait);
      if (!chains || !group.ready.length) continue;
      const isKnown = ({ row }: Node): boolean =>
        table.columns.every((column) => row.values?.[column.index] === undefined || row.cell(column) !== undefined);
      if (group.ready.every(isKnown)) for (const next of group.ready.splice(0)) tasks.push(next);
    }
    group.statements++;
    return tasks;
  }

  /** Whether rows of one table that point at each other can share a statement, as long as they stand in order. */
  private sharesStatement({ kind, table }: Queue): boolean {
    if (kind !== 'delete') return kind === 'insert' && !table.increment;
    const actsAtOnce = table.entity.keys.some(
      ({ target, onDelete }) => target.table === table && onDelete !== 'NO ACTION',
    );
    return this.checksPerStatement && !actsAtOnce;
  }

  private openWaits(): Wait[] {
    return (this.waits = this.waits.filter(({ over }) => !over));
  }

  private cutChains(group: Queue): boolean {
    const within = this.openWaits().filter(({ first, later }) => first.group === group && later.group === group);
    // Where keys are checked row by row, no two rows of a chain can be deleted together until they have let go.
    const unhooks = group.kind === 'delete' && !this.checksPerStatement;
    const cut = (wait: Wait): boolean =>
      unhooks ? this.unhook(wait, true) : this.park(wait, true) || this.defer(wait, true);
    return within.filter(cut).length > 0;
  }

  private breakCycles(): never[] {
    const waits = this.openWaits();
    const remedies = [
      (wait: Wait) => this.defer(wait, false),
      (wait: Wait) => this.park(wait, false),
      (wait: Wait) => this.unhook(wait, false),
    ];
    const onCycles = trimmed(waits);
    if (remedies.some((remedy) => onCycles.filter(remedy).length)) return [];
    // No order is safe. A constraint that is checked at the end of the statement or transaction may still allow it.
    const isKnown = ({ later, reason }: Wait): boolean =>
      reason?.kind !== 'target' || later.row.cells(reason.columns) !== undefined;
    const forced = onCycles.filter((wait) => wait.reason && isKnown(wait));
    if (!forced.length) {
      const { row } = onCycles[0].later;
      throw new Refusal([{ wanted: row.origin, key: '', fault: faults.noOrder(row.entity.name) }]);
    }
    for (const wait of forced) this.end(wait);
    return [];
  }

  /** The later row is written with a NULL key, and finished once its target is there. */
  private defer(wait: Wait, isOptional: boolean): boolean {
    const { first, later, reason } = wait;
    if (wait.over || reason?.kind !== 'target' || later.kind === 'finish') return false;
    const columns = reason.columns.filter(({ nullable }) => nullable);
    if (!columns.length || (isOptional && columns.some((column) => isChecked(later.row, column)))) return false;
    if (!later.finish) this.wait(later, (later.finish = this.add('finish', later.row)));
    later.finish.columns = later.columns = [...new Set([...later.columns, ...columns])];
    if (first !== later) this.wait(first, later.finish);
    this.end(wait);
    return true;
  }

  /** The first row gives up its unique value ahead of its own write. */
  private park(wait: Wait, isOptional: boolean): boolean {
    const { first, reason } = wait;
    if (wait.over || reason?.kind !== 'unique') return false;
    const column = parkingColumn(first.row, reason.index);
    if (!column || (isOptional && isChecked(first.row, column))) return false;
    return this.parkColumns(wait, [column], needsSpare(first.row, column));
  }

  /** The first row lets go of the row that is to be deleted, ahead of its own write. */
  private unhook(wait: Wait, isOptional: boolean): boolean {
    const columns = !wait.over && wait.reason?.kind === 'holder' ? clearableColumns(wait.reason.key) : [];
    if (isOptional && columns.some((column) => isChecked(wait.first.row, column))) return false;
    return columns.length > 0 && this.parkColumns(wait, columns, false);
  }

  private parkColumns(wait: Wait, columns: readonly Column[], isSpare: boolean): true {
    const { first, later } = wait;
    if (!first.park || first.park.done) this.wait((first.park = this.add('park', first.row)), first);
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
  const leaving = new Map<Node, number>();
  const arriving = new Map<Node, Wait[]>();
  for (const wait of waits) {
    leaving.set(wait.first, (leaving.get(wait.first) ?? 0) + 1);
    getOrAdd(arriving, wait.later, () => []).push(wait);
  }
  const ends = [...arriving.keys()].filter((node) => !leaving.has(node));
  for (const end of ends) {
    for (const { first } of arriving.get(end) ?? []) {
      leaving.set(first, leaving.get(first)! - 1);
      if (!leaving.get(first)) ends.push(first);
    }
  }
  return waits.filter(({ later }) => leaving.get(later));
}
