import { strict as assert } from 'node:assert';
import { entities } from '../soak/boards';
import { connect } from '../soak/script';
import { startPostgres } from '../soak/servers';
import { startWriters } from '../soak/soak';
import { check, raceForScope, soundSoak, startFeeders } from './checks';
import { Price } from './prices';
import { startPgbouncer } from './servers/pgbouncer';

const POOL_SIZE = 6;

export async function pgbouncer() {
  const { url } = await startPostgres();
  const pooled = Array(4).fill({ type: 'postgres', url: await startPgbouncer(url, POOL_SIZE) });
  const dataSource = await connect({ type: 'postgres', url, applicationName: 'audit', entities: [...entities, Price] });

  await check(`32 writers on ${POOL_SIZE} server connections end as if run in turn`, async () =>
    soundSoak({ dataSource, workers: await startWriters(pooled), syncs: 600 }),
  );

  await check('feeds that replace one scope take turns', async () =>
    raceForScope(dataSource, await startFeeders(pooled), 1),
  );

  await check('no lock, transaction or prepared statement stays on a pooled session', async () => {
    const sessions = await dataSource.query(
      `SELECT state FROM pg_stat_activity WHERE backend_type = 'client backend' AND application_name <> 'audit'`,
    );
    assert.deepEqual(sessions, Array(POOL_SIZE).fill({ state: 'idle' }));
    assert.deepEqual(await dataSource.query(`SELECT * FROM pg_locks WHERE locktype = 'advisory'`), []);
    assert.deepEqual(await (await connect(pooled[0])).query('SELECT name FROM pg_prepared_statements'), []);
  });
}
