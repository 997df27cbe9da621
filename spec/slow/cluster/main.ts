// npm run test:cluster -- [pgbouncer] [replica] [partitions] [galera]
import { cleanUp, hasPackages, script } from '../soak/script';
import { failures } from './checks';
import { galera } from './galera';
import { partitions } from './partitions';
import { pgbouncer } from './pgbouncer';
import { replica } from './replica';
import { installed } from './servers/programs';

const SETUPS: Record<string, { run: () => Promise<void>; packages: (keyof typeof installed)[] }> = {
  pgbouncer: { run: pgbouncer, packages: ['pgbouncer'] },
  replica: { run: replica, packages: ['postgresql'] },
  partitions: { run: partitions, packages: [] },
  galera: { run: galera, packages: ['mariadb-server', 'galera-4'] },
};

script(30, async () => {
  const known = Object.keys(SETUPS);
  const names = process.argv.length > 2 ? process.argv.slice(2) : known;
  if (names.some((name) => !known.includes(name))) {
    console.error(`The set-ups are ${known.join(', ')}.`);
    return false;
  }
  const packages = names.flatMap((name) => SETUPS[name].packages);
  if (!hasPackages(Object.fromEntries(packages.map((name) => [name, installed[name]])))) return false;

  for (const name of names) {
    console.log(name);
    await SETUPS[name].run();
    await cleanUp();
  }
  console.log(failures.length ? `Failed: ${failures.join('; ')}` : 'All checks passed.');
  return !failures.length;
});
