import { Events } from './hooks/events';
import { Refusal } from './issues';
import { Payload } from './parse/payload';
import { orderSteps } from './order/order';
import { settle } from './plan/compute-changes';
import type { TransactionScope } from '../database/transactions/atomically';
import { Journal } from './statement-log';
import type { Session } from '../database/session';
import { checkTrees } from './check/check-trees';
import { writeTrees } from './write/write-trees';
import { validate } from './check/validate';
import { guardParents } from './write/guard-parents';
import { updatesIndirectly } from './write/referential-actions';
import { verifyScopes } from './write/verify-scopes';
import { writeSteps } from './write/write-steps';
import { checkCascades, forgetCascades } from './check/check-cascades';
import { diagnose } from './diagnose';
import type { Job, Prepared } from './request';
import { prepare } from './load-and-plan';
import { reread } from './result/reread';

/** The one path from a payload to stored rows. It runs inside a transaction or savepoint, which it leaves to its caller. */
export async function runPipeline(
  session: Session,
  unit: TransactionScope,
  job: Job,
  payload = new Payload(job),
): Promise<Prepared> {
  const journal = new Journal(session);
  try {
    const prepared = await prepare(session, journal, job, payload);
    const { plan, store } = prepared;
    const settleOrRefuse = (): void => {
      settle(plan, (list) => job.touches?.(list) ?? true);
      if (plan.issues.length) throw new Refusal(plan.issues);
    };
    job.amend?.(prepared);
    await session.runCallback(() => validate(plan, (wanted) => job.optionsAt?.(wanted) ?? job.options));
    settleOrRefuse();
    await checkCascades(prepared, job);
    await job.check?.(prepared);

    const events = new Events(session, plan, job.options);
    if (!job.options.dryRun && (await events.fireBefore(settleOrRefuse))) {
      forgetCascades(prepared);
      await checkCascades(prepared, job);
    }
    const changed = plan.rows.filter((row) => row.changes);
    const trees = await checkTrees(store, plan, changed);
    const steps = orderSteps(changed, session.dialect.adapter.checksPerStatement);
    if (job.options.dryRun) return prepared;

    if (store.isSnapshot) await guardParents(session, plan);
    const hasTriggers = await writeSteps(store, steps, {
      returnsRows: job.returnsRows,
      isWatched: ({ tasks }) => tasks.some(({ row }) => events.hooks.watch(row.entity)),
      meanwhile: () => job.meanwhile?.(prepared),
    });
    await writeTrees(session, trees);
    await verifyScopes(session, plan);
    if (hasTriggers || (job.returnsRows && (plan.hasIndirectUpdates || steps.some(updatesIndirectly)))) {
      const undone = await reread(prepared, job.policies);
      // A hook may delete what it likes.
      if (undone.length && !events.sentStatements) throw new Refusal(undone);
    }
    await events.fireAfter();
    if (job.returnsRows && events.sentStatements) await reread(prepared, job.policies);
    return prepared;
  } catch (error) {
    const again = (): Promise<Prepared> => prepare(session, new Journal(session), job, payload);
    throw await diagnose(error, { session, unit, journal, again }, job.blamesAll ? Infinity : undefined);
  }
}
