import type { FullChange } from '../../api/changes';
import { valueOf } from '../../metadata/transformed';
import type { Column } from '../../metadata/types';
import { storedValue } from '../../pipeline/entities/instances';
import { rowId, rowIdsOf } from '../../pipeline/load/row-ids';
import { type DescribedChange, describeChanges } from '../../pipeline/result/changes';
import { plainRow } from '../../pipeline/result/full-changes';
import { reportOf } from '../../pipeline/result/report';
import type { RowStates } from '../../pipeline/types';
import { NONE } from '../../util/collections';
import { getPath, printed, setPath } from '../../util/objects';
import type { FeedState } from '../state/feed-state';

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

/** A dry run plans a repeated row against what is stored. The real run would find what the earlier batches have written. */
function afterEarlierBatches({ planned }: FeedState, described: DescribedChange, change: FullChange): FullChange[] {
  const { row, match } = described;
  const cells = match.row === row && change.fields ? planned.get(rowIdsOf(match)) : NONE;
  if (!cells.length) return [change];
  const valueSoFar = (column: Column): unknown => {
    const cell = cells[column.index];
    return cell === undefined ? storedValue(row, column) : valueOf(column, cell);
  };
  const [before, after] = [plainRow(row.entity, valueSoFar), plainRow(row.entity, valueSoFar)];
  const fields: NonNullable<FullChange['fields']> = {};
  for (const [name, { to }] of Object.entries(change.fields ?? {})) {
    const from = getPath(before, name.split('.'));
    if (printed(from) !== printed(to)) fields[name] = { from, to };
    setPath(after, name.split('.'), to);
  }
  const sent = change.sent.filter((name) => name in fields);
  return Object.keys(fields).length ? [{ ...change, kind: 'update', fields, before, after, sent }] : [];
}

/** The changes of a batch for `onChange`. The batch must not have been recorded yet. */
export function changesIn(feed: FeedState, states: RowStates): FullChange[] {
  const { dryRun } = feed.options;
  const described = describeChanges(states);
  const changes = reportOf(states, { report: 'full', dryRun }, described) as FullChange[];
  if (!dryRun) return changes;
  return described.flatMap((one, at) => {
    const isNew = isNews(feed, one);
    const own = afterEarlierBatches(feed, one, changes[at]);
    return isNew || own[0] !== changes[at] ? own : [];
  });
}
