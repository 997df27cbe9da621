import { useDatabase } from '../../fixtures/harness';
import { catalog, Category, mirror, mirrorAll, Photo, Price, prices, Product, storedPrices } from './catalog';

const db = useDatabase(catalog);
const sync = (rows: any, options?: any): Promise<any> => db.repo(Price).sync(rows, { ...mirror, ...options });

beforeEach(() =>
  db.manager.insert(Price, [
    { sku: 'A', cents: 100 },
    { sku: 'B', cents: 200, barcode: '4006' },
    { sku: 'Z', cents: 900, supplierId: 2 },
  ]),
);

it('returns the listed entities and removes the rest of the scope', async () => {
  const result = await sync(prices({ C: 300, A: 101 }));

  expect(result).toEqual([expect.any(Price), expect.any(Price)]);
  expect(result).toMatchObject([{ id: 4, supplierId: 1 }, { id: 1 }]);
  expect(await storedPrices(db)).toEqual({ A: 101, C: 300, Z: 900 });
});

it('empties a scope for an empty list', async () => {
  expect(await sync([])).toEqual([]);
  expect(await storedPrices(db)).toEqual({ Z: 900 });
});

it('gives a new row the unique value of a removed one', async () => {
  await sync([{ sku: 'C', cents: 300, barcode: '4006' }]);

  expect(await db.rows(Price, 'sku', 'barcode')).toEqual([
    { sku: 'Z', barcode: null },
    { sku: 'C', barcode: '4006' },
  ]);
});

it('reports the removal in a dry run without making it', async () => {
  const { changes } = await sync(prices({ A: 100 }), { dryRun: true });

  expect(changes).toMatchObject([{ kind: 'remove', entityName: 'Price', id: 2 }]);
  expect(await storedPrices(db)).toEqual({ A: 100, B: 200, Z: 900 });
});

it('removes what a removed root owns, but for what another root lists', async () => {
  const products = ['HAMMER', 'SAW'].map((sku) => ({ sku, photos: [{ url: `${sku}.jpg` }] }));
  await db.repo(Category).sync({ code: 'tools', products });

  await db.repo(Category).sync([{ code: 'garden', products: [{ sku: 'SAW' }] }], mirrorAll);

  expect(await db.rows(Category, 'id', 'code')).toEqual([{ id: 2, code: 'garden' }]);
  expect(await db.rows(Product, 'id', 'categoryId')).toEqual([{ id: 2, categoryId: 2 }]);
  expect(await db.rows(Photo, 'url')).toEqual([{ url: 'SAW.jpg' }]);
});
