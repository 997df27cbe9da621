import { handlerOf } from '../../relations/handler-of';
import type { Keyed } from '../../relations/keys';
import type { MemberRead, MemberRequest, Members } from '../../relations/members';
import type { RelationList, Store } from '../types';

/**
 * Reads relations of stored rows: the members of each parent, for each request. It needs no payload, so it also serves
 * to read a graph. `before` is sent first, in the same round trip.
 */
export async function readMembers(
  store: Store,
  requests: readonly MemberRequest[],
  before: MemberRead['first'] = [],
): Promise<Members[][]> {
  const reads = requests.map((request) => handlerOf(request.policy).readMembers(store, request));
  // The quick ones go first, so that their rows are taken in while the database locks the others.
  const first = reads
    .toSorted((a, b) => Number(a.locks ?? false) - Number(b.locks ?? false))
    .flatMap((read) => read.first);
  await store.session.pipeline([...before, ...first]);
  const members: Members[][] = [];
  for (const read of reads) members.push(await read.finish());
  return members;
}

/** A request for the members of lists that share a policy. */
export function requestFor(store: Store, lists: readonly RelationList[], parents: Keyed[]): MemberRequest {
  const [{ policy, owner }] = lists;
  const variants =
    policy.relation.targets.length > 1 ? store.policies.forReading(owner.policy, policy.relation) : [policy];
  return { policy, variants, parents, lists };
}
