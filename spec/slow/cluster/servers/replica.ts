import { dirname, join } from 'node:path';
import { freePort, installed, run, serve, temporaryFolder } from './programs';

/** A primary and its streaming replica. They are Debian's PostgreSQL, because the one from npm has no `pg_basebackup`. */
export async function startReplicaPair(lag: string): Promise<{ primary: string; replica: string }> {
  const program = (name: string) => join(dirname(installed.postgresql!), name);
  async function start(data: string, ...more: string[]) {
    const port = await freePort();
    const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
    const settings = ['listen_addresses=127.0.0.1', `port=${port}`, 'unix_socket_directories=', 'fsync=off', ...more];
    await serve(program('postgres'), ['-D', data, ...settings.flatMap((setting) => ['-c', setting])], url);
    return url;
  }

  const [first, second] = [temporaryFolder(), temporaryFolder()];
  run(program('initdb'), ['-D', first, '-U', 'postgres', '--auth=trust', '--encoding=UTF8', '--locale=C', '--no-sync']);
  const primary = await start(first);
  run(program('pg_basebackup'), ['-d', primary, '-D', second, '-R', '--checkpoint=fast', '--no-sync']);
  return { primary, replica: await start(second, `recovery_min_apply_delay=${lag}`) };
}
