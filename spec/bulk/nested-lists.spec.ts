import { refusal, useDatabase } from '../../fixtures/harness';
import { counts } from './catalog';
import { Album, coded, Genre, records, stored, Track } from './records';

const db = useDatabase(records);
const places = async () => Object.fromEntries((await db.rows(Track)).map(({ code, position }) => [code, position]));

describe.each([1, 100])('in chunks of %i', (chunkSize) => {
  it('rows that move to an earlier root take the order that it lists', async () => {
    await db.repo(Album).sync([{ code: 'live' }, { code: 'debut', tracks: coded('intro', 'single', 'outro') }]);
    const feed = [
      { code: 'live', tracks: coded('outro', 'intro', 'encore') },
      { code: 'debut', tracks: coded('single') },
    ];
    await db.repo(Album).massSync(feed, { chunkSize });

    expect(await places()).toEqual({ outro: 0, intro: 1, encore: 2, single: 0 });
  });

  it('a row that moves to a later root leaves no gap', async () => {
    await db.repo(Album).sync({ code: 'debut', tracks: coded('intro', 'single', 'outro') });
    const feed = [
      { code: 'debut', tracks: coded('bonus', 'outro') },
      { code: 'live', tracks: coded('intro') },
    ];
    await db.repo(Album).massSync(feed, { chunkSize });

    expect(await places()).toEqual({ bonus: 0, outro: 1, intro: 0 });
  });

  it.each<any>([
    ['pivot', [1, 2].map((royalty) => ({ artists: [{ name: 'duo', pivot: { royalty } }] }))],
    ['order', [{ tracks: coded('intro', 'outro') }, { tracks: coded('outro', 'intro') }]],
  ])('a root that comes twice with another %s is duplicate_input', async (_, mentions) => {
    const feed = mentions.map((mention: object) => ({ code: 'debut', ...mention }));

    expect((await refusal(db.repo(Album).massSync(feed, { chunkSize }))).code).toBe('duplicate_input');
    expect(await db.rows(Album)).toEqual([]);
  });

  it('a root that comes twice with the same version is not stale', async () => {
    await db.repo(Album).sync({ code: 'debut' });
    const feed = [
      { code: 'debut', version: 1, year: 1999 },
      { code: 'debut', version: 1, tracks: coded('intro') },
    ];
    await db.repo(Album).massSync(feed, { chunkSize });

    expect(await stored(db, Album, 'year')).toEqual([1999]);
    expect(await places()).toEqual({ intro: 0 });
  });

  it('a dry run lets a node hang below one that is new in the feed', async () => {
    const feed = [{ code: 'jazz' }, { code: 'bebop', parent: { code: 'jazz' } }];
    const relations = { parent: { strategy: 'attach' } } as const;

    expect(await db.repo(Genre).massSync(feed, { chunkSize, relations, dryRun: true })).toEqual(
      counts({ inserted: 2 }),
    );
    expect(await db.rows(Genre)).toEqual([]);
  });
});

it('massRemove refuses a row whose version is stale', async () => {
  const album = await db.repo(Album).sync({ code: 'debut' });
  await db.repo(Album).sync({ code: 'debut', year: 1999 });

  expect((await refusal(db.repo(Album).massRemove([album]))).code).toBe('stale');
  expect(await stored(db, Album, 'code')).toEqual(['debut']);
});
