import { NONE } from '../../util/collections';
import { refuseIfAny } from '../issues';
import { load } from '../load/load';
import type { Store } from '../load/store';
import { Plan } from '../plan/plan';
import { Planner } from '../plan/planner';
import type { PipelineRequest } from '../types';
import { RowStates } from '../write/row-states';
import { Includes } from './includes';

/** The stored rows that some keys name, with their includes, as a plan that changes nothing. */
export async function readGraphs(store: Store, request: PipelineRequest): Promise<RowStates> {
  const [roots] = await load(store, request, new Map());
  const planner = new Planner(request);
  for (const match of roots.items.filter(({ unreadable }) => unreadable)) planner.reportAllFaults(match);
  refuseIfAny(planner.issues);
  const found = roots.items.filter((match) => match.isStored()).filter(({ row }) => !row.trashed);
  found.forEach((match) => planner.kept.push(match));
  planner.noteList(roots, found);
  return new RowStates(await new Includes(store).addTo(new Plan(planner.relations([roots]), [], NONE)));
}
