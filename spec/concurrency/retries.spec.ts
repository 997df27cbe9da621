import type { EntityManager } from 'typeorm';
import { EntitySyncer, retryOnDuplicateKey } from 'typeorm-syncable';
import { Genre, music, Playlist, Price } from '../../fixtures/concurrency/entities';
import { playlists, prices } from '../../fixtures/concurrency/stages';
import {
  barrier,
  isCommit,
  isWrite,
  outcomesOf,
  overlap,
  pool,
  race,
  Writer,
} from '../../fixtures/concurrency/writers';
import { database, describeOn, faults, itOn, refusal, useDatabase } from '../../fixtures/harness';

const db = useDatabase([...music, Price], pool(22));

const names = async () => (await db.rows(Genre)).map(({ name }) => name).sort();
const soul = (manager: EntityManager, options?: object) =>
  new EntitySyncer(manager).firstOrCreate(Genre, { name: 'soul' }, {}, options);
const findOrSave = async (manager: EntityManager) =>
  (await manager.findOneBy(Genre, { name: 'soul' })) ?? manager.save(Genre, { name: 'soul' });

describe('the same new key from twenty connections', () => {
  it.each<[string, () => Promise<{ id: number }>]>([
    ['sync', () => db.syncer.sync(Genre, { name: 'soul' }, { uniqueBy: 'name' })],
    ['firstOrCreate', () => soul(db.manager)],
    ['updateOrCreate', () => db.syncer.updateOrCreate(Genre, { name: 'soul' }, { rank: 1 })],
    ['retryOnDuplicateKey', () => retryOnDuplicateKey(db.manager, findOrSave)],
  ])('is one row, which every call of %s returns', async (_, call) => {
    const writers = race(db, Array<typeof call>(20).fill(call));

    expect(await outcomesOf(writers)).toEqual(Array(20).fill('ok'));
    const ids = await Promise.all(writers.map(async ({ result }) => (await result).id));
    expect(await db.rows(Genre, 'id')).toEqual([...new Set(ids)].map((id) => ({ id })));
    expect(await names()).toEqual(['soul']);
  });

  it('is counted as inserted by one massSync', async () => {
    const call = () => db.syncer.massSync(Genre, [{ name: 'soul' }, { name: 'funk' }], { uniqueBy: 'name' });
    const writers = race(db, Array<typeof call>(20).fill(call));

    expect(await outcomesOf(writers)).toEqual(Array(20).fill('ok'));
    const counts = await Promise.all(writers.map(({ result }) => result));
    expect(counts.reduce((sum, { inserted }) => sum + inserted, 0)).toBe(2);
    expect(await names()).toEqual(['funk', 'soul']);
  });
});

describe('a true violation', () => {
  it('is a constraint, and is not tried again', async () => {
    await playlists.reset(db);
    const beforeInsert = jest.fn();
    db.subscribe({ beforeInsert });

    const error = await refusal(db.syncer.sync(Genre, [{ name: 'soul' }, { name: 'jazz' }]));

    expect(faults(error)).toEqual(['constraint at [1]']);
    expect(beforeInsert).toHaveBeenCalledTimes(2);
    expect(await names()).toEqual(['folk', 'jazz']);
  });

  it('is a constraint too if a hook causes it, and is undone with the hook', async () => {
    db.subscribe({ beforeSync: ({ manager }: any) => manager.insert(Genre, { name: 'soul' }) });

    expect((await refusal(db.syncer.sync(Genre, [{ name: 'funk' }, { name: 'soul' }]))).code).toBe('constraint');
    expect(await names()).toEqual([]);
  });
});

