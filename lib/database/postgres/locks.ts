import type { Driver } from 'typeorm';
import { getPath } from '../../util/objects';
import type { LockControl, ShortWaits } from '../dialect';
import type { Run } from '../statement';
import { type PgClient, queryPool } from './pg-internals';

const QUERY_CANCELED = '57014';
const MAY_WAIT = /^(INSERT|UPDATE|DELETE|WITH|SELECT pg_advisory_xact_lock)\b| FOR NO KEY UPDATE /;
const LONGEST_SHORT_WAIT_MS = 500;

/** No row behind a pooler, which gives its clients process ids of its own. */
const IS_WAITING = 'SELECT cardinality(pg_blocking_pids(pid)) > 0 AS waiting FROM pg_stat_activity WHERE pid = $1';
const IS_WAITED_FOR =
  'EXISTS (SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid)))';

const milliseconds = (setting: string): string => `extract(epoch FROM current_setting('${setting}')::interval) * 1000`;
const TIMEOUTS = ['lock', 'statement', 'deadlock'].map((kind) => `${milliseconds(`${kind}_timeout`)} AS ${kind}`);

async function shortenWaits(driver: Driver, run: Run, waited: number, holdsLocks: boolean): Promise<ShortWaits> {
  const [row] = (await run(`SELECT ${TIMEOUTS.join(', ')}, ${holdsLocks && IS_WAITED_FOR} AS wanted`)).records;
  const [lock, statement, deadlock] = [row.lock, row.statement, row.deadlock].map(Number);
  // A wait that ends before `deadlock_timeout` makes nobody a victim. But if someone waits for a lock that the call cannot
  // let go of, it has to be long enough for the server to look for a deadlock.
  const wait = row.wanted ? deadlock * 1.25 : Math.min(deadlock / 2, LONGEST_SHORT_WAIT_MS);
  // Once `statement_timeout` is used up, it is what ends the next wait, so that the error is the usual one.
  const [setting, before] =
    statement && waited >= statement ? ['statement_timeout', statement] : ['lock_timeout', lock];
  const set = async (value: number): Promise<void> =>
    void (await run('SELECT set_config($1, $2, true)', [setting, String(Math.ceil(value))]));
  await set(Math.min(wait, before || Infinity));
  const clientTimeout = Number(getPath(driver.options, ['extra', 'query_timeout']));
  return { timeout: Math.min(lock || Infinity, clientTimeout || Infinity), restore: () => set(Math.round(before)) };
}

export const postgresLocks = (driver: Driver): LockControl => ({
  savepointReleasesLocks: true,
  shortensWrites: true,
  mayWait: (sql) => MAY_WAIT.test(sql),
  isWaiting: async ({ processID }: PgClient) =>
    (await queryPool(driver, IS_WAITING, [processID])).at(0)?.waiting as boolean | undefined,
  showsCancel: ({ code }) => code === QUERY_CANCELED,
  shortenWaits: (...parameters) => shortenWaits(driver, ...parameters),
});
