// PGlite is PostgreSQL within the process. typeorm-pglite gives it to TypeORM in place of `pg`, as a pool that hands its one
// connection to every runner.

import type { Driver, QueryRunner } from 'typeorm';
import type { Dialect } from '../dialect';
import { postgresDialect } from './dialect';
import { poolClassOf } from './pg-internals';

/** A local setting outlasts its statement only within a transaction. */
async function isInTransaction(runner: QueryRunner): Promise<boolean> {
  await runner.query("SELECT set_config('typeorm_syncable.open', 'yes', true)");
  const [{ open }] = (await runner.query("SELECT current_setting('typeorm_syncable.open', true) AS open")) as {
    open: unknown;
  }[];
  return open === 'yes';
}

export function pgliteDialect(driver: Driver): Dialect {
  const dialect = postgresDialect(driver);
  return {
    ...dialect,
    adapter: {
      ...dialect.adapter,
      hasOneConnection: true,
      // All data sources of a process share one instance.
      sharedConnection: { key: poolClassOf(driver) ?? driver, isInTransaction },
      // These need `pg`'s client. Closing this one would close the database.
      isInTransaction: undefined,
      showsNoTransaction: undefined,
      checkNextCommit: undefined,
      locks: undefined,
      pipeline: undefined,
      cancel: undefined,
      discard: undefined,
    },
  };
}
