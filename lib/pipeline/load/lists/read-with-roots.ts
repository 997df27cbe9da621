import { isPlainKey } from '../../../metadata/foreign-key';
import { isEverything } from '../../../metadata/policy/scope';
import type { Keyed } from '../../../relations/keys';
import type { Members } from '../../../relations/members';
import { gather, groupBy } from '../../../util/collections';
import { readMembers, requestFor } from '../../read/read-members';
import type { Match, MatchedList, RelationList, Row, Store } from '../../types';

/** A list's members, and the row whose members they are. Matching may still pass over that row, if it is soft-removed. */
export interface EarlyMembers {
  readonly parent: Row | undefined;
  readonly members: Members;
}

/** A row that the database counts up is stored already, if a payload has its key. */
function isSurelyStored({ cells, policy, unreadable, node, permissions }: Match): boolean {
  const { generatedId } = policy;
  const hasId = generatedId !== undefined && cells[generatedId.index] !== undefined;
  return hasId && permissions.edits && !unreadable && !node.lookUpCells;
}

/**
 * Saves a round trip where the payload has the roots' ids: it locks the roots, and reads their children and links in
 * later statements of the same round trip. Not within a scope, where the members of a root outside it would be locked too.
 */
export async function readWithRoots(
  store: Store,
  { policy, items, replaces }: MatchedList,
  needsAll: (list: RelationList) => boolean,
): Promise<Map<RelationList, EarlyMembers>> {
  const early = new Map<RelationList, EarlyMembers>();
  const { table } = policy.entity;
  if (!store.canFindLinked || replaces || !isEverything(policy.scope) || !items.every(isSurelyStored)) return early;
  const lists = gather(items, (root) => root.lists).filter((list) => {
    const { keyToParent, through } = list.policy.relation;
    return keyToParent && !through && isPlainKey(keyToParent) && needsAll(list);
  });
  if (!lists.length) return early;

  const roots = new Map<Match, Row | undefined>();
  const lockRoots = async (some: readonly Match[]): Promise<void> => {
    const keys = some.map(({ cells }) => [cells[table.primary[0].index] ?? null]);
    const found = await store.findEach(policy, table.primary, keys, true);
    some.forEach((root, at) => roots.set(root, found[at][0]));
  };
  const keyOf = ({ owner }: RelationList): Keyed => ({ storedCell: ({ index }) => owner.cells[index] });
  const groups = [...groupBy(lists, (list) => list.policy).values()];
  const requests = groups.map((group) => requestFor(store, group, group.map(keyOf)));
  const first = (): Promise<void> =>
    store.log.read({ items, send: lockRoots, sourceOf: (match) => ({ match, table }) });
  const members = await readMembers(store, requests, [first]);
  groups.forEach((group, at) => {
    group.forEach((list, place) => early.set(list, { parent: roots.get(list.owner), members: members[at][place] }));
  });
  return early;
}
