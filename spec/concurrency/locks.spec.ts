import { setTimeout as sleep } from 'node:timers/promises';
import { EntitySyncer } from 'typeorm-syncable';
import { Depot, Genre, music, Playlist, Price, Shipment, Track } from '../../fixtures/concurrency/entities';
import { FOLK, JAZZ, playlists, prices } from '../../fixtures/concurrency/stages';
import { isCommit, isWrite, outcomesOf, overlap, paused, pool, race, Writer } from '../../fixtures/concurrency/writers';
import { database, describeOn, useDatabase } from '../../fixtures/harness';

const db = useDatabase([...music, Price, Depot, Shipment], pool(18));

const five = (writer: number) => [0, 1, 2, 3, 4].map((track) => ({ title: `${writer}.${track}` }));

beforeEach(() => playlists.reset(db));

it('leaves the list of one writer, when sixteen replace it at once', async () => {
  const replace = (writer: number) => () => db.syncer.sync(Playlist, { id: 2, tracks: five(writer) });
  const first = await paused(db, isCommit, replace(0));
  const others = Array.from({ length: 15 }, (_, at) => new Writer(db, replace(at + 1)));
  for (const other of others) await other.stalled();
  // Longer than a call that held a row would wait before it gave way.
  if (database === 'postgres') await sleep(700);
  first.resume();

  expect(await outcomesOf([first, ...others])).toEqual(Array(16).fill('ok'));
  const stored = (await db.rows(Track)).filter(({ playlistId }) => playlistId === 2);
  expect(stored.map(({ title }) => ({ title }))).toEqual(five(parseInt(stored[0].title)));
  expect(others.map(({ attempts }) => attempts)).toEqual(Array(15).fill(1));
});

it('lets two shipments cross between two depots, and writes no depot', async () => {
  await db.manager.insert(Depot, [
    { id: 1, city: 'Porto' },
    { id: 2, city: 'Turin' },
  ]);
  const ship = (origin: number, destination: number) => () =>
    db.syncer.sync(Shipment, { origin, destination }, { retries: 0 });

  const writers = race(db, [ship(1, 2), ship(2, 1)]);

  expect(await outcomesOf(writers)).toEqual(['ok', 'ok']);
  expect((await db.rows(Shipment)).map((row) => `${row.originId}>${row.destinationId}`).sort()).toEqual(['1>2', '2>1']);
  expect(writers.flatMap(({ statements }) => statements.filter(isWrite))).toEqual(
    Array(2).fill(expect.stringMatching(/^ ?INSERT INTO \S*shipment/)),
  );
});

it('gives each row its own id, when writers insert at once', async () => {
  const writers = race(
    db,
    [3, 4, 5, 6].map(
      (id) => () =>
        db.syncer.sync(Playlist, { id, tracks: Array.from({ length: 200 }, (_, at) => ({ title: `${id}.${at}` })) }),
    ),
  );

  const returned = (await Promise.all(writers.map(({ result }) => result))).flatMap(({ tracks }) => tracks);

  const stored = new Map((await db.rows(Track)).map(({ id, title }) => [id, title]));
  expect(returned.map(({ id }) => stored.get(id))).toEqual(
    [3, 4, 5, 6].flatMap((id) => Array.from({ length: 200 }, (_, at) => `${id}.${at}`)),
  );
});

describeOn('postgres', 'mysql')('locks', () => {
  /** Whether the second call ends while the first is about to commit. */
  async function passes(first: () => Promise<unknown>, second: () => Promise<unknown>) {
    const held = await paused(db, isCommit, first);
    const other = new Writer(db, second);
    await other.stalled();
    const { ended } = other;
    held.resume();
    expect(await outcomesOf([held, other])).toEqual(['ok', 'ok']);
    return ended;
  }
  const link = (id: number) => () => db.syncer.syncRelated(Playlist, id, 'genres', [JAZZ, FOLK]);
  const mirror = (supplier: number, sku: string) =>
    db.syncer.massSync(Price, [{ sku, cents: 1 }], { strategy: 'replace', uniqueBy: 'sku', scope: { supplier } });

  it('hold up a writer of the same parent', async () => {
    expect(await passes(link(1), link(1))).toBe(false);
  });

  it('do not hold up another parent that links the same shared rows', async () => {
    expect(await passes(link(1), link(2))).toBe(true);
  });

  it('do not hold up a mirror of another scope', async () => {
    await prices.reset(db);
    expect(
      await passes(
        () => mirror(1, 'bolt'),
        () => mirror(2, 'bolt'),
      ),
    ).toBe(true);
  });

  it('do not hold up a dry run', async () => {
    expect(await passes(link(1), () => db.syncer.sync(Playlist, { id: 1, tracks: [] }, { dryRun: true }))).toBe(true);
  });

  it("keep a scope until the caller's transaction ends, and no longer", async () => {
    const mirrorLoud = (syncer: EntitySyncer, id: number) =>
      syncer.massSync(Playlist, [{ id }], { strategy: 'replace', scope: { mood: 'loud' } });
    const runner = db.dataSource.createQueryRunner();
    await runner.startTransaction();
    await mirrorLoud(new EntitySyncer(runner.manager), 3);

    const other = new Writer(db, () => mirrorLoud(db.syncer, 4));
    await other.stalled();
    await runner.commitTransaction();
    await other.outcome.finally(() => runner.release());

    expect((await db.rows(Playlist)).map(({ id }) => id)).toEqual([1, 2, 4]);
  });

  it('are taken in key order, whatever the order of the input', async () => {
    const rename = (title: string, ids: number[]) => () =>
      db.syncer.sync(
        Playlist,
        ids.map((id) => ({ id, title })),
        { retries: 0 },
      );
    // In input order, the second would take playlist 2 while both wait for playlist 1.
    const holder = await paused(db, isCommit, rename('Held', [1]));
    const ascending = new Writer(db, rename('Up', [1, 2]));
    await ascending.stalled();
    const descending = new Writer(db, rename('Down', [2, 1]));
    await descending.stalled();
    holder.resume();

    expect(await outcomesOf([holder, ascending, descending])).toEqual(['ok', 'ok', 'ok']);
    expect(new Set((await db.rows(Playlist)).map(({ title }) => title)).size).toBe(1);
  });

  it('make the second of two merges see what the first has written to a shared row', async () => {
    const rank = (id: number, value: number) => () =>
      db.syncer.sync(
        Playlist,
        { id, genres: [{ id: JAZZ, rank: value }] },
        { relations: { genres: { update: true } }, base: { genres: [{ id: JAZZ, rank: 0 }] } },
      );
    await db.syncer.syncRelated(Playlist, 2, 'genres', [JAZZ]);
    const { outcomes } = await overlap(db, isWrite, rank(1, 1), rank(2, 2));

    expect(outcomes).toEqual(['ok', 'stale']);
    expect(await db.manager.findOneBy(Genre, { id: JAZZ })).toMatchObject({ rank: 1 });
  });

  it('let no link outlive a target that is removed meanwhile', async () => {
    const { outcomes } = await overlap(
      db,
      isWrite,
      () => db.syncer.syncRelated(Playlist, 2, 'genres', [{ name: 'folk' }]),
      () => db.manager.delete(Genre, FOLK),
    );

    expect(outcomes).toEqual(['ok', 'ok']);
    expect(await playlists.read(db)).toContain('genre folk 0 2');
  });
});
