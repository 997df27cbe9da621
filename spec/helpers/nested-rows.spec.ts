import { useDatabase } from '../../fixtures/harness';
import { Album, coded, Credit, records, Review, stored, Track } from '../bulk/records';

const db = useDatabase(records);

describe('a unit of work', () => {
  it('writes edits to children and pivots, and moves the version once', async () => {
    await db.repo(Album).sync({ code: 'debut', artists: [{ name: 'duo' }], tracks: coded('intro') });
    const work = db.syncer.unitOfWork();
    const album = await work.fill(Album, { code: 'debut', artists: [{ name: 'duo' }, { name: 'trio' }], tracks: [1] });
    album.artists[0].pivot.royalty = 3;
    album.artists[1].pivot.royalty = 4;
    album.tracks[0].seconds = 90;
    await work.flush();

    expect(await stored(db, Credit, 'royalty')).toEqual([3, 4]);
    expect(await stored(db, Track, 'seconds')).toEqual([90]);
    expect(await stored(db, Album, 'version')).toEqual([2]);
  });

  it('takes a filled entity again, with a child pushed onto it', async () => {
    const work = db.syncer.unitOfWork();
    const album = await work.fill(Album, { code: 'debut', tracks: [{ code: 'intro', seconds: 60 }] });
    album.tracks[0].seconds = 90;
    album.tracks.push({ code: 'outro' } as Track);
    await work.fill(Album, album);
    await work.flush();

    expect(await db.rows(Track, 'code', 'seconds', 'position')).toEqual([
      { code: 'intro', seconds: 90, position: 0 },
      { code: 'outro', seconds: 0, position: 1 },
    ]);
  });

  it('moves a child that one fill gives up and the next lists', async () => {
    const [, live] = await db.repo(Album).sync([{ code: 'debut', tracks: coded('intro') }, { code: 'live' }]);
    const work = db.syncer.unitOfWork();
    await work.fill(Album, { code: 'debut', tracks: [] });
    await work.fill(Album, { code: 'live', tracks: [1] });
    await work.flush();

    expect(await db.rows(Track, 'id', 'albumId')).toEqual([{ id: 1, albumId: live.id }]);
  });
});

it('firstOrNew builds a graph of children, pivots and morphs that sync takes', async () => {
  const album = await db
    .repo(Album)
    .firstOrNew(
      { code: 'debut' },
      { tracks: coded('intro'), artists: [{ name: 'duo', pivot: { royalty: 2 } }], reviews: coded('rave') },
    );
  expect(await db.rows(Album)).toEqual([]);
  await db.repo(Album).sync(album);

  expect(await stored(db, Track, 'code')).toEqual(['intro']);
  expect(await stored(db, Credit, 'royalty')).toEqual([2]);
  expect(await stored(db, Review, 'code')).toEqual(['rave']);
});

it('updateOrCreate goes by its match, even where the values change it and hold the id of another row', async () => {
  await db.repo(Album).sync({ code: 'debut', tracks: coded('intro', 'outro') });
  await db.repo(Track).updateOrCreate({ code: 'intro' }, { id: 2, code: 'overture' });

  expect(await stored(db, Track, 'code')).toEqual(['overture', 'outro']);
});
