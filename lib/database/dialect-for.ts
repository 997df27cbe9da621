import type { DataSource, Driver, EntityManager } from 'typeorm';
import { SyncConfigError } from '../api/errors';
import { withDeclaredDeleteDates } from '../metadata/delete-dates';
import { Schema } from '../metadata/schema';
import { getOrAdd } from '../util/collections';
import type { Dialect } from './dialect';
import { mysqlDialect } from './mysql/dialect';
import { postgresDialect } from './postgres/dialect';
import { isPglite } from './postgres/pg-internals';
import { pgliteDialect } from './postgres/pglite';
import { nativeSqliteTypes, sqljsTypes } from './sqlite/column-types';
import { sqliteDialect } from './sqlite/dialect';
import { Sqlite3Writes } from './sqlite/writes';

/** By the `type` in a DataSource's options. */
const DIALECTS: Record<string, ((driver: Driver) => Dialect) | undefined> = {
  postgres: (driver) => (isPglite(driver) ? pgliteDialect(driver) : postgresDialect(driver)),
  mysql: mysqlDialect,
  mariadb: mysqlDialect,
  'better-sqlite3': (driver) => sqliteDialect(driver, nativeSqliteTypes),
  sqljs: (driver) => sqliteDialect(driver, sqljsTypes),
  sqlite: (driver) => sqliteDialect(driver, nativeSqliteTypes, Sqlite3Writes),
};

// Both are kept by the DataSource's metadata, which is made anew when it is initialized again.
const dialects = new WeakMap<object, Dialect>();
const schemas = new WeakMap<object, Schema>();

export function dialectFor({ entityMetadatasMap, options: { type }, driver }: DataSource): Dialect {
  const create = DIALECTS[type];
  if (!create) {
    const supported = `${Object.keys(DIALECTS).join(', ')}, or PGlite through typeorm-pglite`;
    throw new SyncConfigError(`The "${type}" driver is not supported. Use ${supported}.`);
  }
  return getOrAdd(dialects, entityMetadatasMap, () => create(driver));
}

/** `connection` is the only name for the DataSource that every TypeORM version has. */
export function schemaOf({ connection }: EntityManager): Schema {
  const create = (): Schema => withDeclaredDeleteDates(new Schema(connection, dialectFor(connection).columnTypes));
  return getOrAdd(schemas, connection.entityMetadatasMap, create);
}