describeOn('postgres', 'mysql')('a lost insert race', () => {
  const inTransaction = (isolation: any, work: (manager: EntityManager) => Promise<unknown>) => () =>
    db.dataSource.transaction(isolation, async (manager) => {
      await manager.insert(Price, { supplier: 1, sku: 'nut', cents: 5 });
      await work(manager);
    });

  it('is a conflict once the retries are used up', async () => {
    const { first } = await overlap(
      db,
      isWrite,
      () => soul(db.manager, { retries: 0 }),
      () => soul(db.manager),
    );

    expect(await refusal(first.result)).toMatchObject({
      code: 'conflict',
      statusCode: 409,
      cause: { name: 'QueryFailedError' },
    });
    expect(await names()).toEqual(['soul']);
  });

  it("is retried within the caller's transaction, whose own work is kept", async () => {
    const { outcomes } = await overlap(db, isCommit, () => soul(db.manager), inTransaction('READ COMMITTED', soul));

    expect(outcomes).toEqual(['ok', 'ok']);
    expect([...(await names()), ...(await prices.read(db))]).toEqual(['soul', 'price 1 nut 5']);
  });

  it("ends in one row and no error but conflict, among several callers' transactions", async () => {
    const call = () => db.dataSource.transaction('READ COMMITTED', soul);

    const outcomes = await outcomesOf(race(db, [call, call, call, call]));

    // InnoDB leaves each loser a shared lock on the key, so losers that then lock the row may deadlock.
    const expected = database === 'mysql' ? /^(ok|conflict)$/ : /^ok$/;
    expect(outcomes).toEqual(Array(4).fill(expect.stringMatching(expected)));
    expect(await names()).toEqual(['soul']);
  });

  itOn('postgres')(
    "is a conflict where the caller's snapshot hides the winner, and leaves the transaction usable",
    async () => {
      let code;
      const work = inTransaction('REPEATABLE READ', async (manager) => ({ code } = await refusal(soul(manager))));
      const { outcomes } = await overlap(db, isCommit, () => soul(db.manager), work);

      expect([...outcomes, code]).toEqual(['ok', 'ok', 'conflict']);
      expect([...(await names()), ...(await prices.read(db))]).toEqual(['soul', 'price 1 nut 5']);
    },
  );

  it('is retried if the winning row is gone again by the time that the loser looks', async () => {
    const meanwhile = [
      { at: isWrite, act: () => db.manager.insert(Genre, { name: 'soul' }) },
      { at: isWrite, act: () => db.manager.delete(Genre, { name: 'soul' }) },
    ];
    const writer = new Writer(
      db,
      () => db.syncer.sync(Genre, [{ name: 'funk' }, { name: 'soul' }], { uniqueBy: 'name' }),
      (sql) => meanwhile[0]?.at(sql) && meanwhile.shift()!.act(),
    );

    expect(await writer.outcome).toBe('ok');
    expect(await names()).toEqual(['funk', 'soul']);
  });

  it('is retried with what the payload held when it was called', async () => {
    const payload = { id: 1, title: 'Early', genres: [{ name: 'funk' }, { name: 'soul' }] };
    const interfere = () => {
      payload.title = 'Late';
      payload.genres[0].name = 'ska';
      payload.genres.length = 1;
      return db.manager.insert(Genre, { name: 'soul' });
    };
    const meanwhile = [interfere];
    const writer = new Writer(
      db,
      () => db.syncer.sync(Playlist, payload),
      (sql) => /^INSERT INTO \S*\bgenre\b/.test(sql) && meanwhile.shift()?.(),
    );

    expect(await writer.outcome).toBe('ok');
    expect(await playlists.read(db)).toEqual(['genre funk 0 1', 'genre soul 0 1', 'playlist 1 Early calm']);
  });

  it('is retried if another race is lost while the first is looked into', async () => {
    const genres = [{ name: 'funk' }, { name: 'soul' }];
    // The rival makes the genre before it is first inserted, and the playlist once that insert has been undone.
    const meanwhile = [
      { at: /^INSERT INTO \S*\bgenre\b/, act: () => db.manager.insert(Genre, { name: 'soul' }) },
      { at: /^START/, act: () => db.manager.insert(Playlist, { id: 1 }) },
    ];
    const writer = new Writer(
      db,
      () => db.syncer.sync(Playlist, { id: 1, genres }),
      (sql) => meanwhile[0]?.at.test(sql) && meanwhile.shift()!.act(),
    );

    expect(await writer.outcome).toBe('ok');
    expect(await playlists.read(db)).toEqual(['genre funk 0 1', 'genre soul 0 1', 'playlist 1 Untitled calm']);
  });
});

describeOn('postgres', 'mysql')('a deadlock', () => {
  /** Each feed locks one playlist, and then asks for the other's. */
  function crossing(options: object, wrap = (rows: object[]): any => rows) {
    const arrive = barrier(2);
    return [
      [1, 2],
      [2, 1],
    ].map(
      (ids) =>
        new Writer(db, () =>
          db.syncer.massSync(Playlist, wrap(ids.map((id) => ({ id, title: `From ${ids[0]}` }))), {
            chunkSize: 1,
            onProgress: arrive,
            ...options,
          }),
        ),
    );
  }
  const titles = async () => (await db.rows(Playlist)).map(({ title }) => title);

  beforeEach(() => playlists.reset(db));

  it('is retried in a new transaction, and both calls succeed', async () => {
    const writers = crossing({});

    expect(await outcomesOf(writers)).toEqual(['ok', 'ok']);
    const last = writers.findIndex(({ attempts }) => attempts > 1) + 1;
    expect(await titles()).toEqual([`From ${last}`, `From ${last}`]);
  });

  it.each([
    ['without retries', { retries: 0 }, undefined],
    ['for a feed that cannot be read again', { retries: 1 }, (rows: object[]) => rows.values()],
  ])('is a conflict %s, and only the survivor is stored', async (_, options, wrap) => {
    const outcomes = await outcomesOf(crossing(options, wrap));

    expect(outcomes.toSorted()).toEqual(['conflict', 'ok']);
    expect(await titles()).toEqual(Array(2).fill(`From ${outcomes.indexOf('ok') + 1}`));
  });
});

describe('retryOnDuplicateKey', () => {
  it('gives up after the stated retries, undoing each attempt', async () => {
    await playlists.reset(db);
    const work = jest.fn(async (manager: EntityManager) => {
      await manager.insert(Genre, { name: 'soul' });
      await manager.insert(Genre, { name: 'jazz' });
    });

    const error = await refusal(retryOnDuplicateKey(db.manager, work, { retries: 2 }));

    expect(error).toMatchObject({ code: 'conflict', cause: { name: 'QueryFailedError' } });
    expect(work).toHaveBeenCalledTimes(3);
    expect(await names()).toEqual(['folk', 'jazz']);
  });

  it('passes any other error on at once', async () => {
    const failure = new Error('Out of stock');
    const work = jest.fn((manager: EntityManager) =>
      manager.insert(Genre, { name: 'soul' }).then(() => Promise.reject(failure)),
    );

    await expect(retryOnDuplicateKey(db.manager, work)).rejects.toBe(failure);
    expect(work).toHaveBeenCalledTimes(1);
    expect(await names()).toEqual([]);
  });

  it("uses a savepoint inside the caller's transaction", async () => {
    const candidates = ['funk', 'soul'];

    await db.dataSource.transaction(async (manager) => {
      await manager.insert(Genre, { name: 'funk' });
      await retryOnDuplicateKey(manager, (inner) => inner.insert(Genre, { name: candidates.shift() }));
    });

    expect(await names()).toEqual(['funk', 'soul']);
  });
});
