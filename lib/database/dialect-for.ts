import type { Schema } from '../metadata/schema';
import { getOrAdd } from '../util/collections';
import type { Dialect } from './dialect';
import { MysqlDialect } from './mysql/dialect';
import { PostgresDialect } from './postgres/dialect';
import { SqliteDialect } from './sqlite/dialect';

const DIALECTS = { postgres: PostgresDialect, sqlite: SqliteDialect, mysql: MysqlDialect };

const dialects = new WeakMap<Schema, Dialect>();

export function dialectFor(schema: Schema): Dialect {
  return getOrAdd(dialects, schema, () => new DIALECTS[schema.flavor](schema.dataSource.driver));
}
