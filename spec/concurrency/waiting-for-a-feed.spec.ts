import { setTimeout as sleep } from 'node:timers/promises';
import { DataSource, type EntityManager } from 'typeorm';
import { EntitySyncer } from 'typeorm-syncable';
import { Genre, music, Playlist, Track } from '../../fixtures/concurrency/entities';
import { INTRO, JAZZ, OUTRO, playlists } from '../../fixtures/concurrency/stages';
import { outcomesOf, pool, signal, Writer } from '../../fixtures/concurrency/writers';
import { database, describeOn, itOn, useDatabase } from '../../fixtures/harness';

const db = useDatabase(music, pool(16));
const others: DataSource[] = [];

beforeEach(() => playlists.reset(db));
afterEach(() => Promise.all(others.splice(0).map((dataSource) => dataSource.destroy())));

/** The same tables through a pool with other settings. It has no subscriber, so its statements can share round trips. */
async function connect(extra: object = {}, poolSize = 10): Promise<EntitySyncer> {
  const dataSource = new DataSource({ ...db.connection(extra), entities: music, poolSize } as any);
  others.push(await dataSource.initialize());
  return new EntitySyncer(dataSource);
}

async function until(isSo: () => unknown): Promise<void> {
  while (!(await isSo())) await sleep(5);
}

/** Starts a feed that cannot be read again, and holds it once its first row is written. */
async function feedHolding(target: any, first: object, rest: object[], syncer = db.syncer, options: object = {}) {
  const [reached, resumed] = [signal(), signal()];
  async function* rows() {
    yield first;
    reached.send();
    await resumed.sent;
    yield* rest;
  }
  const feed = new Writer(db, () => syncer.massSync(target, rows(), { chunkSize: 1, ...options }));
  await reached.sent;
  return Object.assign(feed, { resume: resumed.send });
}

const fed = (id: number) => ({ id, title: 'Fed' });
const loud = (...ids: number[]) => ids.map((id) => ({ id, mood: 'loud' }));
const stored = async () => (await db.rows(Playlist)).map(({ title, mood }) => `${title} ${mood}`);
const rollbacks = ({ statements }: Writer) => statements.filter((sql) => sql.startsWith('ROLLBACK')).length;

/** Starts a call, and returns once PostgreSQL has looked for a deadlock on its behalf, which it does only once. */
async function waiting(work: () => Promise<unknown>): Promise<Writer> {
  const call = new Writer(db, work);
  await call.stalled();
  await sleep(60);
  return call;
}

