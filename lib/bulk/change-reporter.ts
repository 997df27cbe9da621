import type { FullChange } from '../api/changes';
import { rowId, rowIdsOf } from '../pipeline/load/row-ids';
import { type DescribedChange, describeChanges } from '../pipeline/result/changes';
import { reportOf } from '../pipeline/result/report';
import type { RowStates } from '../pipeline/types';
import { printed } from '../util/objects';
import { untilAborted } from '../util/promises';
import type { FeedState } from './feed-state';

/** The same for a change in whichever batch it is planned. None for a new row that has no key. */
function idOf({ change, row, match }: DescribedChange): string | undefined {
  const ends = match.row === row ? [match] : [match, match.list.owner];
  const ids = row.isStored() ? [rowId(row)] : ends.map((end) => end && rowIdsOf(end).at(0));
  if (ids.includes(undefined)) return undefined;
  return `${change.kind} ${ids.join()} ${change.kind === 'update' ? printed(change.fields) : ''}`;
}

/** A dry run has written nothing, so a later batch that reaches the same row plans the same change again. */
function isNews({ seen }: FeedState, described: DescribedChange): boolean {
  const id = idOf(described);
  if (id === undefined) return true;
  const isKnown = seen.has(seen.hashOf(id));
  seen.note(id, 0);
  return !isKnown;
}

/** Tells `onChange` of the changes of a batch that has been written. Returns whether there were any. */
export async function reportChanges(feed: FeedState, states: RowStates): Promise<boolean> {
  const { options } = feed;
  const { dryRun, signal } = options;
  if (!options.onChange) return false;
  const described = describeChanges(states).filter((one) => !dryRun || isNews(feed, one));
  for (const change of reportOf(states, { report: 'full', dryRun }, described)) {
    await untilAborted(options.onChange(change as FullChange), signal);
  }
  return described.length > 0;
}
