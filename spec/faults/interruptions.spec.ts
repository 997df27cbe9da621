import { fork } from 'node:child_process';
import { once } from 'node:events';
import { EntitySyncer } from 'typeorm-syncable';
import { Genre, music, Playlist } from '../../fixtures/concurrency/entities';
import { largeFeed, largeSync } from '../../fixtures/concurrency/large-sync';
import { playlists } from '../../fixtures/concurrency/stages';
import { isCommit, paused, pool, Writer } from '../../fixtures/concurrency/writers';
import { database, describeOn, itOn, refusal, useDatabase } from '../../fixtures/harness';

const db = useDatabase(music, pool(4));
let before: string[];

beforeEach(async () => {
  await playlists.reset(db);
  before = await playlists.read(db);
});

describeOn('postgres', 'mysql')('a process that is killed', () => {
  it('leaves the old rows, and its locks pass to the next writer', async () => {
    const child = fork(require.resolve('../../fixtures/concurrency/killed-writer'), {
      execArgv: ['-r', '@swc-node/register'],
    });
    const exited = once(child, 'exit');
    try {
      child.send({ connection: db.connection(), stopAt: 'COMMIT' });
      expect((await Promise.race([once(child, 'message'), exited]))[0]).toBe('stopped');
      const next = new Writer(db, () =>
        db.syncer.sync(Playlist, [{ id: 1 }, { id: 2, mood: 'loud' }], { strategy: 'replace', scope: 'all' }),
      );
      await next.stalled();
      expect(next.ended).toBe(false);

      child.kill('SIGKILL');

      expect(await next.outcome).toBe('ok');
      expect(await playlists.read(db)).toEqual(
        before.map((line) => line.replace('2 Untitled calm', '2 Untitled loud')),
      );
    } finally {
      child.kill('SIGKILL');
      await exited;
    }
  });
});

describe('an abort', () => {
  const reason = new Error('The client went away.');

  it('sends nothing if it came first', async () => {
    const call = () => expect(largeSync(db.syncer, { signal: AbortSignal.abort(reason) })).rejects.toBe(reason);

    expect(await db.statements(call)).toEqual([]);
  });

  it('stops a call that waits for another, once the wait is over', async () => {
    const controller = new AbortController();
    const holder = await paused(db, isCommit, () => db.syncer.sync(Playlist, { id: 1 }));
    const waiter = new Writer(db, () => largeSync(db.syncer, { signal: controller.signal }));
    await waiter.stalled();

    controller.abort(reason);
    holder.resume();

    expect([await holder.outcome, await waiter.outcome]).toEqual(['ok', String(reason)]);
    expect(await playlists.read(db)).toEqual(before);
  });
});

describeOn('postgres', 'mysql')('a lock timeout', () => {
  const [shorten, restore] =
    database === 'postgres'
      ? ["SET lock_timeout = '20ms'", 'RESET lock_timeout']
      : ['SET innodb_lock_wait_timeout = 1', 'SET innodb_lock_wait_timeout = DEFAULT'];

  it.each<[string, () => Promise<unknown>]>([
    ['a row', () => db.syncer.sync(Playlist, { id: 2 })],
    ['a scope', () => db.syncer.sync(Playlist, [{ id: 1 }, { id: 2 }], { strategy: 'replace', scope: 'all' })],
  ])("on %s is a conflict with no second wait, and leaves the caller's transaction usable", async (_, hold) => {
    const holder = await paused(db, isCommit, hold);

    const waiter = await db.dataSource.transaction(async (manager) => {
      await manager.query(shorten);
      await manager.insert(Genre, { name: 'kept' });
      const writer = new Writer(db, () => largeFeed(new EntitySyncer(manager)));
      await writer.outcome.finally(holder.resume);
      await manager.query(restore);
      return writer;
    });

    expect([await holder.outcome, await waiter.outcome]).toEqual(['ok', 'conflict']);
    const locking = waiter.statements.filter((sql) => /GET_LOCK|pg_advisory_xact_lock/.test(sql));
    expect(locking.length).toBeLessThan(2);
    expect(await playlists.read(db)).toEqual([...before, 'genre kept 0 '].sort());
  });
});