describeOn('postgres', 'mysql')('a call that holds one row and waits for another, which a feed holds', () => {
  it.each<[string, () => Promise<unknown>]>([
    ['sync', () => db.syncer.sync(Playlist, loud(1, 2))],
    ['a batch that commits by itself', () => db.syncer.massSync(Playlist, loud(1, 2).values(), { commit: 'chunk' })],
  ])('lets the feed have the first, and then succeeds too: %s', async (_, work) => {
    const beforeUpdate = jest.fn();
    const feed = await feedHolding(Playlist, fed(2), [fed(1)]);
    db.subscribe({ beforeUpdate });
    const call = await waiting(work);

    feed.resume();

    expect(await outcomesOf([feed, call])).toEqual(['ok', 'ok']);
    expect(await stored()).toEqual(['Fed loud', 'Fed loud']);
    expect(beforeUpdate.mock.calls.map(([{ entity }]) => entity.mood)).toEqual(['calm', 'loud', 'loud']);
  });

  itOn('postgres')('does so as a feed of one batch', async () => {
    const feed = await feedHolding(Playlist, fed(2), [fed(1)]);
    const call = await waiting(() => db.syncer.massSync(Playlist, loud(1, 2)));

    feed.resume();

    expect(await outcomesOf([feed, call])).toEqual(['ok', 'ok']);
    expect(await stored()).toEqual(['Fed loud', 'Fed loud']);
  });

  it('does so for a feed that has written nothing yet, which MySQL would rather roll back', async () => {
    const feed = await feedHolding(Playlist, { id: 2 }, [fed(1)]);
    const call = await waiting(() => db.syncer.sync(Playlist, loud(1, 2)));

    feed.resume();

    expect(await outcomesOf([feed, call])).toEqual(['ok', 'ok']);
    expect(await stored()).toEqual(['Fed loud', 'Untitled loud']);
  });

  it('does so as the flush of a unit of work', async () => {
    const work = db.syncer.unitOfWork();
    for (const row of loud(1, 2)) await work.fill(Playlist, row);
    const feed = await feedHolding(Playlist, fed(2), [fed(1)]);
    const call = await waiting(() => work.flush());

    feed.resume();

    expect(await outcomesOf([feed, call])).toEqual(['ok', 'ok']);
    expect(await stored()).toEqual(['Fed loud', 'Fed loud']);
  });

  it('does so between the children of a parent, as syncRelated', async () => {
    const feed = await feedHolding(Track, fed(OUTRO), [fed(INTRO)]);
    const call = await waiting(() => db.syncer.syncRelated(Playlist, 1, 'tracks', [{ id: OUTRO }, { id: INTRO }]));

    feed.resume();

    expect(await outcomesOf([feed, call])).toEqual(['ok', 'ok']);
    expect(await db.rows(Track, 'title', 'position')).toEqual([1, 0].map((position) => ({ title: 'Fed', position })));
  });

  it("does so with a parent whose child it waits for, under the server's own settings", async () => {
    const syncer = await connect();
    const tracks = (...ids: number[]) => ({ id: 2, tracks: ids.map((id) => ({ id })) });
    // Taking a track from its playlist locks the track, and not that playlist.
    const options = { relations: { tracks: { transfer: true } } };
    const feed = await feedHolding(Playlist, tracks(OUTRO), [fed(1)], syncer, options);
    const call = syncer.sync(Playlist, { id: 1, mood: 'loud', tracks: { update: [{ id: INTRO, title: 'Edited' }] } });
    await sleep(1100);

    feed.resume();

    expect(await Promise.all([feed.outcome, call])).toMatchObject(['ok', { mood: 'loud' }]);
    expect(await stored()).toEqual(['Fed loud', 'Untitled calm']);
    expect((await db.rows(Track)).map(({ playlistId, title }) => `${playlistId} ${title}`)).toEqual([
      '1 Edited',
      '2 outro',
    ]);
  });

  it('uses up no retry, however long it waits and however many others do', async () => {
    await db.manager.insert(Playlist, [{ id: 3 }, { id: 4 }, { id: 5 }]);
    const feed = await feedHolding(Playlist, fed(5), [4, 3, 2, 1].map(fed));
    const calls = [1, 1, 1, 2, 3, 4].map((id) => new Writer(db, () => db.syncer.sync(Playlist, loud(id, 5))));
    await until(() => calls.every((call) => rollbacks(call) > 5));
    calls.push(await waiting(() => db.syncer.sync(Playlist, loud(1, 2, 3, 4, 5))));

    feed.resume();

    expect(await outcomesOf([feed, ...calls])).toEqual(Array(8).fill('ok'));
    expect(await stored()).toEqual(Array(5).fill('Fed loud'));
  });

  it('gives way with a pool of one, which has no connection to ask the server on', async () => {
    const syncer = await connect({}, 1);
    const feed = await feedHolding(Playlist, fed(2), [fed(1)]);
    const call = syncer.sync(Playlist, loud(1, 2));
    await sleep(database === 'postgres' ? 1100 : 200);

    feed.resume();

    expect(await Promise.all([feed.outcome, call])).toMatchObject(['ok', loud(1, 2)]);
    expect(await stored()).toEqual(['Fed loud', 'Fed loud']);
  });

  it('can be aborted after it has given way', async () => {
    const controller = new AbortController();
    const feed = await feedHolding(Playlist, fed(2), [fed(1)]);
    const call = new Writer(db, () => db.syncer.sync(Playlist, loud(1, 2), { signal: controller.signal }));
    await until(() => rollbacks(call) > 1);

    controller.abort('Gone');

    expect(await call.outcome.finally(feed.resume)).toBe('Gone');
    expect(await feed.outcome).toBe('ok');
    expect(await stored()).toEqual(['Fed calm', 'Fed calm']);
  });

  it.each(
    database === 'postgres'
      ? [
          ["SET lock_timeout = '800ms'", /^conflict$/],
          ["SET statement_timeout = '800ms'", /statement timeout/],
        ]
      : [['SET innodb_lock_wait_timeout = 2', /^conflict$/]],
  )('still ends when the time is up after %s', async (setting, outcome) => {
    await connect();
    const runner = others[0].createQueryRunner();
    await runner.query(setting);
    const feed = await feedHolding(Playlist, fed(2), [fed(1)]);

    const call = new Writer(db, () => new EntitySyncer(runner.manager).sync(Playlist, loud(1, 2)));

    expect(await call.outcome.finally(feed.resume)).toMatch(outcome);
    expect(await feed.outcome).toBe('ok');
    expect(await stored()).toEqual(['Fed calm', 'Fed calm']);
    await runner.release();
  });
});

