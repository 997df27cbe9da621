import { refusal, useDatabase } from '../../fixtures/harness';
import { Album, Artist, coded, Credit, records, stored, Track } from '../bulk/records';

const db = useDatabase(records);

describe('a later fill', () => {
  it('reorders a list, and keeps what an earlier one set on its rows', async () => {
    await db.repo(Album).sync({ code: 'debut', tracks: coded('intro', 'outro') });
    const work = db.syncer.unitOfWork();
    await work.fill(Album, { code: 'debut', tracks: [{ id: 1, seconds: 90 }, 2, { code: 'bonus', seconds: 30 }] });
    await work.fill(Album, { code: 'debut', tracks: [2, 1, { code: 'bonus' }] });
    await work.flush();

    expect(await db.rows(Track, 'seconds', 'position')).toEqual([
      { seconds: 90, position: 1 },
      { seconds: 0, position: 0 },
      { seconds: 30, position: 2 },
    ]);
  });

  it('deletes a row that an earlier one listed', async () => {
    await db.repo(Album).sync({ code: 'debut', tracks: coded('intro') });
    const work = db.syncer.unitOfWork();
    await work.fill(Album, { code: 'debut', tracks: coded('intro', 'single') });
    await work.fill(Album, { code: 'debut', tracks: { add: coded('outro') } });
    await work.fill(Album, { code: 'debut', tracks: { delete: [1] } });
    await work.flush();

    expect(await db.rows(Track, 'code', 'position')).toEqual([
      { code: 'single', position: 0 },
      { code: 'outro', position: 1 },
    ]);
  });

  it('detaches a row that an earlier one attached', async () => {
    await db.repo(Album).sync({ code: 'debut' });
    await db.repo(Artist).sync({ name: 'duo' });
    const work = db.syncer.unitOfWork();
    await work.fill(Album, { code: 'debut', artists: { attach: [1] } });
    const album = await work.fill(Album, { code: 'debut', artists: { detach: [1] } });
    await work.flush();

    expect(album.artists).toEqual([]);
    expect(await db.rows(Credit)).toEqual([]);
  });

  it('shows a member as an earlier one left it', async () => {
    await db.repo(Album).sync({ code: 'debut', tracks: coded('intro') });
    const work = db.syncer.unitOfWork();
    const track = await work.fill(Track, { id: 1, seconds: 90 });
    await work.fill(Album, { code: 'debut', tracks: { add: coded('outro') } });
    expect(track.seconds).toBe(90);
    await work.flush();

    expect(await stored(db, Track, 'seconds')).toEqual([90, 0]);
  });

  it('may reuse the object that an earlier one was given', async () => {
    const work = db.syncer.unitOfWork();
    const artist = new Artist();
    for (const name of ['duo', 'trio']) await work.fill(Artist, Object.assign(artist, { name }));
    await work.flush();

    expect(await stored(db, Artist, 'name')).toEqual(['duo', 'trio']);
  });
});

describe('an edit to a filled entity', () => {
  it('can be undone after another fill', async () => {
    await db.repo(Album).sync({ code: 'debut', year: 1999 });
    const work = db.syncer.unitOfWork();
    const album = await work.fill(Album, { code: 'debut' });
    album.year = 2000;
    await work.fill(Artist, { name: 'duo' });
    album.year = 1999;
    await work.flush();

    expect(await db.rows(Album, 'year', 'version')).toEqual([{ year: 1999, version: 1 }]);
  });

  it('outlasts a refused fill', async () => {
    const work = db.syncer.unitOfWork();
    const album = await work.fill(Album, { code: 'debut' });
    album.year = 1999;
    await work.fill(Album, { code: 'debut', tracks: [] });
    await refusal(work.fill(Album, { code: 'debut', year: 2000, tracks: 'none' } as any));
    await work.flush();

    expect(await stored(db, Album, 'year')).toEqual([1999]);
  });

  it('reaches a new pivot target', async () => {
    const work = db.syncer.unitOfWork();
    const album = await work.fill(Album, { code: 'debut', artists: [{ name: 'duo' }] });
    album.artists[0].name = 'The Duo';
    await work.flush();

    expect(await db.rows(Artist)).toEqual([{ id: album.artists[0].id, name: 'The Duo' }]);
  });
});

it('syncRelated leaves no stale pivot list beside the relation that it changed', async () => {
  const albums = db.repo(Album);
  await albums.sync({ code: 'debut', artists: [{ name: 'duo' }] });
  const album = await albums.findOneOrFail({ where: { code: 'debut' }, relations: { credits: true } });
  await albums.syncRelated(album, 'artists', { add: [{ name: 'trio' }] });

  expect(album.credits).toBeUndefined();
  expect(await stored(db, Credit, 'artistId')).toEqual([1, 2]);
});
