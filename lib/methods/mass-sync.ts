import type { SyncCounts } from '../api/changes';
import { MASS_RULES, without } from '../api/check-options';
import { NOT_FOR_REMOVE } from '../api/options';
import { FeedRun, type FeedTransactions } from '../bulk/feed-run';
import { Chunks, claimSource, type FeedRow, isFeedSource } from '../bulk/input/chunks';
import { RowCopies } from '../bulk/input/row-copies';
import { weightOf } from '../bulk/input/weights';
import type { Session } from '../database/session';
import { Conflict, isContention, LostRace, retrying } from '../database/transactions/retrying';
import { withSession } from '../database/with-session';
import type { Policy } from '../metadata/policy/policy';
import { publicError } from '../pipeline/transact';
import { Call, type Context } from './call';

const REMOVE_RULES = without(MASS_RULES, ...NOT_FOR_REMOVE);

async function runFeed(call: Call, policy: Policy, rows: unknown, removes: boolean): Promise<SyncCounts> {
  const { manager, options, policies } = call;
  if (!isFeedSource(rows)) return call.refuse('the rows must be an array, an iterable, an async iterable or a stream.');
  if (!claimSource(rows)) {
    call.refuse('an earlier call has read this stream or iterator. Open it anew for each call or try.');
  }
  const array = Array.isArray(rows) ? rows : undefined;
  const copies = new RowCopies(policies, policy);
  const keep = (index: number, input: unknown): FeedRow => {
    const row = { index, input, weight: weightOf(policies, policy, input) };
    return array ? row : copies.take(row);
  };
  // A dry run has written nothing for a later batch to see, so its answer would depend on where the batches end.
  const chunkSize = options.dryRun ? undefined : options.chunkSize;
  const open = (): Chunks => new Chunks(rows, chunkSize, options.signal, keep);
  const feedRun = (transactions: FeedTransactions): FeedRun =>
    new FeedRun({ policies, policy, options, removes }, array, transactions);
  const lockScope = async (session: Session): Promise<void> => {
    if (policy.strategy === 'replace' && !options.dryRun) await session.lockScope(policy);
  };
  let chunks = open();

  async function byChunk(): Promise<SyncCounts> {
    const alone: FeedTransactions['withSession'] = (work) => withSession(manager, options, work);
    // The ending uses up what it has gathered, so it cannot start again.
    const once = { ...options, hasInputAgain: () => false };
    const ending: FeedTransactions['ending'] = (work) =>
      alone((session) => retrying(session, once, () => lockScope(session).then(() => work(session))));
    return feedRun({ withSession: alone, ending }).run(chunks);
  }

  function atOnce(session: Session): Promise<SyncCounts> {
    const mayReadAhead = array !== undefined || !(manager.queryRunner || session.dialect.adapter.hasOneConnection);
    let run: FeedRun | undefined;
    const hasInputAgain = (): boolean => !run || (array !== undefined && !run.hasReportedRows);
    return retrying(session, { ...options, hasInputAgain }, async ({ nested }) => {
      await lockScope(session);
      if (run) {
        await chunks.close();
        chunks = open();
      }
      run = feedRun({ withSession: (work) => work(session), ending: (work) => work(session), mayReadAhead });
      try {
        return await run.run(chunks);
      } catch (error) {
        // A new transaction may get past what a batch could not.
        const isTransient = error instanceof Conflict ? error.isTransient : isContention(error);
        if (!isTransient) throw error;
        const { cause } = error as Conflict;
        throw nested ? new Conflict(cause, true) : new LostRace(cause);
      }
    });
  }

  try {
    // Asked for at once, so that a stream's early error has a listener, and a slow start holds no connection.
    await chunks.peek();
    return await (options.commit === 'chunk' ? byChunk() : withSession(manager, options, atOnce));
  } catch (error) {
    await chunks.close();
    throw publicError(error);
  }
}

export async function massSync(context: Context, rows: unknown, given: unknown): Promise<SyncCounts> {
  const call = new Call(context, 'massSync', given, MASS_RULES);
  if (call.ready) await call.ready;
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
  if (call.ready) await call.ready;
  return runFeed(call, call.rootPolicy(undefined, { strategy: 'add' }), rows, true);
}
