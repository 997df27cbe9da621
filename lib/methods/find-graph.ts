import { SYNC_RULES } from '../api/check-options';
import type { Session } from '../database/session';
import { Store } from '../pipeline/load/store';
import { parse } from '../pipeline/parse/parser';
import { readGraphs } from '../pipeline/read/read-graphs';
import { inTransaction } from '../pipeline/transact';
import type { PipelineRequest } from '../pipeline/types';
import { Call, type Context } from './call';
import { rootEntities } from './results';

export async function findGraph(context: Context, keys: unknown, given: unknown): Promise<unknown> {
  const call = new Call(context, 'findGraph', given, SYNC_RULES);
  if (call.ready) await call.ready;
  const { manager, policies, options } = call;
  const policy = call.wholeGraphPolicy();
  const roots = await parse(call, (parser) => [parser.parseKeys(policy, keys)]);
  const request: PipelineRequest = { policies, options, roots, returns: 'graph' };
  // This level gives all the reads one snapshot. The call's own `isolation` is for its writes, and could make reads lock.
  const snapshot = { retries: options.retries, isolation: 'REPEATABLE READ' } as const;
  const read = async (session: Session): Promise<unknown> =>
    rootEntities(call, await readGraphs(new Store(session, policies, false), request), session);
  return inTransaction(manager, options, read, snapshot);
}
