import type { QueryRunner } from 'typeorm';
import { type Pg, PgBundle, type PgClient } from './bundle';
import type { PreparedStatements } from './prepared';
import type { Trip } from '../statement';

/** TypeORM's own runner inherits no `query`. A subclass may have private fields, which a view of it would lack. */
const isSubclass = (runner: QueryRunner): boolean => 'query' in Object.getPrototypeOf(Object.getPrototypeOf(runner));

/**
 * A way to send statements together, where `pg` allows it. They still pass through the runner's `query`, so that they
 * are logged and fail as any other.
 */
export async function postgresTrip(runner: QueryRunner, prepared: PreparedStatements): Promise<Trip | undefined> {
  const { driver, subscribers, options } = runner.manager.connection;
  // These time each statement, or act between two.
  if (options.maxQueryExecutionTime || subscribers.some((one) => one.beforeQuery || one.afterQuery)) return undefined;
  if (isSubclass(runner)) return undefined;
  const pg = (driver as { postgres?: Partial<Pg> }).postgres ?? {};
  const client = (await runner.connect()) as PgClient;
  if (!PgBundle.suits(pg, client)) return undefined;

  let bundle: PgBundle | undefined;
  async function leave(): Promise<void> {
    const full = bundle;
    bundle = undefined;
    await full?.send();
  }
  return {
    leave,
    add(sql, parameters, onAboard, access, checked) {
      let calls = 0;
      const query = (text: string, values?: unknown[]): Promise<unknown> => {
        // Something has wrapped the runner, and what it sends must keep its place.
        if (calls++ || text !== sql || values !== parameters) return leave().then(() => client.query(text, values));
        onAboard();
        if (!bundle) prepared.expire((bundle = new PgBundle(pg, client)));
        return access && checked ? prepared.add(bundle, text, values, access, checked) : bundle.add(text, values);
      };
      const view = Object.create(runner, { connect: { value: () => ({ query }) } }) as QueryRunner;
      return view.query(sql, parameters, true);
    },
  };
}
