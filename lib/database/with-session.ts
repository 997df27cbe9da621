import type { DataSource, EntityManager, QueryRunner } from 'typeorm';
import type { CallOptions } from '../api/options';
import { untilAborted } from '../util/promises';
import { dialectFor, schemaOf } from './dialect-for';
import { Session } from './session';
import { Callback } from './transactions/callback';
import { withMutex } from './transactions/mutex';
import { connectionOf, inOpenTransaction } from './transactions/shared-connection';

/** A data source's manager is read at each call, since transaction libraries replace it as they go. */
export const managerOf = (source: EntityManager | DataSource): EntityManager =>
  'manager' in source ? source.manager : source;

/** A pool cannot be told to forget a request, so a connection that comes after the abort is given straight back. */
async function connect(runner: QueryRunner, signal: AbortSignal, isOwn: boolean): Promise<void> {
  const connecting = runner.connect();
  try {
    await untilAborted(connecting, signal);
  } catch (error) {
    if (isOwn) {
      void Promise.allSettled([connecting])
        .then(() => runner.release())
        .catch(() => {});
    }
    throw error;
  }
}

/** Runs work on the manager's runner, or on one of its own on the primary, which is released on every path. */
export async function withSession<Result>(
  manager: EntityManager,
  { signal: own, data }: Pick<CallOptions, 'signal' | 'data'>,
  work: (session: Session) => Promise<Result>,
): Promise<Result> {
  own?.throwIfAborted();
  const { dataSource } = schemaOf(manager);
  const dialect = dialectFor(dataSource);
  const { hasOneConnection } = dialect.adapter;
  const given = manager.queryRunner;
  const runner = given ?? dataSource.createQueryRunner('master');

  // A call that a hook makes is aborted with the call that fired the hook.
  const outer = Callback.signalFor(runner);
  outer?.throwIfAborted();
  const signal = own && outer ? AbortSignal.any([own, outer]) : (own ?? outer);

  async function inSession(): Promise<Result> {
    const session = new Session(runner, dialect, signal, given !== undefined);
    const outerData = runner.data;
    if (data !== undefined) runner.data = data as typeof outerData;
    try {
      return await work(session);
    } finally {
      runner.data = outerData;
      await session.end();
    }
  }

  async function use(): Promise<Result> {
    if (signal && !hasOneConnection && !runner.isReleased) await connect(runner, signal, !given);
    try {
      return await inOpenTransaction(runner, dialect, inSession);
    } finally {
      // sql.js saves its file on release, which would end a transaction that is still open.
      if (!given && !(hasOneConnection && runner.isTransactionActive)) await runner.release();
    }
  }

  const isShared = given || hasOneConnection;
  return Callback.outside(() => (isShared ? withMutex(connectionOf(runner, dialect), signal, use) : use()));
}
