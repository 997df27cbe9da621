import type { LockControl, ShortWaits } from '../dialect';
import type { Run } from '../statement';
import { LOCKS, type MysqlServer } from './server';

const ER_QUERY_INTERRUPTED = 1317;

/** The settings that end a wait, and the milliseconds in a unit of each. MariaDB has the second, and MySQL the third. */
const TIMEOUTS: Record<string, number> = {
  innodb_lock_wait_timeout: 1000,
  max_statement_time: 1000,
  max_execution_time: 1,
};

/** No setting is changed, since MySQL's shortest wait is a second. `NOWAIT` takes its place. */
async function shortenWaits(run: Run): Promise<ShortWaits> {
  const { records } = await run('SHOW VARIABLES WHERE Variable_name IN (?)', [Object.keys(TIMEOUTS)]);
  const timeouts = records.map((row) => Number(row.Value) * TIMEOUTS[String(row.Variable_name)] || Infinity);
  return { timeout: Math.min(...timeouts) };
}

export const mysqlLocks = (server: MysqlServer): LockControl => ({
  savepointReleasesLocks: false,
  shortensWrites: false,
  // Not `GET_LOCK`, which answers a cancel as it does a timeout. Safe mode puts a comment before a write.
  mayWait: (sql) => sql.endsWith(LOCKS.update) || /^(INSERT|UPDATE|DELETE|\/\*M!)/.test(sql),
  showsCancel: ({ errno }) => errno === ER_QUERY_INTERRUPTED,
  shortenWaits,
  withoutWaiting: (sql) => (sql.endsWith(LOCKS.update) ? `${sql} NOWAIT` : undefined),
  survivesRefusedLock: () => server.survivesLockTimeout,
});
