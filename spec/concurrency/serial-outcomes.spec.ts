import { EntitySyncer, retryOnDuplicateKey } from 'typeorm-syncable';
import { Folder, Genre, music, Playlist, Price } from '../../fixtures/concurrency/entities';
import { FOLK, folders, INTRO, JAZZ, OUTRO, playlists, prices, type Stage } from '../../fixtures/concurrency/stages';
import { overlap, pool, Writer } from '../../fixtures/concurrency/writers';
import { database, useDatabase } from '../../fixtures/harness';

const db = useDatabase([...music, Price, Folder], pool(4));

type Call = (syncer: EntitySyncer) => Promise<unknown>;

const tracks =
  (id: number, ...titles: string[]): Call =>
  (syncer) =>
    syncer.sync(Playlist, { id, tracks: titles.map((title) => ({ title })) });
const related =
  (id: number, name: any, value: any, options?: any): Call =>
  (syncer) =>
    syncer.syncRelated(Playlist, id, name, value, options);
const mirror =
  (method: 'sync' | 'massSync', supplier: number, ...skus: string[]): Call =>
  (syncer) =>
    (syncer[method] as any)(
      Price,
      skus.map((sku) => ({ sku, cents: 1 })),
      { strategy: 'replace', uniqueBy: 'sku', scope: { supplier } },
    );
const place =
  (id: number, parent: number): Call =>
  (syncer) =>
    syncer.sync(Folder, { id, parent });
const upsert =
  (rank: number): Call =>
  (syncer) =>
    syncer.updateOrCreate(Genre, { name: 'soul' }, { rank });

/** Two calls, and how the second ends when it runs after the first. */
const pairs: Record<string, [Stage, Call, Call, string?]> = {
  'two replacements of a list': [playlists, tracks(1, 'a', 'b'), tracks(1, 'c')],
  'two replacements of an empty list': [playlists, tracks(2, 'a'), tracks(2, 'b')],
  'two appends': [
    playlists,
    related(1, 'tracks', { add: [{ title: 'a' }] }),
    related(1, 'tracks', { add: [{ title: 'b' }] }),
  ],
  'two creations of one parent': [playlists, tracks(3, 'a'), tracks(3, 'b')],
  'two edits that each change one column and restate the other': [
    playlists,
    (syncer) => syncer.sync(Playlist, { id: 1, title: 'Morning', mood: 'calm' }),
    (syncer) => syncer.sync(Playlist, { id: 1, title: 'Untitled', mood: 'loud' }),
  ],
  'a removal and a replacement': [
    playlists,
    (syncer) => syncer.massRemove(Playlist, [{ id: 1 }]),
    related(1, 'tracks', [{ title: 'a' }]),
    'not_found',
  ],
  'a move and a replacement that drops the row': [
    playlists,
    related(2, 'tracks', [INTRO], { transfer: true }),
    related(1, 'tracks', [OUTRO]),
  ],
  'two replacements of links': [playlists, related(2, 'genres', [JAZZ]), related(2, 'genres', [FOLK])],
  'one link made from both sides': [
    playlists,
    related(2, 'genres', [FOLK]),
    (syncer) => syncer.syncRelated(Genre, FOLK, 'playlists', [2]),
  ],
  'a link and the removal of its target': [
    playlists,
    related(2, 'genres', { attach: [FOLK] }),
    (syncer) => syncer.massRemove(Genre, [{ id: FOLK }]),
  ],
  'two parents that bring the same new shared row': [
    playlists,
    related(1, 'genres', [{ name: 'soul' }]),
    related(2, 'genres', [{ name: 'soul' }]),
  ],
  'two calls of updateOrCreate': [playlists, upsert(1), upsert(2)],
  'two root replacements of an empty scope': [prices, mirror('sync', 2, 'bolt'), mirror('sync', 2, 'washer')],
  'two mirrors of a scope': [prices, mirror('massSync', 1, 'nut', 'bolt'), mirror('massSync', 1, 'washer')],
  'a root replacement and a mirror': [prices, mirror('sync', 2, 'bolt'), mirror('massSync', 2, 'washer')],
  'two moves that would make a cycle together': [folders, place(1, 4), place(3, 2), 'cycle'],
  'a new node and a move of its ancestor': [folders, place(5, 2), place(1, 4)],
};

const alone = (isolation?: any) => (call: Call) => () => call(new EntitySyncer(db.dataSource, { isolation }));
const enclosed = (isolation?: any) => (call: Call) => () =>
  retryOnDuplicateKey(db.dataSource, (manager) => call(new EntitySyncer(manager)), { isolation });

const modes =
  database === 'sqlite'
    ? { 'in the queue': alone() }
    : {
        'at READ COMMITTED': alone('READ COMMITTED'),
        'at REPEATABLE READ': alone('REPEATABLE READ'),
        'at SERIALIZABLE': alone('SERIALIZABLE'),
        'in transactions at REPEATABLE READ that are retried whole': enclosed('REPEATABLE READ'),
      };

async function inTurn(stage: Stage, first: Call, second: Call) {
  await stage.reset(db);
  const outcomes = [await new Writer(db, alone()(first)).outcome, await new Writer(db, alone()(second)).outcome];
  return { outcomes, rows: await stage.read(db) };
}

describe.each(Object.entries(pairs))('%s', (_, [stage, first, second, secondOutcome = 'ok']) => {
  let serial: Awaited<ReturnType<typeof inTurn>>[];

  beforeAll(async () => {
    serial = [await inTurn(stage, first, second), await inTurn(stage, second, first)];
    serial[1].outcomes.reverse();
  });

  it.each(Object.entries(modes))('end as if run one by one, wherever the first is interrupted, %s', async (_, run) => {
    expect(serial[0].outcomes).toEqual(['ok', secondOutcome]);
    await stage.reset(db);
    const statements = await db.statements(run(first));

    const anomalies = [];
    for (const [at, sql] of statements.entries()) {
      // Before its first read the call has not begun, and the other statements left out touch no rows.
      if (/^(BEGIN|START|SET|SAVEPOINT|RELEASE|DO|SELECT 1$)/.test(sql)) continue;
      if (!statements.slice(0, at).some((earlier) => earlier.startsWith('SELECT'))) continue;
      await stage.reset(db);
      const { outcomes } = await overlap(db, (_, index) => index === at, run(first), run(second));
      const found = { outcomes, rows: await stage.read(db) };
      if (!serial.some((one) => JSON.stringify(one) === JSON.stringify(found))) {
        anomalies.push(`${outcomes} before ${sql.slice(0, 30)}: ${found.rows.join(', ')}`);
      }
    }
    expect(anomalies).toEqual([]);
  });
});
