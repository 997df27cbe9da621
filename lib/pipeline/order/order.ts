import type { Row } from '../load/row';
import { NONE, objectList } from '../../util/collections';
import { visitDependencies } from './dependencies';
import { byInputOrder, byPriority, type Group, kindOf, nextGroup } from './groups';
import { Scheduler } from './scheduler';
import type { Step, Task } from './steps';

interface Whole extends Group {
  readonly tasks: Task[];
  readonly waitsFor: Set<Whole>;
}

function groupOf(open: Whole[], row: Row): Whole {
  const kind = kindOf(row);
  const { table } = row;
  for (const group of open) if (group.kind === kind && group.table === table) return group;
  return open[open.push({ kind, table, tasks: [], waitsFor: new Set() }) - 1];
}

/** One statement for each table and kind of write, which is enough unless such groups wait for each other in a circle. */
function inWholeGroups(rows: readonly Row[]): Step[] | undefined {
  const open = objectList<Whole>();
  rows.forEach((row) => {
    const group = groupOf(open, row);
    group.tasks.push({ kind: group.kind, row, columns: NONE });
  });
  visitDependencies(rows, ({ first, later }) => groupOf(open, later).waitsFor.add(groupOf(open, first)));

  const steps: Step[] = [];
  for (open.sort(byPriority); open.length;) {
    const group = nextGroup(
      open.filter(({ waitsFor }) => !open.some((other) => waitsFor.has(other))),
      open,
    );
    if (!group) return undefined;
    const { kind, table, tasks } = open.splice(open.indexOf(group), 1)[0];
    steps.push({ kind, table, tasks });
  }
  return steps;
}

/** The statements that write the changed rows. */
export function orderSteps(changed: readonly Row[], checksPerStatement: boolean): Step[] {
  const rows = changed.toSorted(byInputOrder);
  return inWholeGroups(rows) ?? new Scheduler(rows, checksPerStatement).run();
}
