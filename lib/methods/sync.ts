import { SYNC_RULES } from '../api/check-options';
import { parseWithBase } from '../pipeline/parse/parser';
import { transact } from '../pipeline/transact';
import { Call, type Context } from './call';
import { rootEntities, withReport } from './results';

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
