// npm run soak -- [--database postgres|mariadb|mysql] [--syncs 20000] [--seed 1] [--save]
import { parseArgs } from 'node:util';
import { connectionOptions } from '../../../ormconfig';
import { entities } from './boards';
import { connect, script } from './script';
import { startMariadb, startMysql, startPostgres } from './servers';
import { assertSound, soak, startWriters, summary } from './soak';

const PROCESSES = 4;
const WRITERS_EACH = 8;
const SERVERS = new Map([
  ['postgres', startPostgres],
  ['mariadb', startMariadb],
  ['mysql', startMysql],
]);

script(60, async () => {
  const { values } = parseArgs({
    options: {
      database: { type: 'string', default: 'postgres' },
      syncs: { type: 'string', default: '20000' },
      seed: { type: 'string', default: '1' },
      save: { type: 'boolean', default: false },
    },
  });
  const { database } = values;
  const [syncs, seed] = [Number(values.syncs), Number(values.seed)];
  const start = SERVERS.get(database);
  if (!start || !Number.isInteger(syncs) || syncs < 1 || !Number.isInteger(seed)) {
    console.error('--database is postgres, mariadb or mysql, --syncs a positive integer, and --seed an integer.');
    return false;
  }
  if (database === 'mysql' && !process.env.MYSQLD) {
    console.error("Set MYSQLD to the path of MySQL's mysqld.");
    return false;
  }

  const task = values.save ? 'save' : 'sync';
  console.log(`${task}() on ${database}: ${PROCESSES * WRITERS_EACH} writers in ${PROCESSES} processes, seed ${seed}`);
  const connection = connectionOptions((await start()).url);
  const dataSource = await connect({ ...connection, entities });
  const workers = await startWriters(Array(PROCESSES).fill(connection));
  const result = await soak({ dataSource, workers, writersEach: WRITERS_EACH, syncs, seed, task });
  console.log(summary(result));
  assertSound(result);
  return true;
});
