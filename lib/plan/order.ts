import type { Row } from '../graph/row';
import { NONE } from '../util/collections';
import { visitDependencies } from './dependencies';
import { byInputOrder, byPriority, type Group, kindOf, nextGroup, noteCascades } from './groups';
import { Scheduler } from './scheduler';
import type { Step } from './steps';

interface Whole extends Group {
  readonly rows: Row[];
  readonly waitsFor: Set<Whole>;
}

/** One statement for each table and kind of write, which is enough unless such groups wait for each other in a circle. */
function inWholeGroups(rows: readonly Row[]): Step[] | undefined {
  const open: Whole[] = [];
  function groupOf(row: Row): Whole {
    const [kind, table] = [kindOf(row), row.table];
    for (const group of open) if (group.kind === kind && group.table === table) return group;
    return open[open.push({ kind, table, rows: [], waitsFor: new Set(), above: new Set() }) - 1];
  }
  for (const row of rows) {
    const group = groupOf(row);
    group.rows.push(row);
    noteCascades(group, row);
  }
  visitDependencies(rows, ({ first, later }) => groupOf(later).waitsFor.add(groupOf(first)));

  const steps: Step[] = [];
  for (open.sort(byPriority); open.length;) {
    const group = nextGroup(
      open.filter(({ waitsFor }) => !open.some((other) => waitsFor.has(other))),
      open,
    );
    if (!group) return undefined;
    const { kind, table } = open.splice(open.indexOf(group), 1)[0];
    steps.push({ kind, table, tasks: group.rows.map((row) => ({ kind, row, columns: NONE })) });
  }
  return steps;
}

/** The statements that write the changed rows. */
export function orderSteps(changed: readonly Row[], checksPerStatement: boolean): Step[] {
  const rows = changed.toSorted(byInputOrder);
  return inWholeGroups(rows) ?? new Scheduler(rows, checksPerStatement).run();
}
