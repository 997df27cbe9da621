import { EntitySyncer, retryOnDuplicateKey } from 'typeorm-syncable';
import { Genre, music, Playlist, Price, Track } from '../../fixtures/concurrency/entities';
import { playlists, prices } from '../../fixtures/concurrency/stages';
import { isWrite, outcomesOf, paused, pool, signal, Writer } from '../../fixtures/concurrency/writers';
import { describeOn, refusal, useDatabase } from '../../fixtures/harness';

const db = useDatabase([...music, Price], pool(1));

const names = async () => (await db.rows(Genre)).map(({ name }) => name).sort();
const price = (sku: string) => ({ supplier: 1, sku, cents: 1 });
const veto = new Error('Veto');

beforeEach(() => playlists.reset(db));

describe('a pool of one connection', () => {
  const tracks = [{ title: 'solo' }];
  const feed = [{ id: 2, tracks }, { id: 3 }];

  it.each<[string, (syncer: EntitySyncer) => Promise<unknown>]>([
    ['sync', (syncer) => syncer.sync(Playlist, { id: 2, tracks, genres: [{ name: 'soul' }] })],
    ['a root replacement', (syncer) => syncer.sync(Playlist, feed, { strategy: 'replace', scope: 'all' })],
    ['syncRelated', (syncer) => syncer.syncRelated(Playlist, 2, 'tracks', tracks)],
    ['massSync', (syncer) => syncer.massSync(Playlist, feed, { strategy: 'replace', scope: 'all', chunkSize: 1 })],
    ['massSync by chunks', (syncer) => syncer.massSync(Playlist, feed, { commit: 'chunk', chunkSize: 1 })],
    [
      'massSync with a reject',
      (syncer) => syncer.massSync(Playlist, [...feed, { id: 4, tracks: [{}] }], { onReject() {} }),
    ],
    ['updateOrCreate', (syncer) => syncer.updateOrCreate(Playlist, { id: 2 }, { tracks })],
    [
      'a unit of work',
      async (syncer) => {
        const work = syncer.unitOfWork();
        await work.fill(Playlist, { id: 2, tracks });
        await work.flush();
      },
    ],
    [
      'retryOnDuplicateKey',
      () => retryOnDuplicateKey(db.manager, (manager) => new EntitySyncer(manager).sync(Playlist, feed)),
    ],
  ])('is enough for %s', async (_, call) => {
    await call(db.syncer);

    expect(await playlists.read(db)).toContain('track 2 0 solo');
  });

  it('is enough for the other methods, and for finding the row at fault', async () => {
    const { syncer } = db;
    const found = await syncer.firstOrNew(Playlist, { id: 1 });
    await syncer.loadRelated(Playlist, found, ['tracks']);
    await syncer.firstOrCreate(Genre, { name: 'soul' });
    await syncer.massRemove(Genre, [{ name: 'folk' }], { uniqueBy: 'name' });
    const { path } = await refusal(syncer.sync(Genre, [{ name: 'funk' }, { name: 'jazz' }]));

    expect([found.tracks.length, path, await names()]).toEqual([2, '[1]', ['jazz', 'soul']]);
  });
});

describe('calls that overlap on one connection', () => {
  const mixed = (syncer: EntitySyncer) =>
    outcomesOf(
      [['soul'], ['funk', 'jazz'], ['punk']].map(
        (list) =>
          new Writer(db, () =>
            syncer.sync(
              Genre,
              list.map((name) => ({ name })),
            ),
          ),
      ),
    );

  it("do not undo or commit each other's rows", async () => {
    expect(await mixed(db.syncer)).toEqual(['ok', 'constraint', 'ok']);
    expect(await names()).toEqual(['folk', 'jazz', 'punk', 'soul']);
  });

  it("run one at a time within the caller's transaction", async () => {
    const outcomes = await db.dataSource.transaction((manager) => mixed(new EntitySyncer(manager)));

    expect(outcomes).toEqual(['ok', 'constraint', 'ok']);
    expect(await names()).toEqual(['folk', 'jazz', 'punk', 'soul']);
  });

  it('are all undone when one of them fails the work of retryOnDuplicateKey', async () => {
    const calls: Promise<unknown>[] = [];
    const work = retryOnDuplicateKey(db.manager, (manager) => {
      calls.push(
        ...[{ name: 'jazz' }, { name: 'soul' }, { name: 'funk' }].map((genre) =>
          new EntitySyncer(manager).sync(Genre, genre),
        ),
      );
      return Promise.all(calls);
    });

    expect((await refusal(work)).code).toBe('constraint');
    await Promise.allSettled(calls);
    expect(await names()).toEqual(['folk', 'jazz']);
  });

  it('write no more once the caller has rolled back under them', async () => {
    const before = await db.snapshot();
    const runner = db.dataSource.createQueryRunner();
    await runner.startTransaction();
    const writer = await paused(
      db,
      (sql) => sql.startsWith('SELECT'),
      () => new EntitySyncer(runner.manager).sync(Playlist, { id: 1, tracks: [] }),
    );

    await runner.rollbackTransaction();
    writer.resume();

    expect(await writer.outcome.finally(() => runner.release())).toBe('conflict');
    expect(await db.snapshot()).toEqual(before);
  });
});

