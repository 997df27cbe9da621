import type { Mutable } from '../../util/objects';
import type { ChangeSet } from '../types';
import type { Dependency } from './dependencies';
import type { Step, StepKind, Task } from './steps';

export interface PendingTask extends Mutable<Task> {
  readonly group: TaskGroup;
  readonly waitedOnBy: Wait[];
  waiting: number;
  done: boolean;
  /** The new row before it in its list, whose auto-increment id has to be lower. */
  sibling?: PendingTask;
  park?: PendingTask;
  finish?: PendingTask;
}

export interface Wait {
  readonly first: PendingTask;
  readonly later: PendingTask;
  readonly reason?: Dependency;
  over: boolean;
}

/** The tasks that could share a statement. */
export interface TaskGroup extends Omit<Step, 'tasks'> {
  ready: PendingTask[];
  pending: number;
  statements: number;
  /** Some of its rows get an auto-increment id from the database. */
  drawsIds?: boolean;
}

/** The tasks that are still to be written, and which waits for which. */
export class TaskGraph {
  readonly groups: TaskGroup[] = [];
  private waits: Wait[] = [];

  add(kind: StepKind, changeSet: ChangeSet): PendingTask {
    const { table } = changeSet.row;
    let group = this.groups.find((one) => one.kind === kind && one.table === table);
    if (!group) {
      group = { kind, table, ready: [], pending: 0, statements: 0 };
      this.groups.push(group);
    }
    const task: PendingTask = { kind, changeSet, columns: [], group, waitedOnBy: [], waiting: 0, done: false };
    group.pending++;
    group.ready.push(task);
    return task;
  }

  wait(first: PendingTask, later: PendingTask, reason?: Dependency): void {
    const wait = { first, later, reason, over: false };
    first.waitedOnBy.push(wait);
    later.waiting++;
    this.waits.push(wait);
  }

  end(wait: Wait): void {
    if (wait.over) return;
    wait.over = true;
    wait.later.waiting--;
    if (!wait.later.waiting) wait.later.group.ready.push(wait.later);
  }

  openWaits(): Wait[] {
    this.waits = this.waits.filter(({ over }) => !over);
    return this.waits;
  }
}
