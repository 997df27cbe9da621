import { Readable } from 'node:stream';
import { SyncConfigError } from 'typeorm-syncable';
import { refusal, useDatabase } from '../../fixtures/harness';
import { catalog, counts, mirror, mirrorAll, Price, prices, storedPrices, streamOf, upsert, Voucher } from './catalog';

const db = useDatabase(catalog);
const massSync = (rows: any, options: any) => db.repo(Price).massSync(rows, { chunkSize: 2, ...options });

/** Keeps A, changes B, leaves out C and adds D. */
const feed = prices({ A: 100, B: 250, D: 400 });

beforeEach(() => db.manager.insert(Price, prices({ A: 100, B: 200, C: 300 })));

describe('sources', () => {
  it.each<[string, () => unknown]>([
    ['an array', () => feed],
    ['a Set', () => new Set(feed)],
    ['an iterator that can be read only once', () => feed.values()],
    ['an async generator', () => streamOf(feed)],
    ['a Node stream', () => Readable.from(feed)],
    ['a web stream', () => Readable.toWeb(Readable.from(feed))],
  ])('mirrors %s, keeping ids', async (_, source) => {
    expect(await massSync(source(), mirror)).toEqual(counts({ inserted: 1, updated: 1, unchanged: 1, removed: 1 }));

    expect(await db.rows(Price, 'id', 'sku', 'cents')).toEqual([
      { id: 1, sku: 'A', cents: 100 },
      { id: 2, sku: 'B', cents: 250 },
      { id: 4, sku: 'D', cents: 400 },
    ]);
  });

  it('takes rows of different shapes, and leaves what a row omits', async () => {
    await massSync(
      [
        { sku: 'A', currency: 'USD' },
        { id: 2, cents: '201' },
        { sku: 'D', cents: 1, barcode: '4006' },
        { sku: 'E', cents: 2, currency: 'CHF' },
      ],
      upsert,
    );

    expect((await db.rows(Price, 'sku', 'cents', 'currency', 'barcode')).map(Object.values)).toEqual([
      ['A', 100, 'USD', null],
      ['B', 201, 'EUR', null],
      ['C', 300, 'EUR', null],
      ['D', 1, 'EUR', '4006'],
      ['E', 2, 'CHF', null],
    ]);
  });

  it('does not mutate the rows', async () => {
    const rows = prices({ B: '250', D: '400' });

    await massSync(rows, mirror);

    expect(rows).toEqual(prices({ B: '250', D: '400' }));
  });

  it('is on EntitySyncer too', async () => {
    await db.syncer.massSync(Price, feed, mirror);

    expect(await storedPrices(db)).toEqual({ A: 100, B: 250, D: 400 });
  });
});

describe('modes', () => {
  it('upserts by default', async () => {
    expect(await massSync(feed, { uniqueBy: 'sku' })).toEqual(counts({ inserted: 1, updated: 1, unchanged: 1 }));
    expect(await storedPrices(db)).toEqual({ A: 100, B: 250, C: 300, D: 400 });
  });

  it('only inserts under update: false', async () => {
    expect(await massSync(feed, { ...upsert, update: false })).toEqual(counts({ inserted: 1, skipped: 2 }));
    expect(await storedPrices(db)).toEqual({ A: 100, B: 200, C: 300, D: 400 });
  });

  it('keeps the rows that a mirror lists but may not update', async () => {
    expect(await massSync(feed, { ...mirror, update: false })).toEqual(counts({ inserted: 1, skipped: 2, removed: 1 }));
    expect(await storedPrices(db)).toEqual({ A: 100, B: 200, D: 400 });
  });

  it("refuses a match under update: 'refuse'", async () => {
    const error = await refusal(massSync(prices({ D: 1, E: 2, B: 3 }), { ...upsert, update: 'refuse' }));

    expect(error).toMatchObject({ code: 'not_allowed', path: '[2]' });
    expect(await storedPrices(db)).toEqual({ A: 100, B: 200, C: 300 });
  });

  it('refuses a new row under create: false', async () => {
    const error = await refusal(massSync(feed, { ...upsert, create: false }));

    expect(error).toMatchObject({ code: 'not_found', path: '[2]' });
    expect(await storedPrices(db)).toEqual({ A: 100, B: 200, C: 300 });
  });

  it('only updates when missing rows are ignored', async () => {
    const result = await massSync(feed, { ...upsert, create: false, onMissing: 'ignore' });

    expect(result).toEqual(counts({ updated: 1, unchanged: 1, skipped: 1 }));
    expect(await storedPrices(db)).toEqual({ A: 100, B: 250, C: 300 });
  });

  it('mirrors within the scope alone, and fills it in on new rows', async () => {
    const before = await db.rows(Price);

    const result = await massSync(prices({ A: 1 }), { ...mirror, scope: { supplierId: 2 } });

    expect(result).toEqual(counts({ inserted: 1 }));
    expect(await db.rows(Price)).toEqual([...before, expect.objectContaining({ supplierId: 2, sku: 'A', cents: 1 })]);
  });

  it('keeps the keyless rows that a mirror has just inserted', async () => {
    const result = await massSync(prices({ D: 1, E: 2, F: 3 }), mirrorAll);

    expect(result).toEqual(counts({ inserted: 3, removed: 3 }));
    expect(await storedPrices(db)).toEqual({ D: 1, E: 2, F: 3 });
  });

  it.each([
    ['replace with no scope', { uniqueBy: 'sku', strategy: 'replace' }],
    ['a scope with no strategy', { uniqueBy: 'sku', scope: { supplierId: 1 } }],
    ['a chunkSize of zero', { ...mirror, chunkSize: 0 }],
    ['an unknown way to commit', { ...mirror, commit: 'often' }],
    ['a maxRemoved that is no count or share', { ...mirror, maxRemoved: 'few' }],
  ])('refuses %s before any write', async (_, options) => {
    expect(await db.writes(() => expect(massSync(feed, options)).rejects.toThrow(SyncConfigError))).toEqual([]);
  });
});