describe('a hook that syncs', () => {
  const addTracks = (...titles: string[]) =>
    db.syncer.syncRelated(
      Playlist,
      2,
      'tracks',
      titles.map((title) => ({ title })),
    );
  const onTrack = (afterInsert: (syncer: EntitySyncer, title: string) => unknown) =>
    db.subscribe({
      listenTo: () => Track,
      afterInsert: ({ manager, entity }: any) => afterInsert(new EntitySyncer(manager), entity.title),
    });

  it('commits with the call, once for each row', async () => {
    onTrack((syncer, title) => syncer.sync(Price, price(title)));

    await addTracks('a', 'b');

    expect(await prices.read(db)).toEqual(['price 1 a 1', 'price 1 b 1']);
  });

  it('may fail and carry on', async () => {
    onTrack((syncer, name) => syncer.sync(Genre, { name }).catch(() => {}));

    await addTracks('jazz', 'soul');

    expect(await names()).toEqual(['folk', 'jazz', 'soul']);
    expect(await playlists.read(db)).toEqual(expect.arrayContaining(['track 2 0 jazz', 'track 2 1 soul']));
  });

  it('is undone with the call, though it is still running when another hook throws', async () => {
    const before = await db.snapshot();
    const calls: Promise<unknown>[] = [];
    onTrack((syncer, title) =>
      title === 'c' ? Promise.reject(veto) : calls[calls.push(syncer.sync(Price, price(title))) - 1],
    );

    await expect(addTracks('a', 'b', 'c')).rejects.toBe(veto);

    await Promise.allSettled(calls);
    expect(await db.snapshot()).toEqual(before);
  });

  it('is waited for, if the hook itself does not wait', async () => {
    onTrack((syncer, title) => void syncer.sync(Price, price(title)));

    await addTracks('a', 'b');

    expect(await prices.read(db)).toEqual(['price 1 a 1', 'price 1 b 1']);
  });

  it("cannot undo the call's writes by failing later", async () => {
    const writing = signal();
    let late: Promise<unknown> | undefined;
    db.subscribe({
      listenTo: () => Playlist,
      beforeUpdate: ({ manager }: any) =>
        void (late = writing.sent.then(() => refusal(new EntitySyncer(manager).sync(Genre, { name: 'jazz' })))),
    });
    const payload = { id: 1, title: 'Edited', tracks: [{ title: 'a' }], genres: [{ name: 'soul' }] };

    await new Writer(
      db,
      () => db.syncer.sync(Playlist, payload),
      (sql) => isWrite(sql) && writing.send(),
    ).result;

    expect(await late).toMatchObject({ code: 'constraint' });
    expect(await playlists.read(db)).toEqual(
      expect.arrayContaining(['playlist 1 Edited calm', 'track 1 0 a', 'genre soul 0 1']),
    );
    expect(await db.rows(Track)).toHaveLength(1);
  });

  it('does not commit the call by leaving a nested transaction open as it throws', async () => {
    const before = await db.snapshot();
    db.subscribe({
      afterInsert: ({ queryRunner }: any) => queryRunner.startTransaction().then(() => Promise.reject(veto)),
    });

    await expect(addTracks('a')).rejects.toBe(veto);

    expect(await db.snapshot()).toEqual(before);
  });
});

describeOn('sqlite')("SQLite's queue", () => {
  it("lets a hook sync through the data source, not only through the event's manager", async () => {
    db.subscribe({
      listenTo: () => Genre,
      afterInsert: ({ entity }: any) => db.syncer.sync(Price, price(entity.name)),
    });

    await Promise.all(['soul', 'funk'].map((name) => db.syncer.sync(Genre, { name })));

    expect(await prices.read(db)).toEqual(['price 1 funk 1', 'price 1 soul 1']);
  });

  it("takes a transaction begun with plain SQL for the caller's", async () => {
    await db.dataSource.query('BEGIN');
    await db.syncer.sync(Genre, { name: 'soul' });
    await refusal(db.syncer.sync(Genre, [{ name: 'funk' }, { name: 'jazz' }]));
    const within = await names();
    await db.dataSource.query('ROLLBACK');

    expect([within, await names()]).toEqual([
      ['folk', 'jazz', 'soul'],
      ['folk', 'jazz'],
    ]);
  });

  it('cannot keep a plain write out of a running call, but retryOnDuplicateKey queues it', async () => {
    db.subscribe({ listenTo: () => Track, afterInsert: () => Promise.reject(veto) });
    const failing = await paused(db, isWrite, () => db.syncer.syncRelated(Playlist, 2, 'tracks', [{ title: 'a' }]));

    await db.manager.insert(Genre, { name: 'plain' });
    const queued = retryOnDuplicateKey(db.manager, (manager) => manager.insert(Genre, { name: 'queued' }));
    failing.resume();
    await Promise.all([failing.outcome, queued]);

    expect(await names()).toEqual(['folk', 'jazz', 'queued']);
  });
});
