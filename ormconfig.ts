import 'reflect-metadata';
import { DataSource, type DataSourceOptions } from 'typeorm';

/** PostgreSQL or MySQL where there is a URL for one, and otherwise SQLite in memory. */
export function connectionOptions(url: string | undefined = process.env.DATABASE_URL): DataSourceOptions {
  if (!url) return { type: 'sqljs' };
  if (url.startsWith('mysql:')) return { type: 'mysql', url };
  return url.startsWith('mariadb:') ? { type: 'mariadb', url } : { type: 'postgres', url };
}

/** For the TypeORM CLI. Specs and examples name their own entities. */
export default new DataSource({ ...connectionOptions(), entities: [`${__dirname}/fixtures/{blog,shop,atlas}.ts`] });
