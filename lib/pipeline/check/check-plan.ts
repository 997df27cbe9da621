import { groupBy, NONE } from '../../util/collections';
import { Hooks } from '../hooks/hooks';
import { type Issue, refuseIfAny } from '../issues';
import { optionsOf } from '../parse/input-node';
import type { PipelineRequest, Plan, Store } from '../types';
import { authorize } from './authorize';
import { checkCascades } from './cascades/check-cascades';
import { checkChanges } from './check-changes';
import { editedKeyIssues } from './edited-keys';
import { checkRemovedRoots } from './max-removed';
import { checkRemovedMembers } from './removed-members';
import { requiredIssues } from './required';
import { validate } from './validation/validate';
import { zeroIdIssues } from './zero-ids';

/** The plan with the issues of the values that were sent, which `compute` is then spared. */
export async function checkValues(store: Store, plan: Plan, request: PipelineRequest): Promise<Plan> {
  const { feed, options } = request;
  const hooks = new Hooks(options);
  const required = requiredIssues(
    plan,
    (entity) => hooks.of(entity).has('beforeInsert') || hooks.of(entity).has('beforeSync'),
  );
  // Other rules have nothing to add about a value that is not there.
  const lacking = groupBy(required, ({ match }) => match);
  const isNews = ({ match, key }: Issue): boolean => !lacking.get(match)?.some((issue) => issue.key === key);
  const invalid = await store.session.runCallback(() => validate(plan, options));
  const outside = request.revise ? await editedKeyIssues(store, plan) : NONE;
  const zeroIds = await zeroIdIssues(store.session, plan);
  return plan.withIssues([
    ...(feed?.deferrals(plan) ?? []),
    ...outside,
    ...zeroIds,
    ...required,
    ...invalid.filter(isNews),
  ]);
}

/** The check stage: refuses a plan with every issue that can be found before a hook fires. It adds what cascades will do. */
export async function checkPlan(store: Store, plan: Plan, request: PipelineRequest): Promise<Plan> {
  const { feed, options } = request;
  refuseIfAny([...plan.issues, ...checkChanges(plan)]);
  const checked = await checkCascades(store, plan, request);
  // A feed counts its removals over all its batches.
  for (const roots of feed ? NONE : plan.roots) checkRemovedRoots(plan, roots, optionsOf(roots.input, options));
  if (!feed) checkRemovedMembers(plan);
  await request.check?.(checked, store);
  await authorize(store.session, checked, options);
  return checked;
}

/** Checks what hooks have made of a plan that `checkPlan` has passed. They have had their turn at a form's required values. */
export async function checkAgain(store: Store, before: Plan, plan: Plan, request: PipelineRequest): Promise<Plan> {
  refuseIfAny(requiredIssues(plan, () => false));
  const checked = await checkCascades(store, plan, request);
  await authorize(store.session, checked, request.options, (row) => before.mayChangeByHook(row));
  return checked;
}
