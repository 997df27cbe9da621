import { faults, refusal, useDatabase } from '../../fixtures/harness';
import { counts, mirrorAll, rejections } from './catalog';
import { Album, Artist, ChartEntry, coded, Credit, Genre, records, Review, stored, Track } from './records';

const db = useDatabase(records);

describe.each([1, 100])('in chunks of %i', (chunkSize) => {
  const mirror = { ...mirrorAll, chunkSize };

  it('mirrors pivots, ordered lists and morphs, with the counts that a dry run gave', async () => {
    const albums = db.repo(Album);
    await albums.sync([
      {
        code: 'debut',
        tracks: coded('intro', 'single', 'outro'),
        reviews: coded('rave', 'pan'),
        artists: [{ name: 'duo' }, { name: 'trio' }],
      },
      { code: 'live', tracks: coded('encore'), artists: [{ name: 'duo' }] },
    ]);
    const feed = [
      {
        code: 'debut',
        tracks: coded('outro', 'intro'),
        reviews: coded('rave'),
        artists: [{ name: 'trio', pivot: { royalty: 9 } }],
      },
      { code: 'remixes' },
    ];
    const before = await db.snapshot();
    const expected = counts({ inserted: 1, updated: 1, removed: 1 });

    expect(await albums.massSync(feed, { ...mirror, dryRun: true })).toEqual(expected);
    expect(await db.snapshot()).toEqual(before);
    expect(await albums.massSync(feed, mirror)).toEqual(expected);

    expect(await db.rows(Track, 'code', 'position')).toEqual([
      { code: 'intro', position: 1 },
      { code: 'outro', position: 0 },
    ]);
    expect(await db.rows(Credit, 'artistId', 'royalty')).toEqual([{ artistId: 2, royalty: 9 }]);
    expect(await stored(db, Artist, 'name')).toEqual(['duo', 'trio']);
    expect((await stored(db, Review, 'deletedAt')).map(Boolean)).toEqual([false, true]);
    expect((await albums.findOneByOrFail({ code: 'debut' })).version).toBe(2);
    expect(await db.writes(() => albums.massSync(feed, mirror))).toEqual([]);
  });

  it('moves a morph row to a new root that comes before its old one', async () => {
    await db.repo(Album).sync({ code: 'debut', reviews: coded('rave') });
    await db.repo(Album).massSync(
      [
        { code: 'live', reviews: coded('rave') },
        { code: 'debut', reviews: [] },
      ],
      mirror,
    );

    const { id } = await db.repo(Album).findOneByOrFail({ code: 'live' });
    expect(await db.rows(Review, 'id', 'subjectId', 'deletedAt')).toEqual([{ id: 1, subjectId: id, deletedAt: null }]);
  });

  it('rejects a stale root, and keeps it and its children', async () => {
    await db.repo(Album).sync([{ code: 'debut', tracks: coded('intro') }, { code: 'live' }]);
    const rejected = rejections();
    const feed = [
      { code: 'live', version: 1, year: 1999 },
      { code: 'debut', version: 7, tracks: [] },
    ];

    expect(await db.repo(Album).massSync(feed, { ...mirror, onReject: rejected.onReject })).toEqual(
      counts({ updated: 1, rejected: 1 }),
    );
    expect(rejected.faults()).toEqual(['stale at [1]']);
    expect(await stored(db, Track, 'code')).toEqual(['intro']);
  });

  it('keeps a child that was to move to a rejected root', async () => {
    await db.repo(Album).sync([{ code: 'debut', tracks: coded('intro') }, { code: 'live' }]);
    const feed: any[] = [
      { code: 'debut', tracks: [] },
      { code: 'live', year: 'soon', tracks: coded('intro') },
    ];

    expect((await db.repo(Album).massSync(feed, { chunkSize, onReject: () => {} })).rejected).toBe(1);
    expect(await stored(db, Track, 'code')).toEqual(['intro']);
  });

  it('keeps a child that was to move to a root that a hook skips', async () => {
    await db.repo(Album).sync({ code: 'debut', tracks: coded('intro') });
    db.subscribe({
      listenTo: () => Album,
      beforeSync: (event: any) => {
        for (const change of event.changes) if (change.kind === 'insert') event.skip(change);
      },
    });
    const feed = [
      { code: 'debut', tracks: [] },
      { code: 'live', tracks: coded('intro') },
    ];

    expect((await db.repo(Album).massSync(feed, { chunkSize })).skipped).toBe(1);
    expect(await stored(db, Album, 'code')).toEqual(['debut']);
    expect(await stored(db, Track, 'code')).toEqual(['intro']);
  });

  it('mirrors rows with a composite key, part of which the scope gives', async () => {
    const entries = db.repo(ChartEntry);
    await entries.sync([
      { country: 'NO', place: 1, title: 'A' },
      { country: 'NO', place: 2, title: 'B' },
      { country: 'SE', place: 2, title: 'C' },
    ]);
    const feed = [
      { place: '3', title: 'D' },
      { place: '1', title: 'B' },
    ];

    expect(await entries.massSync(feed, { ...mirror, scope: { country: 'NO' } })).toEqual(
      counts({ inserted: 1, updated: 1, removed: 1 }),
    );
    expect((await db.rows(ChartEntry)).map(({ country, place, title }) => `${country} ${place} ${title}`)).toEqual([
      'NO 1 B',
      'NO 3 D',
      'SE 2 C',
    ]);
  });

  it('moves a subtree out of a root that the mirror drops, with its closure rows', async () => {
    await db
      .repo(Genre)
      .sync([{ code: 'rock', children: [{ code: 'punk', children: coded('ska') }] }, { code: 'pop' }]);
    await db
      .repo(Genre)
      .massSync([{ code: 'jazz' }, { code: 'pop', children: [{ code: 'punk', children: coded('ska') }] }], mirror);

    const tree = db.dataSource.getTreeRepository(Genre);
    const ancestors = await tree.findAncestors(await tree.findOneByOrFail({ code: 'ska' }));
    expect(ancestors.map(({ code }) => code).sort()).toEqual(['pop', 'punk', 'ska']);
    expect((await stored(db, Genre, 'code')).sort()).toEqual(['jazz', 'pop', 'punk', 'ska']);
  });

  it('massRemove counts a named node that goes with its named ancestor', async () => {
    await db.repo(Genre).sync({ code: 'rock', children: [{ code: 'punk', children: coded('ska') }] });

    expect(await db.repo(Genre).massRemove(coded('rock', 'ska'), { chunkSize, dryRun: true })).toEqual(
      counts({ removed: 2 }),
    );
    expect(await db.repo(Genre).massRemove(coded('rock', 'ska'), { chunkSize })).toEqual(counts({ removed: 2 }));
    expect(await db.rows(Genre)).toEqual([]);
  });

  it("fails whole on a child that orphans: 'refuse' protects", async () => {
    await db.repo(Album).sync({ code: 'debut', tracks: coded('intro') });
    const before = await db.snapshot();
    const error = await refusal(
      db.repo(Album).massSync([{ code: 'live' }, { code: 'debut', tracks: [] }], {
        chunkSize,
        relations: { tracks: { orphans: 'refuse' } },
      }),
    );

    expect(faults(error)).toEqual(['not_allowed at [1].tracks']);
    expect(await db.snapshot()).toEqual(before);
  });
});
