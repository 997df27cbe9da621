import { Readable } from 'node:stream';
import { EntitySyncer, retryOnDuplicateKey, SyncConfigError } from 'typeorm-syncable';
import { Genre, music, Playlist } from '../../fixtures/concurrency/entities';
import { pool } from '../../fixtures/concurrency/writers';
import { describeOn, itOn, refusal, useDatabase } from '../../fixtures/harness';

const db = useDatabase(music, pool(4));

const titled = (title: string, ...ids: number[]) => ids.map((id) => ({ id, title }));
const stored = () => db.rows(Playlist, 'id', 'title');
const [old, feed] = [titled('Old', 1, 2), titled('New', 2, 3)];
const mirror = { strategy: 'replace', scope: 'all', maxRemoved: 10 } as const;

function* generated() {
  yield* feed;
}

beforeEach(() => db.manager.insert(Playlist, structuredClone(old)));

describeOn('postgres')('a serialization failure at the commit of a feed', () => {
  /** Another transaction reads what the feed writes, writes what it has read, and commits just before it. */
  async function raced<Result>(call: () => Promise<Result>): Promise<Result> {
    const rival = db.dataSource.createQueryRunner();
    await rival.startTransaction('SERIALIZABLE');
    await rival.manager.find(Playlist);
    let hasRaced = false;
    db.subscribe({
      async beforeTransactionCommit({ manager }: any) {
        if (hasRaced) return;
        hasRaced = true;
        await manager.find(Genre);
        await rival.manager.insert(Genre, { name: 'soul' });
        await rival.commitTransaction();
      },
    });
    return call().finally(() => rival.release());
  }
  const massSync = (rows: any, options: object) =>
    raced(() => db.syncer.massSync(Playlist, rows, { isolation: 'SERIALIZABLE', ...options }));

  it.each([
    ['an upsert', {}, [old[0], ...feed]],
    ['a mirror', mirror, feed],
  ])('starts %s of an array again from its first row', async (_, options, expected) => {
    const afterTransactionRollback = jest.fn();
    db.subscribe({ afterTransactionRollback });

    expect(await massSync(feed, options)).toMatchObject({ inserted: 1, updated: 1 });

    expect(await stored()).toEqual(expected);
    expect(afterTransactionRollback).toHaveBeenCalledTimes(1);
  });

  it.each([
    ['a generator', generated, {}],
    ['a mirrored generator', generated, mirror],
    ['an array whose changes have been reported', () => feed, { ...mirror, onChange() {} }],
  ])('is a conflict for %s', async (_, source, options) => {
    expect(await refusal(massSync(source(), options))).toMatchObject({ code: 'conflict', cause: { code: '40001' } });
    expect(await stored()).toEqual(old);
  });
});

describe("a feed in the caller's own retry", () => {
  /** After its feed, the first try inserts one name twice, and so is rolled back and run again. */
  function triedTwice(source: () => any) {
    const names = ['soul', 'soul', 'soul', 'funk'];
    return retryOnDuplicateKey(db.manager, async (manager) => {
      await new EntitySyncer(manager).massSync(Playlist, source(), mirror);
      for (const name of names.splice(0, 2)) await manager.insert(Genre, { name });
    });
  }

  it.each<[string, () => object]>([
    ['a generator', generated],
    ["an array's iterator", () => feed.values()],
    ['a stream', () => Readable.from(feed)],
    ['a web stream', () => Readable.toWeb(Readable.from(feed))],
  ])('is refused if it is %s that the first try has read', async (_, open) => {
    const source = open();

    await expect(triedTwice(() => source)).rejects.toThrow(SyncConfigError);

    expect(await stored()).toEqual(old);
  });

  const set = new Set(feed);

  it.each<[string, () => object]>([
    ['a set', () => set],
    ['opened anew', generated],
  ])('is read again if it is %s', async (_, source) => {
    await triedTwice(source);

    expect(await stored()).toEqual(feed);
  });
});

describe.each<[string, (syncer: EntitySyncer) => Promise<unknown>]>([
  ['sync', (syncer) => syncer.sync(Playlist, feed)],
  ['a feed', (syncer) => syncer.massSync(Playlist, feed)],
  ['a feed that commits each batch', (syncer) => syncer.massSync(Playlist, feed, { commit: 'chunk' })],
])('%s fails, and leaves its runner fit for use,', (_, call) => {
  async function expectFailure(error: RegExp, prepare?: (runner: any) => void) {
    const runner = db.dataSource.createQueryRunner();
    prepare?.(runner);
    try {
      await expect(call(new EntitySyncer(runner.manager))).rejects.toThrow(error);
      await new EntitySyncer(runner.manager).sync(Genre, { name: 'soul' });
    } finally {
      await runner.release();
    }
    expect(await stored()).toEqual(old);
    expect(await db.rows(Genre, 'name')).toEqual([{ name: 'soul' }]);
  }
  const once = (hook: (event: any) => unknown) => jest.fn().mockImplementationOnce(hook);

  it('if a subscriber rolls back just before the commit', async () => {
    db.subscribe({ beforeTransactionCommit: once(({ queryRunner }) => queryRunner.rollbackTransaction()) });

    await expectFailure(/rolled this transaction back/);
  });

  itOn('postgres', 'mysql').each(['beforeUpdate', 'afterUpdate'])('if %s sends a plain ROLLBACK', async (hook) => {
    db.subscribe({ [hook]: once(({ manager }) => manager.query('ROLLBACK')) });

    await expectFailure(/rolled this transaction back/);
  });

  itOn('postgres', 'mysql')('if a hook begins a transaction and does not end it', async () => {
    db.subscribe({ afterUpdate: once(({ queryRunner }) => queryRunner.startTransaction()) });

    await expectFailure(/has not ended it/);
  });

  itOn('postgres')("if a failure was caught, and a tracer's comment comes before each statement", async () => {
    db.subscribe({ beforeTransactionCommit: once(({ manager }) => manager.query('SELECT 1 / 0').catch(() => {})) });

    await expectFailure(/is aborted/, (runner) => {
      const query = runner.query.bind(runner);
      runner.query = (sql: string, ...rest: unknown[]) => query(`-- shop\n/* orders */ ${sql}`, ...rest);
    });
  });
});