describe('a failure that a hook swallows', () => {
  itOn('postgres')('fails the call, where the commit would silently roll back', async () => {
    db.subscribe({ afterSync: ({ manager }: any) => manager.query('SELECT 1 / 0').catch(() => {}) });

    await expect(largeSync(db.syncer)).rejects.toThrow(/transaction is aborted/);
    expect(await playlists.read(db)).toEqual(before);
  });

  const fail = ({ queryRunner }: any) => queryRunner.query('SELECT 1 / 0').catch(() => {});

  itOn('postgres')("fails the call when it came through the driver's own connection", async () => {
    let query: any;
    db.subscribe({
      async afterTransactionStart({ queryRunner }: any) {
        const client = await queryRunner.connect();
        query = client.query.bind(client);
      },
      afterSync: () => query('SELECT 1 / 0').catch(() => {}),
    });

    await expect(largeSync(db.syncer)).rejects.toThrow(/transaction is aborted/);
    expect(await playlists.read(db)).toEqual(before);
  });

  itOn('postgres').each([{}, { signal: new AbortController().signal }])(
    'fails the call when it came just before the commit, and tells no subscriber of a commit',
    async (options) => {
      const [afterTransactionCommit, afterTransactionRollback] = [jest.fn(), jest.fn()];
      db.subscribe({ beforeTransactionCommit: fail, afterTransactionCommit, afterTransactionRollback });

      await expect(db.syncer.sync(Playlist, { id: 1, title: 'Lost' }, options)).rejects.toMatchObject({
        code: '25P02',
      });

      expect(await playlists.read(db)).toEqual(before);
      expect([afterTransactionCommit.mock.calls.length, afterTransactionRollback.mock.calls.length]).toEqual([0, 1]);
    },
  );

  itOn('postgres').each([undefined, 'chunk'] as const)('fails a feed under commit: %p', async (commit) => {
    db.subscribe({ afterUpdate: fail });

    await expect(db.syncer.massSync(Playlist, [{ id: 1, title: 'Lost' }], { commit })).rejects.toThrow(/is aborted/);

    expect(await playlists.read(db)).toEqual(before);
  });

  itOn('postgres')("fails a call in the caller's transaction, which can go on", async () => {
    db.subscribe({ listenTo: () => Playlist, afterUpdate: fail });

    await db.dataSource.transaction(async (manager) => {
      const call = new EntitySyncer(manager).massSync(Playlist, [{ id: 1, title: 'Lost' }]);
      await expect(call).rejects.toThrow(/is aborted/);
      await manager.insert(Genre, { name: 'soul' });
    });

    expect(await db.manager.countBy(Playlist, { title: 'Lost' })).toBe(0);
    expect(await db.manager.countBy(Genre, { name: 'soul' })).toBe(1);
  });

  itOn('postgres')("leaves the pool's connection as it was", async () => {
    let client: any;
    db.subscribe({ afterTransactionStart: async ({ queryRunner }: any) => (client = await queryRunner.connect()) });
    await db.syncer.sync(Playlist, { id: 1, title: 'Kept' });
    expect(Object.hasOwn(client, 'query')).toBe(false);

    db.subscribe({ beforeTransactionCommit: () => Promise.reject(new Error('Veto')) });
    await expect(db.syncer.sync(Playlist, { id: 1, title: 'Lost' })).rejects.toThrow('Veto');
    expect(Object.hasOwn(client, 'query')).toBe(false);
    expect(await db.manager.countBy(Playlist, { title: 'Kept' })).toBe(1);
  });

  itOn('mysql').each([
    ['beforeSync', 'query'],
    ['afterSync', 'query'],
    ['afterSync', 'execute'],
  ])("fails the call when %s ended the transaction through the driver's %s()", async (hook, method) => {
    db.subscribe({
      [hook]: async ({ queryRunner }: any) => (await queryRunner.connect()).promise()[method]('ROLLBACK'),
    });

    expect((await refusal(largeSync(db.syncer))).code).toBe('conflict');
    expect(await playlists.read(db)).toEqual(before);
  });

  itOn('postgres', 'sqlite')('takes no statement to look for', async () => {
    const rename = (title: string) => db.statements(() => db.syncer.sync(Playlist, { id: 1, title }));
    const without = await rename('Unheard');
    const [beforeUpdate, afterUpdate] = [jest.fn(), jest.fn()];
    db.subscribe({ beforeUpdate, afterUpdate });

    expect(await rename('Heard')).toEqual(without);
    expect([beforeUpdate.mock.calls.length, afterUpdate.mock.calls.length]).toEqual([1, 1]);
    expect(await db.dataSource.manager.countBy(Playlist, { title: 'Heard' })).toBe(1);
  });
});

describe('a subscriber of the transaction that throws', () => {
  const veto = new Error('Veto');

  it.each(['beforeTransactionStart', 'afterTransactionStart', 'beforeTransactionCommit'])(
    'in %s undoes the call',
    async (hook) => {
      db.subscribe({ [hook]: jest.fn().mockRejectedValueOnce(veto) });

      await expect(largeSync(db.syncer)).rejects.toBe(veto);

      expect(await playlists.read(db)).toEqual(before);
      expect((await refusal(db.syncer.sync(Genre, { name: 'jazz' }))).code).toBe('constraint');
    },
  );
});
