import { SYNC_RULES } from '../api/check-options';
import type { Session } from '../database/session';
import { parseWithBase } from '../pipeline/parse/parser';
import { buildResult } from '../pipeline/result/build-result';
import { reportOf } from '../pipeline/result/report';
import { transact } from '../pipeline/transact';
import type { RowStates } from '../pipeline/write/row-states';
import { type AnyOptions, Call, type Context } from './call';

export function withReport(data: unknown, states: RowStates, options: AnyOptions): unknown {
  return options.report || options.dryRun ? { data, changes: reportOf(states, options) } : data;
}

export function rootEntities({ manager, options }: Call, states: RowStates, session: Session): Promise<unknown> {
  const [roots] = states.plan.roots;
  return buildResult(session, states, { runner: manager.queryRunner, options, policy: roots.policy }, (graph) =>
    graph.roots(roots),
  );
}

export async function sync(context: Context, payload: unknown, given: unknown): Promise<unknown> {
  const call = new Call(context, 'sync', given, SYNC_RULES);
  if (call.ready) await call.ready;
  const { manager, policies, options } = call;
  const policy = call.rootPolicy();
  const input = await parseWithBase(call, payload, call.given.base ?? undefined, (parser, value) =>
    parser.parseRoots(policy, value),
  );
  return transact(
    manager,
    { policies, options, ...input, returns: 'graph', countsCascades: options.dryRun },
    async (states, session) => withReport(await rootEntities(call, states, session), states, options),
  );
}
