import type { Session } from '../../database/session';
import { Refusal } from '../issues';
import { load } from '../load/load';
import { Store } from '../load/store';
import { storedNode } from '../parse/input-node';
import { notFound } from '../plan/planner';
import { readGraphs } from '../read/read-graphs';
import type { ListInput, PipelineRequest } from '../types';
import { CopyNodes } from './copy-nodes';
import { copiedValues, valuesForSetters } from './copy-values';
import { copiedSecrets, Original } from './original';

/** Reads the root that `key` names, under its lock, and returns the request that inserts its copy. */
export async function copyRequest(
  session: Session,
  request: PipelineRequest,
  key: ListInput,
): Promise<PipelineRequest> {
  const { policies, options } = request;
  const [overrides] = request.roots;
  const store = new Store(session, policies, !options.dryRun);
  for (const column of copiedSecrets(policies, key.policy)) store.comparedSecrets.add(column);
  const states = await readGraphs(store, { ...request, roots: [key] });
  const [root] = states.plan.roots[0].items;
  if (!root.isStored() || root.row.trashed) throw new Refusal([notFound(root)]);

  const [sent] = overrides.items;
  const { cells, exactKey } = storedNode(key.policy, sent.operation, root.row);
  const forOriginal = { ...overrides, items: [{ ...sent, cells, exactKey, unreadable: false }] };
  const [matched] = await load(store, { ...request, roots: [forOriginal] }, new Map(), { isForComparison: true });

  const original = new Original(states, root);
  const nodes = new CopyNodes(original, policies);
  return {
    ...request,
    roots: [{ ...overrides, items: [nodes.build(root.row, sent, matched.items[0])] }],
    editsOf: valuesForSetters,
    revise: (plan) => copiedValues(plan, original, nodes.overridden, options),
  };
}
