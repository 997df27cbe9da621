import { strict as assert } from 'node:assert';
import { connect } from '../soak/script';
import { startPostgres } from '../soak/servers';
import { assertMirrors, check, startFeeders } from './checks';
import type { Feed } from './prices';

/** Two suppliers share each partition. */
const SUPPLIERS = [0, 1, 2, 3];

const feedOf = (supplier: number, from: number, cents: number): Feed => ({ supplier, from, to: from + 5000, cents });

export async function partitions() {
  const connection = { type: 'postgres', url: (await startPostgres()).url } as const;
  const dataSource = await connect(connection);
  await dataSource.query(`
    CREATE TABLE price (
      id serial, supplier integer, sku varchar(40) NOT NULL, cents integer NOT NULL CHECK (cents >= 0),
      PRIMARY KEY (id, supplier), UNIQUE (supplier, sku)
    ) PARTITION BY LIST (supplier);
    CREATE TABLE price_even PARTITION OF price FOR VALUES IN (0, 2);
    CREATE TABLE price_odd PARTITION OF price FOR VALUES IN (1, 3)`);
  // A worker that had to wait for another would fail.
  const impatient = { ...connection, extra: { options: '-c lock_timeout=2s' } };
  const feeders = await startFeeders(SUPPLIERS.map(() => impatient));

  /** No feed gets past its first batch until all have written theirs. */
  async function together(feeds: Feed[], counts: object) {
    await Promise.all(feeders.map((feeder, at) => feeder.call('mirrorAndHold', feeds[at], { chunkSize: 1000 })));
    const none = { inserted: 0, updated: 0, unchanged: 0, removed: 0, restored: 0, skipped: 0, rejected: 0 };
    const results = await Promise.all(feeders.map((feeder) => feeder.call('resume')));
    assert.deepEqual(results, Array(feeds.length).fill({ ...none, ...counts }));
    for (const feed of feeds) await assertMirrors(dataSource, feed);
  }

  const first = SUPPLIERS.map((supplier) => feedOf(supplier, 0, supplier));
  const second = SUPPLIERS.map((supplier) => feedOf(supplier, 2000, supplier + 10));
  await check('four workers fill their scopes at the same time', () => together(first, { inserted: 5000 }));

  await check('each updates and removes in its own scope only, and rows keep their ids', async () => {
    const kept = () =>
      dataSource.query(
        `SELECT id, supplier, sku FROM price WHERE sku BETWEEN 'SKU-002000' AND 'SKU-004999' ORDER BY id`,
      );
    const before = await kept();
    await together(second, { inserted: 2000, updated: 3000, removed: 2000 });
    assert.deepEqual(await kept(), before);
    await together(second, { unchanged: 5000 });
  });

  await check('a shard that fails stays as it was, and the others commit', async () => {
    const third = SUPPLIERS.map((supplier) => feedOf(supplier, 3000, supplier - 1));
    const [failing, ...others] = feeders.map((feeder, at) => feeder.call('mirror', third[at]));
    await Promise.all([assert.rejects(failing, { refusal: 'constraint' }), ...others]);
    for (const feed of [second[0], ...third.slice(1)]) await assertMirrors(dataSource, feed);
  });
}
