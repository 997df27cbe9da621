import { faults } from '../api/messages';
import { Hooks } from './hooks/hooks';
import { pathOf } from './load/matches';
import type { Input } from './parse/parser';
import type { Payload } from './parse/payload';
import { Loader } from './load/loader';
import { lookAlikeIssues } from './load/colliding-keys';
import { Sieves, tablesOf } from './load/sieves';
import { spell } from './load/canonicalize';
import { Store } from './load/store';
import { makePlan } from './plan/make-plan';
import type { Journal } from './statement-log';
import type { Session } from '../database/session';
import { ruledShapes } from './check/rules';
import type { Job, Prepared } from './request';

/** None where a hook could look at the lists. */
function sievesFor(store: Store, { listed }: Input, { options }: Job): Sieves | undefined {
  if (new Hooks(options).watchAnyOf([...listed].flatMap(tablesOf))) return undefined;
  return new Sieves(store, listed, (entity) => options.validate !== false && ruledShapes(entity).length > 0);
}

/**
 * Input, load and plan. Whether a row is another parent's is known only once the whole plan is, so after that it all
 * starts again with those rows taken as absent. They then get, word for word, what a row that does not exist gets.
 */
export async function prepare(session: Session, journal: Journal, job: Job, payload: Payload): Promise<Prepared> {
  const { policies, options } = job;
  const foreignPaths = new Set<string>();
  for (let sifts = payload.isUnused; ; sifts = false) {
    const input = await payload.read();
    const { roots } = input;
    const store = new Store(session, !options.dryRun, input.tablesWithSecrets, journal);
    const sieves = sifts && input.hasPacked ? sievesFor(store, input, job) : undefined;
    const loader = new Loader(store, policies, { readsWhole: (list) => job.readsWhole(list), foreignPaths, sieves });
    await spell(store, input.unspelled);
    await loader.load(roots);
    job.screen?.(roots);

    const planning = makePlan(roots, job);
    let step = planning.next();
    for (; !step.done; step = planning.next()) await loader.loadMembers(step.value);
    const { plan, foreign } = step.value;
    for (const issue of await lookAlikeIssues(store, roots)) plan.issues.push(issue);

    // Faults are told of the whole lists.
    if (sieves?.areUsed && (plan.issues.length || !sieves.hold(plan.lists))) continue;
    if (!foreign.length) return { roots, store, plan };
    const known = foreignPaths.size;
    for (const wanted of foreign) foreignPaths.add(pathOf(wanted));
    if (foreignPaths.size > known) continue;
    for (const wanted of foreign) plan.report(wanted, faults.notFound(wanted.policy.entity.name), '', true);
    return { roots, store, plan };
  }
}
