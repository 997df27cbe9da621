import type { MassSyncOptions } from '../api/options';
import type { FeedState } from './feed-state';

const always = (): boolean => true;

/**
 * The options under which a flat row that says just what is stored leads to nothing but a count. Any option that is not
 * listed turns the unchanged-row filter off, so a new one is right before it is fast. `fields` is left out because it
 * refuses some values even where they are unchanged.
 */
const SAFE: { readonly [Option in keyof MassSyncOptions]?: (value: unknown) => boolean } = {
  // What the filter goes by itself.
  strategy: always,
  uniqueBy: always,
  orUniqueBy: always,
  scope: always,
  validate: always,
  // The parser has applied these before the filter sees a row.
  unknown: always,
  transform: always,
  relations: always,
  maxDepth: always,
  maxRows: always,
  // These are about rows that are new, changed, soft-removed or left out.
  create: always,
  onMissing: always,
  uuid: always,
  updateOnly: always,
  updateExcept: always,
  ifChanged: always,
  trashed: always,
  orphans: always,
  force: always,
  maxRemoved: always,
  listeners: always,
  data: always,
  // These are about how the call runs.
  retries: always,
  isolation: always,
  signal: always,
  chunkSize: always,
  onProgress: always,
  onReject: always,
  // Without `update`, a stored row counts as skipped or is refused.
  update: (value) => value === true,
  // The scope's snapshot is good for one transaction.
  commit: (value) => value === 'once',
  // A dry run compares a row's repeats by their digests, which the filter does not keep.
  dryRun: (value) => !value,
};

/** Whether a feed's unchanged rows may be left out of the pipeline. */
export function isSafeToFilter({ policy, options }: FeedState): boolean {
  const isSafe = ([option, value]: [string, unknown]): boolean =>
    SAFE[option as keyof MassSyncOptions]?.(value) ?? false;
  const given = { ...policy.options, ...options };
  // A row's subclass is no cell, so the filter could not compare it.
  return policy.strategy === 'replace' && !policy.entity.table.discriminator && Object.entries(given).every(isSafe);
}
