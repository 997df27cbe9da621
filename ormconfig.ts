import 'reflect-metadata';
import { DataSource, type DataSourceOptions } from 'typeorm';

/** PostgreSQL where there is a URL for it, and otherwise SQLite in memory. */
export function connectionOptions(url: string | undefined = process.env.DATABASE_URL): DataSourceOptions {
  return url ? { type: 'postgres', url } : { type: 'sqljs' };
}

/** For the TypeORM CLI. Specs and examples name their own entities. */
export default new DataSource({ ...connectionOptions(), entities: [`${__dirname}/fixtures/{blog,shop,atlas}.ts`] });
