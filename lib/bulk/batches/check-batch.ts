import { faults } from '../../api/messages';
import { type Issue, issueAt, refuseIfAny } from '../../pipeline/issues';
import { rowIdsOf } from '../../pipeline/load/row-ids';
import type { ChangeSet, Match, Plan, RowMatch, Store } from '../../pipeline/types';
import { NONE } from '../../util/collections';
import { deferralOf, takersOfOthersRows, turnOf } from '../deferral/deferral';
import { pointingAtMissingRows, stillPointedAt } from '../deferral/foreign-keys';
import { laterMentions, mentionsInTurn } from '../deferral/mention-order';
import { laterTakers } from '../deferral/unique-values';
import type { FeedState } from '../state/feed-state';
import { mentionId } from '../state/seen-rows';
import type { Batch } from './batch';
import { pendingRootsOf } from './batch-items';
import { disagreeingKey } from './duplicates';
import { takenIdIssues } from './taken-ids';

/** Refuses the roots that can be judged only after others. Whatever else the plan has against them may be untrue. */
export function checkTurns(feed: FeedState, batch: Batch, plan: Plan): void {
  const { seen, rejects } = feed;
  const { items } = plan.roots[0];
  const isReading = batch.phase === 'reading';
  // A row's mentions keep their order, so one that follows a deferred one is deferred too.
  const isDeferred = (match: Match): boolean => rowIdsOf(match).some((id) => seen.marks(mentionId(id)));
  const mayFollow = isReading && seen.hasDeferred;
  if (mayFollow) refuseIfAny(items.filter((root) => mentionsInTurn(root).some(isDeferred)).map(deferralOf));
  if (!rejects) return;
  // Which of two rows gets a value, and which is rejected, must not depend on the order of statements.
  const roots = items.filter((root) => !batch.isRepeatedRoot(root));
  refuseIfAny(laterTakers(roots, seen, isReading).map(deferralOf));
  // Whether a second mention is at fault depends on whether the first is rejected, so it is judged after that.
  const isRepeat = (a: Match, b: Match): boolean => batch.digestOf(a) !== 0 && batch.digestOf(a) === batch.digestOf(b);
  refuseIfAny(laterMentions(feed, roots, isRepeat).map(turnOf));
  if (isReading) refuseIfAny(takersOfOthersRows(plan).map(deferralOf));
}

/** Holds a batch's checked plan against the rest of the feed. */
export async function checkBatch(feed: FeedState, batch: Batch, plan: Plan, store: Store): Promise<void> {
  const { seen, deferral, options, checkAccepted } = feed;
  refuseIfAny(plan.relations.kept.flatMap((match) => disagreement(feed, batch, plan, match)));
  if (batch.phase === 'reading') {
    const early = options.dryRun ? NONE : await pointingAtMissingRows(feed, plan, store);
    return refuseIfAny([...deferral.takersOfPending(plan), ...early].map(deferralOf));
  }
  if (batch.phase === 'removing' && !options.dryRun) refuseIfAny((await stillPointedAt(plan, store)).map(deferralOf));
  refuseIfAny(takenIdIssues(seen, plan));
  const mayHaveMoved = ({ removed, row, origin }: ChangeSet): boolean =>
    removed &&
    seen.tablesInDoubt.has(row.table) &&
    origin.operation === 'release' &&
    origin.policy.relation !== undefined;
  refuseIfAny(
    plan.changes.filter(mayHaveMoved).map(({ origin, row }) => issueAt(origin, faults.mayHaveMoved(row.entity.name))),
  );
  if (plan.relations.listedIn(plan.roots[0]).length) return;
  const unlisted = pendingRootsOf(plan).filter(({ operation }) => operation === 'release');
  checkAccepted(unlisted.filter(({ row }) => row && plan.of(row).removed).length);
}

function disagreement(feed: FeedState, batch: Batch, plan: Plan, match: RowMatch): Issue[] {
  const isCompared = match.list.owner ? match.writes || match.permissions.creates : match.list === plan.roots[0];
  const entry = isCompared ? batch.entryOf(match) : undefined;
  const key = entry && disagreeingKey(feed, plan, match, entry);
  return key === undefined ? [] : [issueAt(match, faults.disagreement(match.policy.entity.name), key)];
}
