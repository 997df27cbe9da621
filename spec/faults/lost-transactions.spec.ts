import type { EntityManager } from 'typeorm';
import { EntitySyncer, retryOnDuplicateKey } from 'typeorm-syncable';
import { Genre, music, Playlist, Price } from '../../fixtures/concurrency/entities';
import { playlists } from '../../fixtures/concurrency/stages';
import { pool, Writer } from '../../fixtures/concurrency/writers';
import { describeOn, refusal, useDatabase } from '../../fixtures/harness';

const db = useDatabase([...music, Price], pool(4));
let before: string[];

const rename = (manager: EntityManager, id: number) =>
  new EntitySyncer(manager).sync(Playlist, { id, title: 'Edited' });

beforeEach(async () => {
  await playlists.reset(db);
  before = await playlists.read(db);
});

describeOn('mysql')('a deadlock, which rolls the whole transaction back', () => {
  /** Runs work that asks for playlist 2 into a deadlock. InnoDB picks the transaction that has written less. */
  async function deadlocked<Result>(manager: EntityManager, work: () => Promise<Result>): Promise<Result> {
    await manager.update(Playlist, 1, { mood: 'lost' });
    const rival = db.dataSource.createQueryRunner();
    await rival.startTransaction();
    await rival.manager.insert(
      Price,
      Array.from({ length: 50 }, (_, cents) => ({ supplier: 1, sku: `${cents}`, cents })),
    );
    await rival.manager.update(Playlist, 2, { mood: 'rival' });
    const waiting = new Writer(db, async () => {
      await rival.manager.update(Playlist, 1, { mood: 'rival' });
      await rival.rollbackTransaction();
    });
    await waiting.stalled();
    return work().finally(() => waiting.result.finally(() => rival.release()));
  }
  const swallowDeadlock = (manager: EntityManager) =>
    deadlocked(manager, () => expect(manager.update(Playlist, 2, { mood: 'lost' })).rejects.toThrow(/Deadlock/));

  it('is a conflict, and a caller who carries on can neither sync nor commit', async () => {
    const codes: string[] = [];

    const error = await refusal(
      db.dataSource.transaction(async (manager) => {
        codes.push((await deadlocked(manager, () => refusal(rename(manager, 2)))).code);
        await manager.insert(Genre, { name: 'soul' });
        codes.push((await refusal(rename(manager, 1))).code);
      }),
    );

    expect([...codes, error.code]).toEqual(['conflict', 'conflict', 'conflict']);
    expect(error.message).toMatch(/rolled this transaction back/);
    expect(await playlists.read(db)).toEqual(before);
  });

  it('is not ended by the rollback of a nested transaction', async () => {
    const error = await refusal(
      db.dataSource.transaction(async (manager) => {
        await refusal(manager.transaction((inner) => deadlocked(inner, () => rename(inner, 2))));
        await manager.insert(Genre, { name: 'soul' });
      }),
    );

    expect(error.code).toBe('conflict');
    expect(await playlists.read(db)).toEqual(before);
  });

  it('leaves a runner that works again once it has rolled back', async () => {
    const runner = db.dataSource.createQueryRunner();
    await runner.startTransaction();
    await deadlocked(runner.manager, () => refusal(rename(runner.manager, 2)));
    await runner.rollbackTransaction();

    await runner.manager.transaction((manager) => rename(manager, 2)).finally(() => runner.release());

    expect(await db.rows(Playlist, 'title', 'mood')).toEqual([
      { title: 'Untitled', mood: 'calm' },
      { title: 'Edited', mood: 'calm' },
    ]);
  });

  it('is retried whole by retryOnDuplicateKey', async () => {
    let attempts = 0;

    await retryOnDuplicateKey(db.manager, async (manager) => {
      await manager.insert(Genre, { name: `attempt ${++attempts}` });
      await (attempts === 1 ? deadlocked(manager, () => rename(manager, 2)) : rename(manager, 2));
    });

    const expected = [...before.map((line) => line.replace('2 Untitled', '2 Edited')), 'genre attempt 2 0 '];
    expect(await playlists.read(db)).toEqual(expected.sort());
  });

  it("stops a sync, though it was the caller's own statement that met it", async () => {
    const error = await refusal(
      db.dataSource.transaction(async (manager) => {
        await swallowDeadlock(manager);
        await rename(manager, 2);
      }),
    );

    expect(error.code).toBe('conflict');
    expect(await playlists.read(db)).toEqual(before);
  });

  it.each(['beforeUpdate', 'afterUpdate'])('fails a sync whose %s hook swallows it', async (hook) => {
    db.subscribe({ listenTo: () => Genre, [hook]: ({ manager }: any) => swallowDeadlock(manager) });

    const error = await refusal(db.syncer.updateOrCreate(Genre, { name: 'folk' }, { rank: 1 }));

    expect(error.code).toBe('conflict');
    expect(await playlists.read(db)).toEqual(before);
  });
});

describeOn('sqlite')('a trigger that rolls the whole transaction back', () => {
  beforeAll(() =>
    db.dataSource.query("CREATE TRIGGER frozen BEFORE UPDATE ON playlist BEGIN SELECT RAISE(ROLLBACK, 'Frozen'); END"),
  );

  it('fails the call with its error, and the next call works', async () => {
    await expect(rename(db.manager, 1)).rejects.toThrow('Frozen');
    await db.syncer.sync(Genre, { name: 'soul' });

    expect(await playlists.read(db)).toEqual([...before, 'genre soul 0 '].sort());
  });

  it('keeps a caller who carries on from committing', async () => {
    const error = await refusal(
      db.dataSource.transaction(async (manager) => {
        await expect(rename(manager, 1)).rejects.toThrow('Frozen');
        await manager.insert(Genre, { name: 'soul' });
      }),
    );

    expect(error.code).toBe('conflict');
    expect(await playlists.read(db)).toEqual(before);
  });
});
