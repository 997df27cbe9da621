import { faults } from '../../api/messages';
import type { Session } from '../../database/session';
import { NONE } from '../../util/collections';
import { issueAt, notFound, Refusal, refuseIfAny } from '../issues';
import { load } from '../load/load';
import { Store } from '../load/store';
import { storedNode } from '../parse/input-node';
import { readGraphs } from '../read/read-graphs';
import type { ListInput, PipelineRequest, Plan, Row } from '../types';
import { CopyNodes } from './copy-nodes';
import { copiedValues, valuesForSetters } from './copy-values';
import { copiedSecrets, isCopied, Original } from './original';

/** The pivot rows that link the same two rows as another. A list of links holds each target once, so they would be lost. */
function doubleLinks({ relations }: Plan, original: Original): Row[] {
  const lists = relations.included.filter(
    ({ owner, policy }) => policy.relation.pivot && isCopied(policy) && original.has(owner.row),
  );
  const links = lists.flatMap(({ members }) =>
    [...(members.links ?? [])].flatMap(([row, own]) => (row.trashed ? NONE : own)),
  );
  return links.filter((link) => !link.trashed && !original.has(link));
}

/** Options such as `transfer` and `update` would let the overrides reach the original. */
function checkOriginalStays({ changes }: Plan, original: Original): void {
  const reaching = changes.filter((changeSet) => original.isChangedBy(changeSet));
  refuseIfAny(reaching.map(({ origin, row }) => issueAt(origin, faults.changesOriginal(row.entity.name))));
}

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
  refuseIfAny(doubleLinks(states.plan, original).map((link) => issueAt(root, faults.linkedTwice(link.entity.name))));
  const nodes = new CopyNodes(original, policies);
  return {
    ...request,
    roots: [{ ...overrides, items: [nodes.build(root.row, sent, matched.items[0])] }],
    editsOf: valuesForSetters,
    check: (plan) => checkOriginalStays(plan, original),
    revise: (plan) => copiedValues(plan, original, nodes.overridden, options),
  };
}
