import { NONE } from '../../util/collections';
import type { ChangeSet, Plan } from '../types';
import { dependenciesOf, type Dependency } from './dependencies';
import { Scheduler } from './scheduler';
import { byInputOrder, byPriority, groupIn, nextGroup, stepKindOf } from './steps';
import type { Step, Task, TaskGroup } from './steps';

interface WholeGroup extends TaskGroup {
  readonly tasks: Task[];
  readonly waitsFor: Set<WholeGroup>;
}

const emptyGroup = (group: TaskGroup): WholeGroup => ({ ...group, tasks: [], waitsFor: new Set() });

/** One statement for each table and kind of write, which is enough unless such groups wait for each other in a circle. */
function inWholeGroups(changes: readonly ChangeSet[], dependencies: readonly Dependency[]): Step[] | undefined {
  const open: WholeGroup[] = [];
  const groupOf = (changeSet: ChangeSet): WholeGroup =>
    groupIn(open, stepKindOf(changeSet), changeSet.row.table, emptyGroup);
  for (const changeSet of changes) {
    groupOf(changeSet).tasks.push({ kind: stepKindOf(changeSet), changeSet, columns: NONE });
  }
  dependencies.forEach(({ first, later }) => groupOf(later).waitsFor.add(groupOf(first)));
  open.sort(byPriority);
  const steps: Step[] = [];
  while (open.length) {
    const ready = open.filter(({ waitsFor }) => !open.some((other) => waitsFor.has(other)));
    const group = nextGroup(ready, open);
    if (!group) return undefined;
    open.splice(open.indexOf(group), 1);
    steps.push(group);
  }
  return steps;
}

/** The order stage: the statements that write a plan's changes. */
export function orderSteps(plan: Plan, checksPerStatement: boolean): Step[] {
  const changes = plan.changes.toSorted(byInputOrder);
  const dependencies = dependenciesOf(plan, changes);
  return inWholeGroups(changes, dependencies) ?? new Scheduler(plan, changes, dependencies, checksPerStatement).run();
}
