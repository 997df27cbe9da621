import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../../../../fixtures/harness/free-port';
import { servePostgres } from '../../../../fixtures/harness/postgres-server';
import { Sandbox } from '../../../../fixtures/harness/programs';
import { stoppedAtEnd } from '../../soak/servers';
import { installed } from './programs';

/** Puts PgBouncer in transaction mode before a server, and returns its URL. */
export async function startPgbouncer(serverUrl: string, poolSize: number): Promise<string> {
  const server = new URL(serverUrl);
  const port = await freePort();
  const starting = Sandbox.open((sandbox: Sandbox) => {
    const [settings, users] = [join(sandbox.folder, 'pgbouncer.ini'), join(sandbox.folder, 'users')];
    writeFileSync(users, `"${server.username}" "${server.password}"\n`);
    const lines = [
      '[databases]',
      `postgres = host=127.0.0.1 port=${server.port}`,
      '[pgbouncer]',
      'listen_addr = 127.0.0.1',
      `listen_port = ${port}`,
      'unix_socket_dir =',
      'auth_type = plain',
      `auth_file = ${users}`,
      'pool_mode = transaction',
      `default_pool_size = ${poolSize}`,
      // So that a client's next transaction is unlikely to find the session of its last.
      'server_round_robin = 1',
    ];
    writeFileSync(settings, `${lines.join('\n')}\n`);
    return servePostgres(sandbox, installed.pgbouncer, [settings], Object.assign(new URL(server), { port }).href);
  });
  return (await stoppedAtEnd(starting)).url;
}
