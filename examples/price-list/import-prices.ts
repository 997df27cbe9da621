import type { DataSource } from 'typeorm';
import { SyncError, syncRepository, type MassSyncOptions } from 'typeorm-syncable';
import { Price } from './price';
import { readPrices, type ReadOptions } from './read-prices';
import { FileError } from './read-text';

type PassedOn = 'dryRun' | 'maxRemoved' | 'maxRejected' | 'onDuplicate' | 'signal' | 'onProgress' | 'onChange';

export interface ImportOptions extends ReadOptions, Pick<MassSyncOptions<Price>, PassedOn> {
  supplier: string;
  /** A stored row that cannot be removed has no line. */
  onReject: (line: number | undefined, reason: string) => void;
}

/** Makes one supplier's stored prices match a CSV file. */
export async function importPrices(dataSource: DataSource, file: string, options: ImportOptions) {
  const { supplier, dryRun, maxRemoved, maxRejected, onDuplicate, signal, onProgress, onChange, onReject } = options;
  const prices = syncRepository(dataSource.getRepository(Price));

  // The library knows a row by its place in the feed, and a person by its line.
  const lines: number[] = [];
  async function* rows() {
    for await (const { line, row } of readPrices(file, options)) {
      lines.push(line);
      yield row;
    }
  }

  try {
    return await prices.massSync(rows(), {
      strategy: 'replace',
      scope: { supplier },
      uniqueBy: ['supplier', 'sku', 'tier'],
      input: 'form',
      dryRun,
      maxRemoved,
      maxRejected,
      onDuplicate,
      signal,
      onProgress,
      onChange,
      onReject: (error) => onReject(lines[error.index], reasonOf(error)),
    });
  } catch (error) {
    // A row whose key cannot be read stops a mirror. The path starts with its index in the feed.
    const index = error instanceof SyncError && /^\[(\d+)]/.exec(error.path)?.[1];
    if (!index) throw error;
    throw new FileError(`Line ${lines[Number(index)]}: ${reasonOf(error)}`, { cause: error });
  }
}

/** The faults of the first row in an error, by column. */
function reasonOf({ issues }: SyncError) {
  const faults = issues.map(({ path, message }) => ({ place: path.split('.'), message }));
  return faults
    .filter(({ place }) => place[0] === faults[0].place[0])
    .map(({ place: [, column], message }) => (column ? `${column}: ${message}` : message))
    .join(' ');
}
