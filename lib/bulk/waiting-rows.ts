import { drawsId } from '../pipeline/plan/preserved-ids';
import type { Match, Plan } from '../pipeline/types';
import { toArray } from '../util/collections';
import type { FeedState } from './feed-state';

/** The new rows whose generated ids a later row of the feed may want to preserve. It would be matched to them. */
function drawingPreservedIds({ policies, policy }: FeedState, plan: Plan): Match[] {
  const places = [...policies.reachableFrom(policy)].flatMap((one) => [one, ...toArray(policies.pivot(one))]);
  const columns = places
    .flatMap(({ preserved }) => [...preserved])
    .filter(({ generated }) => generated === 'increment');
  if (!columns.length) return [];
  return plan.changes.filter((one) => columns.some((column) => drawsId(one, column))).map(({ origin }) => origin);
}

/** The matches of a batch that an option keeps waiting for the end of the feed. */
export function waitingForEnd(feed: FeedState, plan: Plan): Match[] {
  return drawingPreservedIds(feed, plan);
}
