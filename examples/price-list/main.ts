import 'reflect-metadata';
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { SingleBar } from 'cli-progress';
import { DataSource } from 'typeorm';
import { describeChange } from './describe-change';
import { importPrices, type ImportOptions } from './import-prices';
import { Price } from './price';

const USAGE = `Usage: npm run example:prices -- [options] [file.csv ...]

Mirrors each file in turn into the table example_price; with no file, two samples.
The columns are sku, tier, name and price. The database is PostgreSQL at
DATABASE_URL, or else SQLite in memory.

  --dry-run            list the changes, and make none; in memory, only for the
                       last file, so that it has the others to compare with
  --supplier NAME      whose prices these are (default: sample)
  --max-removed LIMIT  stop if more rows would go: a count, or a share like 10%
  --max-rejected LIMIT stop if more rows are bad
  --on-duplicate WHICH first or last: which of two rows for one price counts
                       (default: error, which rejects a repeat that differs)
  --encoding NAME      for a file that has no byte-order mark (default: utf-8)
  --decimal-comma      read 1.250 as 1250, and 1,250 as 1.25
  --decimal-point      the reverse; by default the file's other numbers decide
  --show               print the stored prices at the end`;

function readArguments() {
  return parseArgs({
    allowPositionals: true,
    options: {
      'dry-run': { type: 'boolean' },
      supplier: { type: 'string', default: 'sample' },
      'max-removed': { type: 'string' },
      'max-rejected': { type: 'string' },
      'on-duplicate': { type: 'string' },
      encoding: { type: 'string' },
      'decimal-comma': { type: 'boolean' },
      'decimal-point': { type: 'boolean' },
      show: { type: 'boolean' },
      help: { type: 'boolean' },
    },
  });
}

/** `massSync` refuses a limit that is neither a count nor a share. */
const toLimit = (text?: string) => (text && /^\d+$/.test(text) ? Number(text) : (text as `${number}%` | undefined));

async function importFile(dataSource: DataSource, file: string, options: Omit<ImportOptions, 'onReject'>) {
  const rejected: { line?: number; reason: string }[] = [];
  const bar = new SingleBar({ format: '{bar} {percentage}% | {processed} rows', clearOnComplete: true });
  // A dry run's list would break up the bar.
  if (!options.dryRun) bar.start((await stat(file)).size, 0, { processed: 0 });
  try {
    const counts = await importPrices(dataSource, file, {
      ...options,
      onRead: (bytes) => bar.increment(bytes),
      onProgress: ({ processed }) => bar.update({ processed }),
      onChange: options.dryRun ? (change) => console.log(`  ${describeChange(change)}`) : undefined,
      onReject: (line, reason) => rejected.push({ line, reason }),
    }).finally(() => bar.stop());

    const { inserted, updated, unchanged, removed } = counts;
    const summary = `${inserted} inserted, ${updated} updated, ${unchanged} unchanged, ${removed} removed, ${counts.rejected} rejected`;
    console.log(options.dryRun ? `  Dry run: ${summary}` : `  ${summary}`);
  } finally {
    rejected.sort((a, b) => (a.line ?? 0) - (b.line ?? 0));
    for (const { line, reason } of rejected) console.log(`  ${line ? `Line ${line}` : 'Not removed'}: ${reason}`);
  }
}

async function main() {
  const { values, positionals } = readArguments();
  if (values.help) return console.log(USAGE);
  if (values['decimal-comma'] && values['decimal-point']) {
    throw new Error('Pass --decimal-comma or --decimal-point, not both.');
  }

  const files = positionals.length
    ? positionals
    : ['prices.csv', 'prices-next.csv'].map((name) => join(__dirname, name));
  const interrupt = new AbortController();
  process.once('SIGINT', () => interrupt.abort(new Error('Interrupted.')));

  const url = process.env.DATABASE_URL;
  const dataSource = await new DataSource({
    ...(url ? { type: 'postgres', url } : { type: 'sqljs' }),
    entities: [Price],
    // An application would make its table in a migration.
    synchronize: true,
  }).initialize();

  try {
    for (const [index, file] of files.entries()) {
      console.log(file);
      await importFile(dataSource, file, {
        supplier: values.supplier,
        dryRun: values['dry-run'] && (Boolean(url) || index === files.length - 1),
        maxRemoved: toLimit(values['max-removed']),
        maxRejected: toLimit(values['max-rejected']),
        onDuplicate: values['on-duplicate'] as ImportOptions['onDuplicate'],
        encoding: values.encoding,
        decimalMark: values['decimal-comma'] ? ',' : values['decimal-point'] ? '.' : undefined,
        signal: interrupt.signal,
      });
    }
    if (values.show) {
      const where = { supplier: values.supplier };
      console.table(await dataSource.manager.find(Price, { where, order: { sku: 'ASC', tier: 'ASC' } }), [
        'sku',
        'tier',
        'name',
        'price',
      ]);
    }
  } finally {
    await dataSource.destroy();
  }
}

main().catch((error) => {
  console.error(`Stopped: ${error.message || error.code}`);
  process.exitCode = 1;
});
