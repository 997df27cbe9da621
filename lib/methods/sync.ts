import { SYNC_RULES } from '../api/check-options';
import { parse } from '../pipeline/parse/parser';
import { reportOf } from '../pipeline/result/changes';
import { finalEntities, ResultGraph } from '../pipeline/result/graph';
import { transact } from '../pipeline/transact';
import type { RowStates } from '../pipeline/write/row-states';
import { type AnyOptions, Call, type Context } from './call';

export function withReport(data: unknown, states: RowStates, { report, dryRun }: AnyOptions): unknown {
  return report || dryRun ? { data, changes: reportOf(states, dryRun) } : data;
}

export function rootEntities({ manager }: Call, states: RowStates): unknown {
  return new ResultGraph(states, finalEntities(states, manager.queryRunner)).roots(states.plan.roots[0]);
}

export async function sync(context: Context, payload: unknown, given: unknown): Promise<unknown> {
  const call = new Call(context, 'sync', given, SYNC_RULES);
  const { manager, policies, options } = call;
  const policy = call.rootPolicy();
  const roots = await parse(call, (parser) => [parser.parseRoots(policy, payload)]);
  return transact(manager, { policies, options, roots, returns: 'graph', countsCascades: options.dryRun }, (states) =>
    withReport(rootEntities(call, states), states, options),
  );
}
