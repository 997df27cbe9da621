import type { SyncReport } from '../api/changes';
import { SYNC_RULES } from '../api/check-options';
import type { Job, Prepared } from '../pipeline/request';
import { runJob } from '../pipeline/transact';
import type { Row } from '../pipeline/load/row';
import type { WantedList } from '../pipeline/load/matches';
import { addRoots } from '../pipeline/parse/parse-relation';
import { checkRemovedRoots } from '../pipeline/check/max-removed';
import type { Plan } from '../pipeline/plan/plan';
import type { Policy } from '../metadata/policy/policy';
import { changesOf } from '../pipeline/result/changes';
import { finalEntities, ResultGraph } from '../pipeline/result/graph';
import { Membership } from '../pipeline/result/membership';
import { type AnyOptions, Call, type Context } from './call';

/** The row of each root, in input order, without those that were ignored or skipped. */
export function rootRows({ items, listed }: WantedList): Row[] {
  const kept = new Set(listed!.map(({ row }) => row));
  return items.flatMap(({ row }) => (row && kept.has(row) && (row.stored || row.fate === 'insert') ? [row] : []));
}

export function withReport<Data>(data: Data, plan: Plan, { report, dryRun }: AnyOptions): Data | SyncReport<Data> {
  return report || dryRun ? { data, changes: changesOf(plan).map(({ change }) => change) } : data;
}

const graphOf = ({ manager }: Call, plan: Plan): ResultGraph =>
  new ResultGraph(new Membership(plan), finalEntities(manager.queryRunner));

export function syncJob(call: Call, policy: Policy, payload: unknown): Job {
  const { policies, options } = call;
  return {
    policies,
    options,
    fill: (input) => addRoots(input, policy, payload),
    returnsRows: true,
    readsWhole: () => true,
    check: ({ roots: [roots] }) => checkRemovedRoots(roots, options),
  };
}

export function rootEntities(call: Call, { plan, roots: [roots] }: Prepared, graph = graphOf(call, plan)): unknown {
  const entities = rootRows(roots).map((row) => graph.entityOf(row));
  return roots.form === 'list' ? entities : (entities[0] ?? null);
}

export async function sync(context: Context, payload: unknown, given: unknown): Promise<unknown> {
  const call = new Call(context, 'sync', given, SYNC_RULES);
  let graph: ResultGraph | undefined;
  const job: Job = {
    ...syncJob(call, call.rootPolicy(), payload),
    sifts: true,
    countsCascades: call.options.dryRun,
    meanwhile: ({ plan }) => (graph = graphOf(call, plan)).foresee(plan),
  };
  return runJob(call.manager, job, (prepared) =>
    withReport(rootEntities(call, prepared, prepared.wasReread ? undefined : graph), prepared.plan, call.options),
  );
}
