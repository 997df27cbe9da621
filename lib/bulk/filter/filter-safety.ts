import type { MassSyncOptions, SyncDefaults } from '../../api/options';
import type { FeedState } from '../state/feed-state';

type Option = keyof (MassSyncOptions & SyncDefaults);

/**
 * The options under which a flat row that says just what is stored leads to nothing but a count. Any option that is not
 * listed turns the unchanged-row filter off, so a new one is right before it is fast. `fields` is left out because it
 * refuses some values even where they are unchanged.
 */
const ALWAYS_SAFE: readonly Option[][] = [
  // The filter goes by these itself.
  ['strategy', 'uniqueBy', 'orUniqueBy', 'scope', 'everywhere', 'validate'],
  // The parser has applied these before the filter sees a row.
  ['unknown', 'transform', 'relations', 'ignore', 'maxDepth', 'maxRows'],
  // These are about rows that are new or changed.
  ['create', 'onMissing', 'uuid', 'updateOnly', 'updateExcept', 'ifChanged', 'listeners', 'data'],
  ['set', 'setOnCreate', 'preserve', 'authorize', 'onChange'],
  // The filter passes only a row's first mention over, and notes what that sent.
  ['onDuplicate'],
  // These are about rows that are soft-removed or left out.
  ['deleteDate', 'trashed', 'orphans', 'force', 'maxRemoved'],
  // These are about how the call runs.
  ['retries', 'isolation', 'signal', 'chunkSize', 'onProgress', 'onReject', 'maxRejected'],
  // The defaults may hold this, and a feed has no use for it.
  ['onConflict'],
];

/** Options that are safe with one value. */
const SAFE_VALUES: MassSyncOptions & SyncDefaults = {
  // Otherwise a stored row counts as skipped, or is refused.
  update: true,
  // The scope's snapshot is good for one transaction.
  commit: 'once',
  // A dry run compares a row's repeats by their digests, which the filter does not keep.
  dryRun: false,
};

/** Whether a feed's unchanged rows may be left out of the pipeline. */
export function isSafeToFilter({ policy, options, mirrors }: FeedState): boolean {
  const isSafe = ([option, value]: [string, unknown]): boolean =>
    ALWAYS_SAFE.flat().includes(option as Option) || SAFE_VALUES[option as Option] === value;
  const given = { ...policy.options, ...options };
  // A row's subclass is no cell, so the filter could not compare it.
  return mirrors && !policy.entity.table.discriminator && Object.entries(given).every(isSafe);
}
