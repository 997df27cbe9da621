import { columnsOf } from '../../../metadata/foreign-key';
import { isEverything } from '../../../metadata/policy/scope';
import type { Column, Policies, RelationPolicy } from '../../../metadata/types';
import { parentsOf } from '../../../relations/members';
import type { Mutable } from '../../../util/objects';
import type { ActiveList, Store } from '../../types';

/** Whether a list shows only some of the rows that point at its parent: those of a scope, a subclass or a morph type. */
function isView(policies: Policies, policy: RelationPolicy): boolean {
  const { scope, entity, pointingKey } = policy;
  const scopes = [scope, policies.pivot(policy)?.scope ?? scope];
  return !scopes.every(isEverything) || entity.isSubclass || pointingKey?.type !== undefined;
}

/** Notes the positions of the rows that ordered lists do not show, so that none is given twice. The lists share a policy. */
export async function readHiddenPositions(store: Store, lists: readonly Mutable<ActiveList>[]): Promise<void> {
  const [{ policy }] = lists;
  const { position, relation } = policy;
  const key = relation.through ? undefined : relation.keyToParent;
  if (!position || !key || !isView(store.policies, policy)) return;
  const { primary, uniques, entity } = key.holder;
  // An index such as (parent, kind, position) says that each view is numbered on its own.
  const isOther = (column: Column): boolean => column !== position && !columnsOf(key).includes(column) && !column.role;
  if (uniques.some(({ columns }) => columns.includes(position) && columns.some(isOther))) return;
  // These rows may be out of scope, so they are kept apart from the call's own.
  const holders = await store.emptyCopy().holdersOf(entity, key, parentsOf(lists), false);
  lists.forEach((list, at) => {
    const { rows, links } = list.members;
    const shown = new Set((links ? [...links.values()].flat() : rows).map((row) => row.storedId(primary)));
    const hidden = holders[at].filter((row) => !shown.has(row.storedId(primary)));
    list.hiddenPositions = hidden.map((row) => Number(row.storedCell(position) ?? -1));
  });
}
