import { SYNC_RULES, without } from '../api/check-options';
import { faults } from '../api/messages';
import { NOT_FOR_CLONE } from '../api/options';
import { copyRequest } from '../pipeline/copy/copy-request';
import { errorAt } from '../pipeline/parse/faults';
import { parse } from '../pipeline/parse/parser';
import { runPipeline } from '../pipeline/run';
import { inTransaction } from '../pipeline/transact';
import { isRecord } from '../util/objects';
import { Call, type Context } from './call';
import { rootEntities, withReport } from './results';

const RULES = without(SYNC_RULES, ...NOT_FOR_CLONE, 'base', 'onConflict');

export async function clone(context: Context, key: unknown, overrides: unknown, given: unknown): Promise<unknown> {
  const call = new Call(context, 'clone', given, RULES);
  if (call.ready) await call.ready;
  const { manager, policies, options } = call;
  if (Array.isArray(key)) throw errorAt('', faults.notARow(call.entity.name));
  const values = overrides ?? {};
  if (!isRecord(values)) throw errorAt('', faults.notAnObject());
  const policy = call.rootPolicy(undefined, { strategy: 'add', include: 'all', update: true, onMissing: 'error' });
  const [named, roots] = await Promise.all([
    parse(call, (parser) => parser.parseKeys(policy, key)),
    parse(call, (parser) => [parser.parseRoots(policy, values)]),
  ]);
  if (roots[0].form !== 'one') throw errorAt('', faults.notAnObject());
  return inTransaction(manager, options, async (session, transaction) => {
    const request = await copyRequest(session, { policies, options, roots, returns: 'graph' }, named);
    const states = await runPipeline(session, transaction, request);
    return withReport(await rootEntities(call, states, session), states, options);
  });
}
