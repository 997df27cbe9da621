import { NONE } from '../../util/collections';
import { refuseIfAny } from '../issues';
import { Store } from '../load/store';
import { Plan } from '../plan/plan';
import { PipelineRequest } from '../request';
import { checkCascades } from './check-cascades';
import { checkChanges } from './check-changes';
import { checkRemovedRoots } from './max-removed';
import { validate } from './validate';

/** The check stage: refuses a plan with every issue that can be found before a hook fires. It adds what cascades will do. */
export async function checkPlan(store: Store, plan: Plan, request: PipelineRequest): Promise<Plan> {
  const { feed, options } = request;
  const invalid = await store.session.runCallback(() => validate(plan, options));
  refuseIfAny([...plan.issues, ...(feed?.deferrals(plan) ?? []), ...invalid, ...checkChanges(plan)]);
  const checked = await checkCascades(store, plan, request);
  // A feed counts its removals over all its batches.
  for (const roots of feed ? NONE : plan.roots) checkRemovedRoots(plan, roots, roots.input.options ?? options);
  request.check?.(checked);
  return checked;
}
