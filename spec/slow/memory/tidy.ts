import 'reflect-metadata';
import { strict as assert } from 'node:assert';
import { Readable } from 'node:stream';
import { Column, DataSource, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { syncRepository } from 'typeorm-syncable';
import { postgresServer } from '../../../fixtures/harness/postgres-server';

// Run by `npm run test:memory`, which caps the heap. ROWS sets another size.
const ROWS = Number(process.env.ROWS ?? 1_000_000);
const SAMPLES = 20;
const MB = 2 ** 20;

/** At a million rows, this is broken by keeping five bytes for each. */
const ALLOWED_GROWTH = 4 * MB;

@Entity()
class Price {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) sku: string;
  @Column() name: string;
  @Column() cents: number;
}

const price = (n: number, cents = n) => ({ sku: `SKU-${n}`, name: `Article number ${n}`, cents });

function* fullFeed() {
  for (let n = 1; n <= ROWS; n++) yield price(n);
}

/** Drops every second row, and raises the price of one in ten. */
function* thinnedFeed() {
  for (let n = 1; n <= ROWS; n += 2) yield price(n, n % 10 === 1 ? n + 1 : n);
}

function liveHeap() {
  gc!();
  return process.memoryUsage().heapUsed;
}

/** Mirrors a feed, checks the counts, and returns the most heap that was in use. */
async function mirror(dataSource: DataSource, title: string, feed: Iterable<object>, expected: Record<string, number>) {
  const heap: number[] = [];
  let due = 0;
  const onProgress = ({ processed, removed }: { processed: number; removed: number }) => {
    if (processed + removed < due) return;
    due = processed + removed + ROWS / SAMPLES;
    heap.push(liveHeap());
  };

  const started = performance.now();
  const prices = syncRepository(dataSource.getRepository(Price));
  const counts = await prices.massSync(Readable.from(feed), {
    strategy: 'replace',
    scope: 'all',
    uniqueBy: 'sku',
    // Otherwise the next batch is read during a write, and a sample would hold one batch or two by chance.
    chunkSize: expected.updated ? 5000 : undefined,
    onProgress,
  });
  const seconds = (performance.now() - started) / 1000;
  console.log(
    `${title}: ${seconds.toFixed(1)} s, heap after GC ${heap.map((bytes) => (bytes / MB).toFixed(1)).join(' ')} MB`,
  );

  assert.deepEqual(Object.fromEntries(Object.entries(counts).filter(([, count]) => count > 0)), expected);
  assert.ok(heap.length >= 5, 'Too few chunks to judge the heap by. Raise ROWS.');
  // The first samples are taken while code is still being compiled.
  const peak = Math.max(...heap.slice(2));
  assert.ok(peak - heap[2] < ALLOWED_GROWTH, `${title}: the heap grew with the feed.`);
  return peak;
}

/** Checks the row count, and that each row has the id of its place in the full feed and meets a condition. */
async function checkTable(dataSource: DataSource, rows: number, condition: string) {
  const [found] = await dataSource.query(
    `SELECT count(*)::int AS rows, count(*) FILTER (WHERE sku = 'SKU-' || id AND ${condition})::int AS sound FROM price`,
  );
  assert.deepEqual(found, { rows, sound: rows });
}

async function check(dataSource: DataSource) {
  const first = await mirror(dataSource, 'First load', fullFeed(), { inserted: ROWS });
  await checkTable(dataSource, ROWS, 'cents = id');

  // A row that is written again gets a new xmin, even with the same values.
  const traces = () =>
    dataSource.query('SELECT sum(xmin::text::bigint), (SELECT last_value FROM price_id_seq) FROM price');
  const before = await traces();
  const repeat = await mirror(dataSource, 'Unchanged repeat', fullFeed(), { unchanged: ROWS });
  assert.deepEqual(await traces(), before);

  const [kept, updated] = [Math.ceil(ROWS / 2), Math.ceil(ROWS / 10)];
  const expected = { updated, unchanged: kept - updated, removed: ROWS - kept };
  const thinned = await mirror(dataSource, 'Mirror with removals', thinnedFeed(), expected);
  await checkTable(dataSource, kept, 'id % 2 = 1 AND cents = id + (id % 10 = 1)::int');

  assert.ok(Math.max(repeat, thinned) - first < 2 * ALLOWED_GROWTH, 'The heap grew with the table.');
}

async function main() {
  const server = await postgresServer({ fsync: 'off' });
  const dataSource = new DataSource({ type: 'postgres', url: server.url, entities: [Price], synchronize: true });
  try {
    await check(await dataSource.initialize());
    console.log(`${ROWS.toLocaleString('en')} rows synced in bounded memory.`);
  } finally {
    if (dataSource.isInitialized) await dataSource.destroy();
    await server.stop();
  }
}

main().catch((error) => {
  console.error(error);
  process.exitCode = 1;
});
