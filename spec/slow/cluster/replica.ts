import { strict as assert } from 'node:assert';
import { EntitySyncer } from 'typeorm-syncable';
import { audit, Faults } from '../soak/audit';
import { entities } from '../soak/boards';
import { connect, until } from '../soak/script';
import { startPostgres } from '../soak/servers';
import { assertSound, soak, startWriters, summary } from '../soak/soak';
import { assertMirrors, check, startFeeders } from './checks';
import { Price } from './prices';

export async function replica() {
  const { url } = await startPostgres();
  const urls = { primary: url, replica: (await startPostgres({ recovery_min_apply_delay: '500ms' }, url)).url };
  const replication = { master: { url: urls.primary }, slaves: [{ url: urls.replica }] };
  const connection = { type: 'postgres', replication } as const;
  const primary = await connect({ type: 'postgres', url: urls.primary, entities: [...entities, Price] });
  const standby = await connect({ type: 'postgres', url: urls.replica });
  async function caughtUp() {
    const [{ lsn }] = await primary.query('SELECT pg_current_wal_lsn() AS lsn');
    const sql = 'SELECT pg_last_wal_replay_lsn() >= $1 AS done';
    await until('the replica', async () => (await standby.query(sql, [lsn]))[0].done);
  }

  await check('writers end as if run in turn, and the replica comes to hold the same', async () => {
    const workers = await startWriters(Array(4).fill(connection));
    const result = await soak({ dataSource: primary, workers, syncs: 600, ready: caughtUp });
    assertSound(result);
    await caughtUp();
    const faults = new Faults();
    for (const family of ['plain', 'versioned'] as const) await audit(standby, family, result.outcomes, faults);
    assert.deepEqual(faults.found, []);
    return summary(result);
  });

  await check('calls see rows that the replica does not have yet', async () => {
    await standby.query('SELECT pg_wal_replay_pause()');
    const [first, second] = await startFeeders([connection, connection]);
    await first.call('mirror', { supplier: 1, from: 0, to: 100, cents: 5 });
    const feed = { supplier: 1, from: 40, to: 110, cents: 5 };
    const counts = { inserted: 10, updated: 0, unchanged: 60, removed: 40, restored: 0, skipped: 0, rejected: 0 };
    assert.deepEqual(await second.call('mirror', feed, { dryRun: true }), counts);
    assert.deepEqual(await second.call('mirror', feed, { commit: 'chunk' }), counts);
    await assertMirrors(primary, feed);

    const dataSource = await connect({ ...connection, entities: [Price] });
    const syncer = new EntitySyncer(dataSource);
    const match = { supplier: 1, sku: 'SKU-000050' };
    const { id } = await primary.manager.findOneByOrFail(Price, match);
    assert.equal(await dataSource.manager.findOneBy(Price, match), null);
    assert.equal((await syncer.firstOrNew(Price, match)).id, id);
    assert.equal((await syncer.firstOrCreate(Price, match, { cents: 9 })).id, id);
    assert.equal((await syncer.unitOfWork().fill(Price, match, { uniqueBy: ['supplier', 'sku'] })).id, id);
    await assertMirrors(primary, feed);
  });
}