describe('soft delete', () => {
  const vouchers = (rows: any[], options?: any) =>
    db.repo(Voucher).massSync(rows, { ...mirrorAll, chunkSize: 1, ...options });
  const stored = async () =>
    (await db.rows(Voucher)).map(({ id, code, percent, deletedAt }) => [id, code, percent, !deletedAt]);

  beforeEach(() =>
    db.manager.insert(Voucher, [{ code: 'SPRING' }, { code: 'SUMMER' }, { code: 'WINTER', deletedAt: new Date(0) }]),
  );

  it('hides rows that vanished and restores those that are back', async () => {
    const result = await vouchers([{ code: 'SPRING' }, { code: 'WINTER', percent: 9 }]);

    expect(result).toEqual(counts({ unchanged: 1, removed: 1, restored: 1 }));
    expect(await stored()).toEqual([
      [1, 'SPRING', 5, true],
      [2, 'SUMMER', 5, false],
      [3, 'WINTER', 9, true],
    ]);
  });

  it('does not remove a hidden row again', async () => {
    const before = await db.snapshot();

    expect(await vouchers([{ code: 'SPRING' }, { code: 'SUMMER' }])).toEqual(counts({ unchanged: 2 }));
    expect(await db.snapshot()).toEqual(before);
  });

  it('deletes for good under force', async () => {
    await vouchers([{ code: 'SPRING' }, { code: 'WINTER' }], { force: true });

    expect(await db.rows(Voucher, 'code')).toEqual([{ code: 'SPRING' }, { code: 'WINTER' }]);
  });

  it("does not restore under trashed: 'refuse'", async () => {
    const before = await db.snapshot();

    expect((await refusal(vouchers([{ code: 'WINTER' }], { trashed: 'refuse' }))).code).toBe('not_found');
    expect(await db.snapshot()).toEqual(before);
  });
});

describe('dryRun', () => {
  it.each(['once', 'chunk'])(
    'counts as the real run does, with no write or event, under commit: %s',
    async (commit) => {
      const rows = [...feed, ...prices({ E: 1, D: 400, B: 250 })];
      const hook = jest.fn();
      db.subscribe({ beforeInsert: hook, beforeUpdate: hook, beforeRemove: hook, afterSync: hook });
      const before = await db.snapshot();

      const planned = await massSync(rows, { ...mirror, commit, dryRun: true });

      expect(planned).toEqual(counts({ inserted: 2, updated: 1, unchanged: 1, removed: 1 }));
      expect(await db.snapshot()).toEqual(before);
      expect(hook).not.toHaveBeenCalled();
      expect(await massSync(rows, { ...mirror, commit })).toEqual(planned);
    },
  );

  it('uses no auto-increment value', async () => {
    await massSync(feed, { ...mirror, dryRun: true });
    await massSync(feed, mirror);

    expect(await db.rows(Price, 'id')).toEqual([{ id: 1 }, { id: 2 }, { id: 4 }]);
  });
});
