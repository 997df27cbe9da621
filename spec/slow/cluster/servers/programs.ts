import { existsSync } from 'node:fs';
import { findProgram } from '../../../../fixtures/harness/programs';

/** By Debian package, the file that is needed of it. */
export const installed = {
  postgresql: findProgram('postgres'),
  pgbouncer: findProgram('pgbouncer'),
  'mariadb-server': findProgram('mariadbd'),
  'galera-4': ['/usr/lib/galera/libgalera_smm.so'].find(existsSync),
};

/** Says which of these packages are missing. */
export function hasPackages(names: (keyof typeof installed)[]): boolean {
  const missing = [...new Set(names)].filter((name) => !installed[name]);
  if (missing.length) console.error(`Some Debian packages are missing. Run: apt-get install ${missing.join(' ')}`);
  return !missing.length;
}
