import { MAX_ISSUES } from '../api/errors';
import type { Session } from '../database/session';
import type { TransactionScope } from '../database/transactions/atomically';
import { checkAgain, checkPlan, checkValues } from './check/check-plan';
import { checkTrees, type TreeWork } from './check/check-trees';
import { compute } from './compute/compute';
import { diagnose } from './diagnose/diagnose';
import { StatementLog } from './diagnose/statement-log';
import { Events } from './hooks/events';
import { refuseIfAny } from './issues';
import { loadAndPlan, type Planned } from './load-and-plan';
import type { Store } from './load/store';
import { order } from './order/order';
import { revise } from './plan/revise';
import { Includes } from './read/includes';
import { reread } from './result/reread';
import type { PipelineRequest, Plan, Step } from './types';
import { RowStates } from './write/row-states';
import { write } from './write/write';

/**
 * The one path from parsed input to stored rows. It runs inside a transaction or savepoint, which it leaves to its
 * caller. docs/architecture.md walks through it.
 */
export async function runPipeline(
  session: Session,
  transaction: TransactionScope,
  request: PipelineRequest,
): Promise<RowStates> {
  const log = new StatementLog(session);
  try {
    return await runStages(session, log, request);
  } catch (error) {
    const planAgain = (): Promise<Planned> => loadAndPlan(session, new StatementLog(session), request);
    // A feed rejects every bad row, where a call reports only the first hundred.
    throw await diagnose(error, { session, transaction, log, planAgain }, request.feed ? Infinity : MAX_ISSUES);
  }
}

/** What the stages of one run share. */
interface StageContext {
  readonly request: PipelineRequest;
  readonly store: Store;
  readonly events: Events;
  readonly includes: Includes;
}

async function runStages(session: Session, log: StatementLog, request: PipelineRequest): Promise<RowStates> {
  const { store, plan: planned } = await loadAndPlan(session, log, request);
  await session.lockWaits?.loaded();
  const events = new Events(session, request.options);
  const context = { request, store, events, includes: new Includes(store, events.watches) };

  const edited = await withCallerEdits(context, planned);
  const validated = await checkValues(store, edited, request);
  const computed = await withComputed(context, validated);
  const checked = await checkPlan(store, computed, request);
  const plan = request.options.dryRun ? checked : await withHookEdits(context, checked);
  const trees = await checkTrees(store, plan);
  const steps = await order(session, plan);
  if (request.options.dryRun) return new RowStates(plan);

  const written = await writeAndConfirm(context, plan, steps, trees);
  return fireAfterHooks(context, written);
}

async function withCallerEdits({ request, store, includes }: StageContext, plan: Plan): Promise<Plan> {
  if (!request.revise) return plan;
  // The caller may have edited included rows.
  const loaded = await includes.addTo(plan);
  return revise(loaded, request.revise(loaded, store.rows));
}

async function withComputed({ request, store, includes }: StageContext, plan: Plan): Promise<Plan> {
  return includes.addTo(await compute(store, includes, plan, request));
}

/** Fires the before-hooks, and checks what they have made of the plan. */
async function withHookEdits(context: StageContext, plan: Plan): Promise<Plan> {
  const { request, store, events, includes } = context;
  const hooked = await events.fireBefore(plan, (afterSkip) => withComputed(context, afterSkip));
  return hooked === plan ? plan : includes.addTo(await checkAgain(store, plan, hooked, request));
}

/** Writes the plan. Where triggers or cascades may have changed its rows, it reads them again, and refuses if they undid a change. */
async function writeAndConfirm(
  context: StageContext,
  plan: Plan,
  steps: Step[],
  trees: TreeWork[],
): Promise<RowStates> {
  const { request, store, events } = context;
  const returnsRows = request.returns !== 'nothing';
  const isWatched = request.reportsRows ? () => true : events.watches;
  const written = await write(store, plan, { steps, trees, returnsRows, isWatched, feed: request.feed });
  if (!written.mayBeStale) return written.states;
  const current = await reread(store, written.states);
  // A hook may delete what it likes.
  if (!events.sentStatements) refuseIfAny(current.undone);
  return current.states;
}

/** Returns the rows as the hooks have left them. */
async function fireAfterHooks({ request, store, events }: StageContext, states: RowStates): Promise<RowStates> {
  await events.fireAfter(states);
  return request.returns !== 'nothing' && events.sentStatements ? (await reread(store, states)).states : states;
}
