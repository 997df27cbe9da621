// npm run test:cluster -- [pgbouncer] [replica] [partitions] [galera]
import { cleanUp, script } from '../soak/script';
import { failures } from './checks';
import { galera } from './galera';
import { partitions } from './partitions';
import { pgbouncer } from './pgbouncer';
import { replica } from './replica';
import { hasPackages, type installed } from './servers/programs';

const SETUPS: Record<string, { run: () => Promise<void>; packages: (keyof typeof installed)[] }> = {
  pgbouncer: { run: pgbouncer, packages: ['postgresql', 'pgbouncer'] },
  replica: { run: replica, packages: ['postgresql'] },
  partitions: { run: partitions, packages: ['postgresql'] },
  galera: { run: galera, packages: ['mariadb-server', 'galera-4'] },
};

script(30, async () => {
  const known = Object.keys(SETUPS);
  const names = process.argv.length > 2 ? process.argv.slice(2) : known;
  if (names.some((name) => !known.includes(name))) {
    console.error(`The set-ups are ${known.join(', ')}.`);
    return false;
  }
  if (!hasPackages(names.flatMap((name) => SETUPS[name].packages))) return false;

  for (const name of names) {
    console.log(name);
    await SETUPS[name].run();
    await cleanUp();
  }
  console.log(failures.length ? `Failed: ${failures.join('; ')}` : 'All checks passed.');
  return !failures.length;
});
