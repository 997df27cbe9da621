import type { Schema } from '../model/schema';
import { getOrAdd } from '../util/collections';
import type { Dialect } from './dialect';
import { PostgresDialect } from './postgres';
import { SqliteDialect } from './sqlite';

const dialects = new WeakMap<Schema, Dialect>();

export function dialectFor(schema: Schema): Dialect {
  const { driver } = schema.dataSource;
  return getOrAdd(dialects, schema, () =>
    schema.flavor === 'postgres' ? new PostgresDialect(driver) : new SqliteDialect(driver),
  );
}
