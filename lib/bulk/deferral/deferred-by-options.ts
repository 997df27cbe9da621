import { limitedLists } from '../../pipeline/check/removed-members';
import { drawsId } from '../../pipeline/plan/preserved-ids';
import type { Match, Plan } from '../../pipeline/types';
import { toArray } from '../../util/collections';
import type { FeedState } from '../state/feed-state';
import { hasOwnLists } from './mention-order';

/** The new rows whose generated ids a later row of the feed may want to preserve. It would be matched to them. */
function drawingPreservedIds({ policies, policy }: FeedState, plan: Plan): Match[] {
  if (!policies.uses.preserve) return [];
  const places = policies.reachableFrom(policy);
  for (const place of places) {
    for (const pivot of toArray(policies.pivot(place))) policies.reachableFrom(pivot).forEach((one) => places.add(one));
  }
  const columns = [...places]
    .flatMap(({ preserved }) => [...preserved])
    .filter(({ generated }) => generated === 'increment');
  return plan.changes.filter((one) => columns.some((column) => drawsId(one, column))).map(({ origin }) => origin);
}

/** The parents whose lists lose members at once. A batch that is committed could not be undone by a `maxRemoved`. */
function losingLimitedMembers({ options }: FeedState, plan: Plan): Match[] {
  const lists = options.commit === 'chunk' ? limitedLists(plan) : [];
  return lists.filter(({ lost }) => lost.length).map(({ list }) => list.owner);
}

/** The same for `maxRejected`, under which a call that fails removes nothing. */
function removingAtOnce({ options }: FeedState, { relations, changes }: Plan): Match[] {
  if (options.commit !== 'chunk' || options.maxRejected === undefined) return [];
  const removed = changes.filter((changeSet) => changeSet.removed).map(({ origin }) => origin);
  return [
    ...removed,
    ...relations.givenUp.filter(({ match }) => match.policy.relation?.many).map(({ match }) => match),
  ];
}

/** The matches that write more than a root's own row, which a later mention of the root could not take back. */
function beyondOverruling({ options }: FeedState, { roots, changes }: Plan): Match[] {
  if (options.onDuplicate !== 'last') return [];
  const created = changes.filter(({ row, origin }) => !row.stored && origin.list.owner);
  return [...roots[0].items.filter(hasOwnLists), ...created.map(({ origin }) => origin)];
}

/** The matches of a batch that an option keeps waiting for the end of the feed. */
export function waitingForEnd(feed: FeedState, plan: Plan): Match[] {
  return [drawingPreservedIds, losingLimitedMembers, removingAtOnce, beyondOverruling].flatMap((rule) =>
    rule(feed, plan),
  );
}