describeOn('postgres')("a call in the caller's transaction", () => {
  const inTransaction = (work: (syncer: EntitySyncer, manager: EntityManager) => Promise<unknown>) =>
    waiting(() => db.dataSource.transaction((manager) => work(new EntitySyncer(manager), manager)));

  it("gives way, and keeps the caller's work, and its lock_timeout for hooks and afterwards", async () => {
    const settings: string[] = [];
    const note = async (manager: EntityManager) =>
      settings.push((await manager.query('SHOW lock_timeout'))[0].lock_timeout);
    db.subscribe({ beforeUpdate: ({ entity, manager }: any) => entity.mood === 'loud' && note(manager) });
    const feed = await feedHolding(Playlist, fed(2), [fed(1)]);
    const call = await inTransaction(async (syncer, manager) => {
      await manager.query("SET LOCAL lock_timeout = '90min'");
      await manager.insert(Genre, { name: 'kept' });
      await syncer.sync(Playlist, loud(1, 2));
      await note(manager);
    });

    feed.resume();

    expect(await outcomesOf([feed, call])).toEqual(['ok', 'ok']);
    expect(await stored()).toEqual(['Fed loud', 'Fed loud']);
    expect(await db.manager.countBy(Genre, { name: 'kept' })).toBe(1);
    expect(settings).toEqual(['90min', '90min', '90min']);
  });

  it('is the conflict, and not the feed, if the feed needs a row that the caller locked earlier', async () => {
    const feed = await feedHolding(Playlist, fed(2), [fed(1)]);
    const call = await inTransaction(async (syncer) => {
      await syncer.sync(Playlist, loud(1));
      await syncer.sync(Playlist, loud(2));
    });

    feed.resume();

    expect(await outcomesOf([feed, call])).toEqual(['ok', 'conflict']);
    expect(await stored()).toEqual(['Fed calm', 'Fed calm']);
  });
});

// MySQL cannot be asked whether a write waits or is only slow.
describeOn('postgres')('a call whose write waits for a feed', () => {
  it('gives way if it wants a unique value that the feed has given up', async () => {
    const [folk] = await db.manager.findBy(Genre, { name: 'folk' });
    const feed = await feedHolding(Genre, { id: JAZZ, name: 'bebop' }, [{ id: folk.id, rank: 1 }]);
    const call = await waiting(() => db.syncer.sync(Genre, { id: folk.id, name: 'jazz' }));

    feed.resume();

    expect(await outcomesOf([feed, call])).toEqual(['ok', 'ok']);
    expect(await db.rows(Genre, 'name', 'rank')).toEqual([
      { name: 'bebop', rank: 0 },
      { name: 'jazz', rank: 1 },
    ]);
  });

  it('fires its hooks only once more, however long it waits', async () => {
    const beforeUpdate = jest.fn();
    const first = { id: 2, genres: [{ name: 'soul' }] };
    const feed = await feedHolding(Playlist, first, [fed(1)]);
    db.subscribe({ listenTo: () => Playlist, beforeUpdate });
    const call = new Writer(db, () => db.syncer.sync(Playlist, { id: 1, mood: 'loud', genres: [{ name: 'soul' }] }));
    await until(() => rollbacks(call) > 5);

    feed.resume();

    expect(await outcomesOf([feed, call])).toEqual(['ok', 'ok']);
    expect(await playlists.read(db)).toEqual(
      expect.arrayContaining(['genre soul 0 1', 'genre soul 0 2', 'playlist 1 Fed loud']),
    );
    expect(beforeUpdate.mock.calls.map(([{ entity }]) => entity.mood)).toEqual(['loud', 'calm', 'loud']);
  });
});

describeOn('postgres')('a slow statement that waits for no lock', () => {
  const slowly = async (seconds: number, work: () => Promise<unknown>) => {
    await db.dataSource.query(`CREATE FUNCTION ${db.schema}.slow() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN PERFORM pg_sleep(${seconds}); RETURN NEW; END';
      CREATE TRIGGER slow BEFORE UPDATE ON ${db.schema}.playlist FOR EACH ROW EXECUTE FUNCTION ${db.schema}.slow()`);
    await work().finally(() => db.dataSource.query(`DROP FUNCTION ${db.schema}.slow CASCADE`));
  };

  it('is left alone', () =>
    slowly(1.7, async () => {
      expect(await db.writes(() => db.syncer.sync(Playlist, loud(1)))).toHaveLength(1);
      expect(await stored()).toEqual(['Untitled loud', 'Untitled calm']);
    }));

  it('is still ended by statement_timeout', () =>
    slowly(5, async () => {
      const syncer = await connect({ statement_timeout: 700 });
      await expect(syncer.sync(Playlist, loud(1))).rejects.toThrow(/statement timeout/);
      expect(await stored()).toEqual(['Untitled calm', 'Untitled calm']);
    }));
});
