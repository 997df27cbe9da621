import type { SyncCounts } from '../api/changes';
import { MASS_RULES, without } from '../api/check-options';
import { Chunks, isSource } from '../bulk/chunks';
import { type Atomic, FeedRun } from '../bulk/feed-run';
import { publicError } from '../engine/run-job';
import type { Policy } from '../policy/policy';
import { Conflict, LostRace, retrying } from '../transaction/retrying';
import type { Session } from '../transaction/session';
import { withSession } from '../transaction/with-session';
import { Call, type Context } from './call';

const REMOVE_RULES = without(
  MASS_RULES,
  'strategy',
  'create',
  'update',
  'onMissing',
  'updateOnly',
  'updateExcept',
  'ifChanged',
  'fields',
);

async function runFeed(call: Call, policy: Policy, rows: unknown, removes: boolean): Promise<SyncCounts> {
  const { manager, options, policies } = call;
  if (!isSource(rows)) return call.refuse('the rows must be an array, an iterable, an async iterable or a stream.');
  const array = Array.isArray(rows) ? rows : undefined;
  const open = (): Chunks => new Chunks(rows, options.chunkSize, options.signal);
  const feedRun = (atomic: Atomic): FeedRun => new FeedRun(policies, policy, options, removes, array, atomic);
  const atomicOn =
    (session: Session): Atomic =>
    (work) =>
      retrying(session, options, (unit) => work(session, unit));
  let chunks = open();
  try {
    // Asked for at once, so that a stream's early error has a listener, and a slow start holds no connection.
    let first = await chunks.next();
    if (options.commit === 'chunk') {
      return await feedRun((work) => withSession(manager, options, (session) => atomicOn(session)(work))).run(
        chunks,
        first,
      );
    }
    return await withSession(manager, options, (session) =>
      retrying(session, options, async ({ nested }) => {
        const run = feedRun(atomicOn(session));
        try {
          if (!removes && policy.strategy === 'replace' && !options.dryRun) await session.lockScope(policy);
          return await run.run(chunks, first);
        } catch (error) {
          // What a batch cannot get past within the transaction, a new transaction may, if the feed can start again unseen.
          if (!(error instanceof Conflict) || !error.isPassing || nested || !array || run.counts.rejected) throw error;
          first = await (chunks = open()).next();
          throw new LostRace(error.cause);
        }
      }),
    );
  } catch (error) {
    await chunks.close();
    throw publicError(error);
  }
}

export async function massSync(context: Context, rows: unknown, given: unknown): Promise<SyncCounts> {
  const call = new Call(context, 'massSync', given, MASS_RULES);
  const policy = call.rootPolicy({ trashed: 'restore' });
  if (call.given.scope !== undefined && !policy.options.strategy) {
    call.refuse(
      "with a scope, state the strategy: 'replace' removes the rows in scope that are not listed, and 'add' keeps them.",
    );
  }
  return runFeed(call, policy, rows, false);
}

export async function massRemove(context: Context, rows: unknown, given: unknown): Promise<SyncCounts> {
  const call = new Call(context, 'massRemove', given, REMOVE_RULES);
  return runFeed(call, call.rootPolicy(undefined, { strategy: 'add' }), rows, true);
}
