import type { DataSource, EntityManager } from 'typeorm';
import type { CallOptions } from '../api/options';
import { dialectFor } from '../dialects/dialect-for';
import { Schema } from '../model/schema';
import { Session } from './session';
import { inTurn } from './turns';

/** `connection` is the name that every TypeORM version has. */
export const dataSourceOf = (manager: EntityManager): DataSource => manager.connection;

/** A data source's manager is read at each call, since transaction libraries replace it as they go. */
export const managerOf = (source: EntityManager | DataSource): EntityManager =>
  'manager' in source ? source.manager : source;

/** Runs work on the manager's runner, or on one of its own on the primary, which is released on every path. */
export async function withSession<Result>(
  manager: EntityManager,
  { signal, data }: Pick<CallOptions, 'signal' | 'data'>,
  work: (session: Session) => Promise<Result>,
): Promise<Result> {
  signal?.throwIfAborted();
  const schema = Schema.of(dataSourceOf(manager));
  const dialect = dialectFor(schema);
  const given = manager.queryRunner;
  const runner = given ?? schema.dataSource.createQueryRunner('master');

  async function use(): Promise<Result> {
    const session = new Session(runner, dialect, signal, given !== undefined);
    const outerData = runner.data;
    if (data !== undefined) runner.data = data as typeof outerData;
    try {
      return await work(session);
    } finally {
      runner.data = outerData;
      await session.end();
      // sql.js saves its file on release, which would end a transaction that is still open.
      if (!given && !(dialect.hasOneConnection && runner.isTransactionActive)) await runner.release();
    }
  }

  return given || dialect.hasOneConnection ? inTurn(runner, use) : use();
}
