import { mariadbServer, mysqlServer } from '../../../fixtures/harness/mysql-server';
import { postgresServer } from '../../../fixtures/harness/postgres-server';
import { atEnd } from './script';

export interface Server {
  url: string;
  stop(): Promise<void>;
}

export function stoppedAtEnd(starting: Promise<Server>): Promise<Server> {
  atEnd(() =>
    starting.then(
      (server) => server.stop(),
      () => {},
    ),
  );
  return starting;
}

// No check depends on a server's own recovery, so none waits for the disk.
const INNODB = { innodb_autoinc_lock_mode: 2, innodb_flush_log_at_trx_commit: 0 };

export const startPostgres = (settings: object = {}, primary?: string) =>
  stoppedAtEnd(postgresServer({ fsync: 'off', ...settings }, primary));

export const startMariadb = (settings: object = {}) => stoppedAtEnd(mariadbServer({ ...INNODB, ...settings }));

export const startMysql = () => stoppedAtEnd(mysqlServer(INNODB));
