import { SyncError } from 'typeorm-syncable';
import { refusal, useDatabase } from '../../fixtures/harness';
import { catalog, Category, counts, Label, mirror, mirrorAll, Price, prices, Product } from './catalog';
import { rejections, storedPrices, streamOf, upsert } from './catalog';

const db = useDatabase(catalog);
const initial = { A: 100, B: 200, C: 300 };

describe.each([1, 2, 100])('in chunks of %i', (chunkSize) => {
  const massSync = (rows: any[], options?: any) =>
    db.repo(Price).massSync(streamOf(rows), { ...mirror, chunkSize, ...options });

  beforeEach(() => db.manager.insert(Price, prices(initial)));

  it.each([
    ['invalid_value', 'lots'],
    ['constraint', -1],
  ])('a row with a fault of %s fails the call when there is no onReject', async (code, cents) => {
    const error = await refusal(massSync(prices({ A: 1, D: 4, B: cents })));

    expect(error).toMatchObject({ code, path: expect.stringMatching(/^\[2]/) });
    expect(await storedPrices(db)).toEqual(initial);
  });

  it('onReject gets each invalid row, and its stored row is kept', async () => {
    const { onReject, faults } = rejections();
    const rows = [...prices({ A: 1, D: 4, B: 'lots', E: 1.5 }), { sku: 'F', cents: 6, colour: 'red' }];

    const result = await massSync(rows, { onReject });

    expect(result).toEqual(counts({ inserted: 1, updated: 1, removed: 1, rejected: 3 }));
    expect(faults()).toEqual([
      'invalid_value at [2].cents',
      'invalid_value at [3].cents',
      'unknown_field at [4].colour',
    ]);
    const [error] = onReject.mock.calls.find(([, row]) => row === rows[2]);
    expect(error).toBeInstanceOf(SyncError);
    expect(error.path).toBe('[2].cents');
    expect(await storedPrices(db)).toEqual({ A: 1, B: 200, D: 4 });
  });

  it('onReject gets each row that breaks a constraint, and its neighbours are written', async () => {
    const { onReject } = rejections();

    const result = await massSync(prices({ A: 1, B: -2, D: -4, E: 5 }), { onReject });

    expect(result).toEqual(counts({ inserted: 1, updated: 1, removed: 1, rejected: 2 }));
    expect(onReject.mock.calls.map(([{ code }, { sku }]) => `${code} ${sku}`).sort()).toEqual([
      'constraint B',
      'constraint D',
    ]);
    expect(await storedPrices(db)).toEqual({ A: 1, B: 200, E: 5 });
  });

  it('the later of two new rows with one unique value is rejected', async () => {
    const { onReject } = rejections();
    const rows = prices({ D: 4, E: 5 }).map((row) => ({ ...row, barcode: '4006' }));

    await massSync(rows, { ...upsert, onReject });

    expect(onReject.mock.calls).toEqual([[expect.objectContaining({ code: 'constraint' }), rows[1]]]);
    expect(await storedPrices(db)).toEqual({ ...initial, D: 4 });
  });

  it('a repeat that disagrees is rejected, and the first stands', async () => {
    const { onReject } = rejections();
    const rows = [...prices({ A: 1, B: 200 }), ...prices({ A: 2 })];

    const result = await massSync(rows, { onReject });

    expect(result).toEqual(counts({ updated: 1, unchanged: 1, removed: 1, rejected: 1 }));
    expect(onReject.mock.calls).toEqual([[expect.objectContaining({ code: 'duplicate_input' }), rows[2]]]);
    expect(await storedPrices(db)).toEqual({ A: 1, B: 200 });
  });

  it('a row with several faults is rejected once, with all of them', async () => {
    const { onReject } = rejections();

    await massSync([{ sku: 'A', cents: 'lots', currency: 'EURO' }], { ...upsert, onReject });

    expect(onReject.mock.calls.map(([{ issues }]) => issues.map(({ path }: any) => path).sort())).toEqual([
      ['[0].cents', '[0].currency'],
    ]);
  });

  describe.each([[{ cents: 2 }], [{ sku: { code: 'B' }, cents: 2 }], [null]])('the unreadable key of %j', (row) => {
    it('fails a mirror, which cannot tell what to keep', async () => {
      const error = await refusal(massSync([{ sku: 'A', cents: 1 }, row], { onReject() {} }));

      expect(error.code).toBe('invalid_value');
      expect(await storedPrices(db)).toEqual(initial);
    });

    it('is one more rejection to an upsert', async () => {
      const result = await massSync([{ sku: 'A', cents: 1 }, row], { ...upsert, onReject() {} });

      expect(result).toEqual(counts({ updated: 1, rejected: 1 }));
      expect(await storedPrices(db)).toEqual({ ...initial, A: 1 });
    });
  });

  it('an onReject that throws fails the call', async () => {
    const enough = new Error('Too many bad rows');
    const onReject = () => {
      throw enough;
    };

    await expect(massSync(prices({ A: 1, B: 'lots' }), { onReject })).rejects.toBe(enough);
    expect(await storedPrices(db)).toEqual(initial);
  });

  it("a hook's error is no rejection", async () => {
    const veto = new Error('Veto');
    const { onReject } = rejections();
    db.subscribe({ beforeInsert: () => Promise.reject(veto) });

    await expect(massSync(prices({ A: 1, D: 4 }), { onReject })).rejects.toBe(veto);
    expect(onReject).not.toHaveBeenCalled();
    expect(await storedPrices(db)).toEqual(initial);
  });

  it('a dry run lists invalid rows too', async () => {
    const { onReject, faults } = rejections();

    const result = await massSync(prices({ A: 1, B: 'lots' }), { onReject, dryRun: true });

    expect(result).toEqual(counts({ updated: 1, removed: 1, rejected: 1 }));
    expect(faults()).toEqual(['invalid_value at [1].cents']);
    expect(await storedPrices(db)).toEqual(initial);
  });

  it.each([
    ['an invalid child', { sku: 'AXE', stock: 'many' }, 'invalid_value'],
    ['a child that breaks a constraint', { sku: 'AXE', barcode: '4006' }, 'constraint'],
    ["another parent's child", { sku: 'RAKE' }, 'not_found'],
  ])('a graph with %s is skipped whole', async (_, product, code) => {
    const garden = { code: 'garden', products: [{ sku: 'RAKE', barcode: '4006' }] };
    await db.repo(Category).sync([garden, { code: 'tools', products: [{ sku: 'SAW' }] }]);
    const before = await db.snapshot();
    const { onReject, faults } = rejections();
    const tools = { code: 'tools', rank: 9, labels: [{ name: 'sharp' }], products: [{ sku: 'FILE' }, product] };

    const result = await db.repo(Category).massSync([garden, tools], { ...mirrorAll, chunkSize, onReject });

    expect(result).toEqual(counts({ unchanged: 1, rejected: 1 }));
    expect(faults()).toEqual([expect.stringContaining(`${code} at [1].products[1]`)]);
    expect(await db.snapshot()).toEqual(before);
  });

  it('a shared row is still created when the first graph to name it is rejected', async () => {
    const labels = [{ name: 'sale' }];
    const rows: any[] = [
      { code: 'tools', labels, products: [{ sku: 'SAW', stock: 'many' }] },
      { code: 'garden', labels },
    ];

    await db.repo(Category).massSync(rows, { chunkSize, onReject() {} });

    expect(await db.manager.find(Category, { relations: { labels: true } })).toMatchObject([
      { code: 'garden', labels },
    ]);
    expect([await db.manager.count(Label), await db.manager.count(Product)]).toEqual([1, 0]);
  });
});
