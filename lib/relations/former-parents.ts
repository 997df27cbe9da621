import type { Entity, ForeignKey, Policy } from '../metadata/types';
import type { ActiveList, Row, Store } from '../pipeline/types';
import type { OtherParents } from './edge-handler';

/** Whether only its parent, a row of this entity, can show that a listed row is outside the scope of `everywhere`. */
export const isBoundedByParent = ({ policies }: Store, policy: Policy, entity: Entity): boolean =>
  policies.bounds(policy, entity) && !policies.bounds(policy, policy.entity);

/** Whether it matters, a touch apart, which row of an entity is the parent of a row that a list asks for. */
export function mindsFormerParent(store: Store, lists: readonly ActiveList[], entity: Entity): boolean {
  const [{ policy }] = lists;
  if (!policy.options.transfer) return isBoundedByParent(store, policy, entity);
  const computes = ({ owner }: ActiveList): unknown => owner.policy.options.compute ?? entity.declared?.compute;
  return store.policies.bounds(policy, entity) || lists.some(computes);
}

/** For each stored row, the parent that its key points at. That is hidden if `everywhere` keeps the call from it. */
export async function parentsWithinReach(
  store: Store,
  from: Policy,
  key: ForeignKey,
  rows: Row[],
): Promise<OtherParents[]> {
  const found = await store.targetsOf(store.reachOf(from, key.target), key, rows, true);
  const isBounded = store.policies.bounds(from, key.target);
  const hasParent = (row: Row): boolean => !row.storedCells(key.columns).includes(null);
  return found.map((parents, at) => (isBounded && !parents.length && hasParent(rows[at]) ? 'hidden' : parents));
}
