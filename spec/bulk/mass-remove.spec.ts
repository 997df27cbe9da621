import { refusal, useDatabase } from '../../fixtures/harness';
import { catalog, Category, counts, Label, Photo, Price, prices, Product } from './catalog';
import { storedPrices, streamOf, Voucher } from './catalog';

const db = useDatabase(catalog);
const massRemove = (rows: any, options?: any) => db.repo(Price).massRemove(rows, options);
const initial = { A: 100, B: 200, C: 300 };

beforeEach(() => db.manager.insert(Price, prices(initial)));

it('removes rows named by primary key, bare or in an object', async () => {
  expect(await massRemove([1, { id: '3' }])).toEqual(counts({ removed: 2 }));
  expect(await storedPrices(db)).toEqual({ B: 200 });
});

it('removes rows that a stream names by natural key, and skips those that are not there', async () => {
  const rows = streamOf([{ sku: 'A' }, { sku: 'X' }, { sku: 'C' }]);

  expect(await massRemove(rows, { uniqueBy: 'sku', chunkSize: 2 })).toEqual(counts({ removed: 2, skipped: 1 }));
  expect(await storedPrices(db)).toEqual({ B: 200 });
});

it('takes loaded entities', async () => {
  await db.syncer.massRemove(Price, await db.manager.findBy(Price, { sku: 'B' }));

  expect(await storedPrices(db)).toEqual({ A: 100, C: 300 });
});

it.each([1, 100])('counts a row named twice once, in chunks of %i', async (chunkSize) => {
  expect(await massRemove([1, 2, 1], { chunkSize })).toEqual(counts({ removed: 2 }));
  expect(await storedPrices(db)).toEqual({ C: 300 });
});

it('removes nothing for an empty list', async () => {
  expect(await massRemove([])).toEqual(counts());
  expect(await storedPrices(db)).toEqual(initial);
});

it('leaves rows outside the scope', async () => {
  await db.manager.update(Price, 2, { supplierId: 2 });

  expect(await massRemove([1, 2], { scope: { supplierId: 1 } })).toEqual(counts({ removed: 1, skipped: 1 }));
  expect(await storedPrices(db)).toEqual({ B: 200, C: 300 });
});

it.each([[{}], [{ id: undefined }], [{ cents: 200 }]])('refuses %p, which names no row', async (row) => {
  expect((await refusal(massRemove([1, row], { chunkSize: 1 }))).code).toBe('invalid_value');
  expect(await storedPrices(db)).toEqual(initial);
});

it('refuses a natural key that two rows share', async () => {
  expect((await refusal(massRemove([{ currency: 'EUR' }], { uniqueBy: 'currency' }))).code).toBe('ambiguous');
  expect(await storedPrices(db)).toEqual(initial);
});

it('removes nothing when the source throws', async () => {
  const outage = new Error('The supplier hung up');

  await expect(massRemove(streamOf([1, 2], outage), { chunkSize: 1 })).rejects.toBe(outage);
  expect(await storedPrices(db)).toEqual(initial);
});

it('removes nothing past maxRemoved', async () => {
  expect((await refusal(massRemove([1, 2], { chunkSize: 1, maxRemoved: 1 }))).code).toBe('limit');
  expect(await storedPrices(db)).toEqual(initial);
});

it('only counts in a dry run', async () => {
  expect(await massRemove([1, 9], { dryRun: true })).toEqual(counts({ removed: 1, skipped: 1 }));
  expect(await storedPrices(db)).toEqual(initial);
});

it('removes what a row owns and its links, with their events, and leaves shared rows', async () => {
  const products = [{ sku: 'SAW', photos: [{ url: 'saw.jpg' }] }];
  await db.repo(Category).sync({ code: 'tools', products, labels: [{ name: 'sale' }] });
  const removed: string[] = [];
  db.subscribe({ afterRemove: ({ metadata }: any) => void removed.push(metadata.tableName) });

  expect(await db.repo(Category).massRemove([{ code: 'tools' }])).toEqual(counts({ removed: 1 }));

  for (const table of [Category, Product, Photo, 'category_labels']) expect(await db.rows(table)).toEqual([]);
  expect(await db.rows(Label, 'name')).toEqual([{ name: 'sale' }]);
  expect(removed).toEqual(expect.arrayContaining(['category', 'product', 'photo']));
});

it('soft-removes where it can, once, and deletes for good under force', async () => {
  await db.manager.insert(Voucher, [{ code: 'SPRING' }, { code: 'SUMMER' }]);
  const vouchers = db.repo(Voucher);

  expect(await vouchers.massRemove([{ code: 'SPRING' }])).toEqual(counts({ removed: 1 }));
  expect(await vouchers.massRemove([{ code: 'SPRING' }])).toEqual(counts({ skipped: 1 }));
  expect(await vouchers.massRemove([{ code: 'SUMMER' }], { force: true })).toEqual(counts({ removed: 1 }));

  expect(await db.rows(Voucher, 'code', 'deletedAt')).toEqual([{ code: 'SPRING', deletedAt: expect.anything() }]);
});
