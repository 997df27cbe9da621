import type { PolicyOptions } from '../../api/options';
import { policyForCompute, policyOfType } from '../../metadata/policy/derived';
import type { Policy } from '../../metadata/types';
import { rowsOf } from '../../relations/members';
import { addNew, append, groupBy, NONE, toArray } from '../../util/collections';
import { getPath } from '../../util/objects';
import { checkCascades } from '../check/cascades/check-cascades';
import { EditTracker } from '../entities/edit-tracker';
import { impliedMatch } from '../load/build-matches';
import { InputNode } from '../parse/input-node';
import { Plan } from '../plan/plan';
import { Edits, revise } from '../plan/revise';
import type { Includes } from '../read/includes';
import { Membership } from '../result/membership';
import type { Issue, Match, PipelineRequest, Row, RowMatch, Store } from '../types';
import { RowStates } from '../write/row-states';
import { ComputeEntities } from './compute-entities';

/** A row's `compute`. */
interface Computation {
  readonly run: NonNullable<PolicyOptions['compute']>;
  /** Where its edits are reported. */
  readonly match: RowMatch;
  /** The row under the policy whose includes it is given. */
  readonly subject: RowMatch;
}

const policyOf = ({ relations }: Plan, { policy, row }: Match): Policy =>
  row ? policyOfType(relations.policies, policy, row.entity) : policy;

/** Those of the rows that a payload may write, and of the rows that lose a descendant. Each function runs once for a row. */
function computationsOf(plan: Plan): Map<Row, Computation[]> {
  const { kept, formerParents, policies } = plan.relations;
  const computations = new Map<Row, Computation[]>();
  const add = (own: RowMatch, match: RowMatch): void => {
    const { row, list } = own;
    const policy = policyOf(plan, own);
    const run = policy.options.compute;
    if (!run || !plan.isLive(row) || plan.of(row).skipped) return;
    if (computations.get(row)?.some((other) => other.run === run)) return;
    const reading = policyForCompute(policies, policy);
    const subject = reading === own.policy ? own : impliedMatch(list, new InputNode(reading, 'update'), row);
    append(computations, row, { run, match, subject });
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

/** Runs each `compute`, and returns what they have assigned. */
async function runAll(
  { session }: Store,
  includes: Includes,
  given: Plan,
  computations: Map<Row, Computation[]>,
): Promise<Edits> {
  const plan = await includes.addFor(
    given,
    [...computations.values()].flat().map(({ subject }) => subject),
  );
  const states = new RowStates(plan);
  const membership = new Membership(states);
  const rows = [...computations.keys()];
  const entities = new ComputeEntities(states, membership, session.runner, rows);
  const edits = new Edits();
  for (const row of childrenFirst(plan, membership, rows)) {
    for (const { run, match } of computations.get(row) ?? NONE) {
      const instance = entities.of(row);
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
  }
  return edits;
}

/** A plan's issues once `compute` has had its turn. What it has made of a missing value, such as NaN, is no fault of its own. */
function issuesLeft(issues: readonly Issue[], { edits, issues: own }: Edits): readonly Issue[] {
  const supplied = groupBy(
    edits.filter(({ value }) => value !== null),
    ({ row }) => row,
  );
  const refused = groupBy(own, ({ match }) => match?.row);
  const isComputed = ({ lacking, match }: Issue): unknown =>
    lacking &&
    match?.row &&
    (supplied.get(match.row)?.some(({ column }) => column === lacking) ||
      refused.get(match.row)?.some(({ key }) => key === lacking.property));
  const left = issues.filter((issue) => !isComputed(issue));
  return left.length ? left : own;
}

/**
 * The compute stage. A plan with issues is refused anyway, so it is left alone, unless one of them is a missing value that
 * `compute` may supply.
 */
export async function compute(store: Store, includes: Includes, given: Plan, request: PipelineRequest): Promise<Plan> {
  const { issues } = given;
  const mayBeSupplied = ({ lacking, match }: Issue): unknown =>
    lacking && match && policyOf(given, match).options.compute;
  if (!store.policies.computing.size || (issues.length && !issues.some(mayBeSupplied))) return given;
  const computations = computationsOf(given);
  if (!computations.size) return given;
  const isSound = issues.every(mayBeSupplied);
  // A row that the database will delete along with another is in no list.
  const plan = isSound ? await checkCascades(store, given, request) : given;
  try {
    const edits = await runAll(store, includes, plan, computations);
    const { relations, changeSets } = edits.edits.length ? revise(given, edits) : given;
    return new Plan(relations, changeSets, issuesLeft(issues, edits));
  } catch (error) {
    // The issues say better what is wrong than the error of a `compute` that has met a missing value.
    if (issues.length && (!isSound || getPath(error, ['name']) === 'TypeError')) return given;
    throw error;
  }
}
