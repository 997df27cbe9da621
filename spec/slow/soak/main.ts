// npm run soak -- [--database postgres|mariadb|mysql] [--syncs 20000] [--seed 1] [--save]
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { connectionOptions } from '../../../ormconfig';
import { assertEditsSound, type EditorResult, editorSummary, runEditors } from './editors';
import { assertMirrorsSound, mirrorSummary, runMirrors } from './mirrors';
import { connect, script } from './script';
import { startMariadb, startMysql, startPostgres } from './servers';
import { assertSound, soak, summary } from './soak';
import { entities } from './tasks';
import { Worker } from './worker';

const PROCESSES = 4;
const WRITERS_EACH = 8;
const EDITORS_EACH = 2;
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
  const workers = await Worker.start(join(__dirname, 'tasks.ts'), Array(PROCESSES).fill(connection));
  let edits: EditorResult | undefined;
  const beside = async () => {
    edits = await runEditors({
      dataSource,
      workers,
      editorsEach: EDITORS_EACH,
      edits: Math.ceil(syncs / 5),
      seed,
      sendsBase: !values.save,
    });
  };
  const result = await soak({ dataSource, workers, writersEach: WRITERS_EACH, syncs, seed, task, beside });
  console.log(summary(result));
  console.log(editorSummary(edits!));
  const mirrors = await runMirrors({ dataSource, workers, rounds: Math.ceil(syncs / 1000), seed });
  console.log(mirrorSummary(mirrors));
  assertSound(result);
  assertEditsSound(edits!);
  assertMirrorsSound(mirrors);
  return true;
});
