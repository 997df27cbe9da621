import { faults } from '../api/messages';
import { Hooks } from '../events/hooks';
import { pathOf } from '../graph/wanted';
import { type Input, readInput } from '../input/input';
import { Loader } from '../load/loader';
import { Sieves } from '../load/sieves';
import { spell } from '../load/spell';
import { Store } from '../load/store';
import { makePlan } from '../plan/make-plan';
import type { Journal } from '../transaction/journal';
import type { Session } from '../transaction/session';
import { ruledShapes } from '../validation/rules';
import type { Job, Prepared } from './job';

export const inputOf = (job: Job, packs = false): Promise<Input> =>
  readInput(job.policies, job.options, (input) => job.fill(input), packs);

/** None where a hook could look at the lists. */
function sievesFor(store: Store, { listed }: Input, { options }: Job): Sieves | undefined {
  const tables = [...listed].flatMap(({ entity, relation }) =>
    relation?.edge.kind === 'junction' ? [entity.table, relation.edge.junction.table] : [entity.table],
  );
  if (new Hooks(options).watchAnyOf(tables)) return undefined;
  return new Sieves(store, (entity) => options.validate !== false && ruledShapes(entity).length > 0);
}

/**
 * Input, load and plan. Whether a row is another parent's is known only once the whole plan is, so after that it all
 * starts again with those rows taken as absent. They then get, word for word, what a row that does not exist gets.
 */
export async function prepare(session: Session, journal: Journal, job: Job, first?: Input): Promise<Prepared> {
  const { policies, options } = job;
  const foreignPaths = new Set<string>();
  for (let input = first ?? (await inputOf(job)); ; input = await inputOf(job)) {
    const { roots } = input;
    const store = new Store(session, !options.dryRun, input.tablesWithSecrets, journal);
    const sieves = input.hasPacked ? sievesFor(store, input, job) : undefined;
    const loader = new Loader(store, policies, { readsWhole: (list) => job.readsWhole(list), foreignPaths, sieves });
    await spell(store, input.unspelled);
    await loader.load(roots);
    job.screen?.(roots);

    const planning = makePlan(roots, job);
    let step = planning.next();
    for (; !step.done; step = planning.next()) await loader.loadMembers(step.value);
    const { plan, foreign } = step.value;

    // Faults are told of the whole lists.
    if (sieves?.areUsed && (plan.issues.length || !sieves.hold())) continue;
    if (!foreign.length) return { roots, store, plan };
    const known = foreignPaths.size;
    for (const wanted of foreign) foreignPaths.add(pathOf(wanted));
    if (foreignPaths.size > known) continue;
    for (const wanted of foreign) plan.report(wanted, faults.notFound(wanted.policy.entity.name), '', true);
    return { roots, store, plan };
  }
}
