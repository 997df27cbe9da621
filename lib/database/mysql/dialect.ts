import type { EventEmitter } from 'node:events';
import type { Driver } from 'typeorm';
import { isRecord } from '../../util/objects';
import { packageOf } from '../../util/typeorm-internals';
import type { Dialect, ScopeLock } from '../dialect';
import type { Run } from '../statement';
import { mysqlTypes } from './column-types';
import { classifyMysql, errorNumberOf } from './errors';
import { mysqlLocks } from './locks';
import { MysqlReads } from './reads';
import { MysqlServer } from './server';
import { MysqlSyntax } from './syntax';
import { MysqlWrites } from './writes';

const ER_NOT_SUPPORTED_YET = 1235;
const ER_CANT_CHANGE_TX_CHARACTERISTICS = 1568;
const SERVER_STATUS_IN_TRANS = 1;

interface Connection extends EventEmitter {
  readonly config: object;
  readonly threadId: number;
  query(sql: string, callback: (error: unknown) => void): void;
  end(): void;
  destroy(): void;
}

/** Logs in once more as the same account, which may always kill its own statements. The pool may have no room. */
function cancelStatement(driver: Driver, { config, threadId }: Connection): Promise<void> {
  const mysql = packageOf<{ Connection: new (options: { config: object }) => Connection }>(driver, 'mysql');
  return new Promise((resolve, reject) => {
    const killer = new mysql.Connection({ config }).on('error', reject);
    killer.query(`KILL QUERY ${threadId}`, (error) => (error ? reject(error) : resolve()));
    killer.end();
  });
}

async function lockScope(run: Run, digest: Buffer): Promise<ScopeLock> {
  const name = [`typeorm-syncable ${digest.toString('hex', 0, 16)}`];
  try {
    const { records } = await run('SELECT GET_LOCK(?, @@innodb_lock_wait_timeout) AS held', name);
    return Number(records[0].held) ? { release: ['DO RELEASE_LOCK(?)', name] } : { failure: 'lockTimeout' };
  } catch (error) {
    // Some versions of Galera refuse this lock. The others grant it on one node only.
    if (errorNumberOf(error) === ER_NOT_SUPPORTED_YET) return {};
    throw error;
  }
}

/** MySQL 8 and MariaDB, in the SQL that both document. */
export function mysqlDialect(driver: Driver): Dialect {
  const server = new MysqlServer(driver);
  const syntax = new MysqlSyntax(driver, server);
  const reads = new MysqlReads(syntax);
  return {
    columnTypes: mysqlTypes(driver),
    reads,
    writes: new MysqlWrites(syntax, reads),
    adapter: {
      failureEndsTransaction: false,
      checksPerStatement: false,
      supportsDeferredKeys: false,
      supportsSequences: false,
      hasOneConnection: false,
      supportsIsolationLevels: true,
      defaultIsolation: server,
      locks: mysqlLocks(server),
      classify: classifyMysql,
      lockScope,
      ping: 'DO 0',
      showsNoTransaction: (reply) =>
        isRecord(reply) && typeof reply.serverStatus === 'number' && !(reply.serverStatus & SERVER_STATUS_IN_TRANS),
      // What fails is the isolation level, which is set before `START TRANSACTION`.
      showsOpenTransaction: ({ errno }) => errno === ER_CANT_CHANGE_TX_CHARACTERISTICS,
      cancel: (connection: Connection) => cancelStatement(driver, connection),
      discard: (connection: Connection) => connection.destroy(),
    },
  };
}
