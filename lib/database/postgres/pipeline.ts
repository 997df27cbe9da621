import type { QueryRunner } from 'typeorm';
import { isRunnerSubclass, withConnection } from '../../util/typeorm-internals';
import type { Pipeline } from '../dialect';
import { type PgClient, QueryQueue } from './pg-internals';

/** The statements still pass through the runner's `query`, so that they are logged and fail as any other. */
export async function postgresPipeline(runner: QueryRunner): Promise<Pipeline | undefined> {
  const { driver, subscribers, options } = runner.manager.connection;
  // These time each statement, or act between two.
  if (options.maxQueryExecutionTime || subscribers.some((one) => one.beforeQuery || one.afterQuery)) return undefined;
  if (isRunnerSubclass(runner)) return undefined;
  const client = (await runner.connect()) as PgClient;
  const queue = QueryQueue.of(driver, client);
  if (!queue) return undefined;
  return {
    flush: () => queue.send(),
    enqueue(sql, parameters, onQueued) {
      let calls = 0;
      const query = (text: string, values?: unknown[]): Promise<unknown> => {
        calls++;
        // A wrapper of the runner has changed the statement or sent one of its own, which must keep its place in line.
        if (calls > 1 || text !== sql || values !== parameters) {
          return queue.send().then(() => client.query(text, values));
        }
        onQueued();
        return queue.add(sql, parameters);
      };
      return withConnection(runner, { query }).query(sql, parameters, true);
    },
  };
}
