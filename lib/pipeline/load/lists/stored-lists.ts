import type { Policy } from '../../../metadata/types';
import type { Members } from '../../../relations/members';
import { gather, getOrAdd, newMap } from '../../../util/collections';
import type { MatchedList, Row } from '../../types';
import { matchesWithin } from '../matches';

/** The members of every list that a load has read whole. */
export class StoredLists {
  private readonly byPolicy = new Map<Policy, Map<Row | undefined, Members>>();

  constructor(roots: readonly MatchedList[]) {
    const below = gather(matchesWithin(gather(roots, ({ items }) => items)), ({ lists }) => lists);
    for (const { policy, owner, members, complete } of [...roots, ...below]) {
      if (complete) getOrAdd(this.byPolicy, policy, newMap<Row | undefined, Members>).set(owner?.row, members);
    }
  }

  /** Roots have no parent. */
  get(policy: Policy, parent: Row | undefined): Members | undefined {
    return this.byPolicy.get(policy)?.get(parent);
  }
}
