import type { PolicyOptions } from '../../api/options';
import type { Session } from '../../database/session';
import { rowsOf } from '../../relations/members';
import { addNew, append, groupBy, NONE, toArray } from '../../util/collections';
import { getPath } from '../../util/objects';
import { checkCascades } from '../check/check-cascades';
import { EditTracker } from '../entities/edit-tracker';
import { Plan } from '../plan/plan';
import { Edits, revise } from '../plan/revise';
import { Membership } from '../result/membership';
import type { Issue, PipelineRequest, Row, RowMatch, Store } from '../types';
import { RowStates } from '../write/row-states';
import { ComputeEntities } from './compute-entities';

/** A row's `compute`, and where its edits are reported. */
interface Computation {
  readonly row: Row;
  readonly run: NonNullable<PolicyOptions['compute']>;
  readonly match: RowMatch;
}

/** Those of the rows that a payload may write, and of the parents that lose a child. Each function runs once for a row. */
function computationsOf(plan: Plan): Map<Row, Computation[]> {
  const { kept, formerParents } = plan.relations;
  const computations = new Map<Row, Computation[]>();
  const add = ({ row, policy }: RowMatch, match: RowMatch): void => {
    const run = policy.options.compute;
    if (
      !run ||
      !plan.isLive(row) ||
      plan.of(row).skipped ||
      computations.get(row)?.some((other) => other.run === run)
    ) {
      return;
    }
    append(computations, row, { row, run, match });
  };
  for (const match of kept) if (match.writes && !match.list.isWithinFrozen) add(match, match);
  for (const { parent, child } of formerParents) add(parent, child);
  return computations;
}

/** The rows, each after those that it owns or lists. It keeps a stack of its own, since rows can form a chain of any length. */
function childrenFirst(plan: Plan, membership: Membership, rows: readonly Row[]): Row[] {
  const listed = groupBy(
    plan.relations.kept.filter(({ writes }) => writes),
    ({ list }) => list.owner?.row,
  );
  const below = (row: Row): Row[] => [
    ...rowsOf(listed.get(row) ?? NONE),
    ...membership.relationsOf(row).flatMap(({ relation, members }) => rowsOf(relation.owned ? members : NONE)),
  ];
  const ordered: Row[] = [];
  const entered = new Set<Row>();
  const stack: { row?: Row; next: Row[] }[] = [{ next: rows.toReversed() }];
  for (let frame = stack.at(-1); frame; frame = stack.at(-1)) {
    const row = frame.next.pop();
    if (row && addNew(entered, row)) stack.push({ row, next: below(row).reverse() });
    else if (!row) ordered.push(...toArray(stack.pop()?.row));
  }
  return ordered;
}

async function runAll(session: Session, plan: Plan, computations: ReadonlyMap<Row, Computation[]>): Promise<Plan> {
  const states = new RowStates(plan);
  const membership = new Membership(states);
  const rows = [...computations.keys()];
  const entities = new ComputeEntities(states, membership, session.runner, rows);
  const edits = new Edits();
  for (const { row, run, match } of childrenFirst(plan, membership, rows).flatMap(
    (one) => computations.get(one) ?? [],
  )) {
    const instance = entities.of(row);
    entities.showSecrets(row);
    const tracker = new EditTracker(
      instance,
      row.entity.columns.filter(({ role }) => !role),
    );
    await session.runCallback(() => run(instance));
    for (const [column, value] of tracker.edits()) {
      const cell = edits.add(match, row, column, value);
      if (cell !== undefined) entities.set(row, column, cell);
    }
  }
  return edits.edits.length || edits.issues.length ? revise(plan, edits) : plan;
}

/**
 * The compute stage. A plan with issues is refused anyway, so it is left alone, unless one of them is a missing value that
 * `compute` may supply.
 */
export async function compute(store: Store, given: Plan, request: PipelineRequest): Promise<Plan> {
  const { issues } = given;
  if (!store.policies.uses.compute) return given;
  const isOpen = ({ lacking, match }: Issue): boolean => Boolean(lacking && match?.policy.options.compute);
  if (issues.length && !issues.some(isOpen)) return given;
  // A row that the database will delete along with another is in no list.
  const plan = issues.every(isOpen) && computationsOf(given).size ? await checkCascades(store, given, request) : given;
  let computed: Plan;
  try {
    computed = await runAll(store.session, plan, computationsOf(plan));
  } catch (error) {
    // The issues say better what is wrong than the error of a `compute` that has met a missing value.
    if (issues.length && (!issues.every(isOpen) || getPath(error, ['name']) === 'TypeError')) return given;
    throw error;
  }
  const isSupplied = ({ lacking, match }: Issue): boolean => {
    const value = lacking && match?.row && computed.assigned(match.row, lacking);
    return Boolean(
      lacking && match?.row && value !== undefined && value !== null && value !== plan.assigned(match.row, lacking),
    );
  };
  const left = issues.filter((issue) => !isSupplied(issue));
  // What it has made of a missing value, such as NaN, is no fault of its own.
  const own = computed.issues.slice(issues.length);
  const isOwnColumn = (issue: Issue): boolean =>
    own.some(({ match, key }) => match === issue.match && key === issue.key);
  const others = left.filter((issue) => !isOwnColumn(issue));
  return new Plan(computed.relations, computed.changeSets, others.length ? others : own);
}
