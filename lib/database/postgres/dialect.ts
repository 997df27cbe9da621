import type { Driver } from 'typeorm';
import type { Dialect, ScopeLock } from '../dialect';
import type { Run } from '../statement';
import { IS_SNAPSHOT } from './catalogue';
import { postgresTypes } from './column-types';
import { checkNextCommit } from './commit';
import { classifyPostgres } from './errors';
import { postgresLocks } from './locks';
import { cancelStatement, hasOpenTransaction, isIdle, type PgClient } from './pg-internals';
import { postgresPipeline } from './pipeline';
import { Privileges } from './privileges';
import { PostgresReads } from './reads';
import { PostgresSyntax } from './syntax';
import { PostgresWrites } from './writes';

async function lockScope(run: Run, digest: Buffer): Promise<ScopeLock> {
  const key = [String(digest.readBigInt64BE())];
  const [{ held, snapshot }] = (await run(`SELECT pg_try_advisory_xact_lock($1) AS held, ${IS_SNAPSHOT}`, key)).records;
  if (held) return {};
  await run('SELECT pg_advisory_xact_lock($1)', key);
  // A snapshot from before the wait would not show what the other call wrote.
  return snapshot ? { failure: 'serialization' } : {};
}

export function postgresDialect(driver: Driver): Dialect {
  const syntax = new PostgresSyntax(driver);
  const privileges = new Privileges(syntax);
  return {
    columnTypes: postgresTypes(driver),
    reads: new PostgresReads(syntax, privileges),
    writes: new PostgresWrites(syntax, privileges),
    adapter: {
      failureEndsTransaction: true,
      checksPerStatement: true,
      supportsDeferredKeys: true,
      supportsSequences: true,
      hasOneConnection: false,
      supportsIsolationLevels: true,
      locks: postgresLocks(driver),
      classify: classifyPostgres,
      lockScope,
      isSnapshot: async (run) => Boolean((await run(`SELECT ${IS_SNAPSHOT}`)).records[0].snapshot),
      isInTransaction: async (runner) => !runner.isReleased && hasOpenTransaction((await runner.connect()) as PgClient),
      ping: 'SELECT 1',
      showsNoTransaction: (_, client: PgClient) => isIdle(client),
      checkNextCommit,
      pipeline: postgresPipeline,
      cancel: (client: PgClient) => cancelStatement(driver, client),
      discard: (client: PgClient) => void client.end().catch(() => {}),
    },
  };
}
