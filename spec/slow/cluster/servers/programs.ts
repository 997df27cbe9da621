import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Client } from 'pg';
import { atEnd, findProgram, until } from '../../soak/script';

// eslint-disable-next-line @typescript-eslint/no-require-imports -- plain CommonJS, with no types
export const freePort: () => Promise<number> = require('../../../../fixtures/harness/free-port');

const POSTGRES = '/usr/lib/postgresql';
const versions = existsSync(POSTGRES) ? readdirSync(POSTGRES).sort((a, b) => Number(b) - Number(a)) : [];

/** By Debian package, the file that is needed of it. */
export const installed = {
  postgresql: versions.map((version) => join(POSTGRES, version, 'bin', 'postgres')).find(existsSync),
  pgbouncer: findProgram('pgbouncer'),
  'mariadb-server': findProgram('mariadbd'),
  'galera-4': ['/usr/lib/galera/libgalera_smm.so'].find(existsSync),
};

/** PostgreSQL and PgBouncer refuse to run as root. */
function account(): { uid?: number; gid?: number } {
  const id = (flag: string) => Number(execFileSync('id', [flag, 'nobody']));
  return process.getuid?.() === 0 ? { uid: id('-u'), gid: id('-g') } : {};
}

export function temporaryFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'typeorm-syncable-'));
  const { uid, gid } = account();
  if (uid) chownSync(folder, uid, gid!);
  atEnd(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export const run = (program: string, args: string[]) => execFileSync(program, args, { ...account(), cwd: '/' });

/** Starts a server that speaks PostgreSQL's protocol, and waits until it answers at `url`. */
export async function serve(program: string, args: string[], url: string): Promise<void> {
  const server = spawn(program, args, { ...account(), cwd: '/', stdio: ['ignore', 'ignore', 'pipe'] });
  const exited = once(server, 'exit');
  let log = '';
  server.stderr.on('data', (text) => (log = (log + text).slice(-4000)));
  // Both programs end at once on this signal.
  atEnd(() => (server.kill('SIGQUIT'), exited));
  await until(`${program} to start`, async () => {
    if (server.exitCode !== null) throw new Error(`${program} did not start:\n${log}`);
    const client = new Client(url);
    return client.connect().then(
      () => client.end().then(() => true),
      () => false,
    );
  });
}
