import { hasRow, type Match, matchesWithin, type RowMatch } from '../../pipeline/load/matches';
import type { Row } from '../../pipeline/types';
import { isOnlyForRemoval } from '../batches/batch-items';
import type { FeedState } from '../state/feed-state';

// Which mentions of one row may share a batch, so that the outcome is the same wherever the batches end.

/** The mentions in a root's graph that have to keep their order among those of the same row: its own, and those that build on a stored value. */
export function mentionsInTurn(root: Match): Match[] {
  if (isOnlyForRemoval(root)) return [];
  if (!root.lists.length) return [root];
  return matchesWithin([root]).filter((match) => match === root || match.policy.dependsOnStored);
}

/** Whether a root has rows below it that are more than the target of one of its keys. */
export const hasOwnLists = ({ lists }: Match): boolean => lists.some(({ policy }) => !policy.heldKey || policy.owned);

/**
 * Whether a mention is planned with the later ones of its row. Where rows can be rejected, each is judged after the one before,
 * but for lists that a later mention may overrule, or that a dry run could not show to it.
 */
export function staysWithRepeats({ rejects, options }: FeedState, match: Match): boolean {
  return !rejects || (hasOwnLists(match) && (options.onDuplicate === 'last' || Boolean(options.dryRun)));
}

/** The roots that can be judged only once an earlier root of the batch has been. `isRepeat` tells two that say the same. */
export function laterMentions(
  feed: FeedState,
  roots: readonly Match[],
  isRepeat: (a: Match, b: Match) => boolean,
): Match[] {
  const firsts = new Map<Row, { root: Match; match: RowMatch }>();
  return roots.filter((root) => {
    let isLater = false;
    for (const match of mentionsInTurn(root).filter(hasRow)) {
      const first = firsts.get(match.row);
      if (!first) firsts.set(match.row, { root, match });
      else if (first.root !== root) isLater ||= !isRepeat(first.root, root) && !staysWithRepeats(feed, first.match);
    }
    return isLater;
  });
}
