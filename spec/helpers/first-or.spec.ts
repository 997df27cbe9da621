import { itOn, refusal, useDatabase } from '../../fixtures/harness';
import { catalog, Category, Price, Product } from '../bulk/catalog';

const db = useDatabase(catalog);
const call = (method: string, target: any, ...rest: any[]): Promise<any> => (db.repo(target) as any)[method](...rest);

beforeEach(() => db.manager.insert(Price, { sku: 'A', cents: 100 }));

describe.each(['firstOrNew', 'firstOrCreate', 'updateOrCreate'])('%s', (method) => {
  it('returns a hit as a whole entity, at no write', async () => {
    let price;

    const writes = await db.writes(async () => (price = await call(method, Price, { sku: 'A' }, { cents: '100' })));

    expect(price).toBeInstanceOf(Price);
    expect([price]).toEqual(await db.rows(Price));
    expect(writes).toEqual([]);
  });

  it('needs no values, and is on EntitySyncer too', async () => {
    expect(await (db.syncer as any)[method](Price, { id: 1 })).toMatchObject({ sku: 'A', cents: 100 });
  });

  it('matches on every column given', async () => {
    const price = await call(method, Price, { sku: 'A', supplierId: 2 }, { cents: 5 });

    expect(price).toMatchObject({ sku: 'A', supplierId: 2, cents: 5 });
    expect(await db.manager.findOneBy(Price, { id: 1 })).toMatchObject({ supplierId: 1, cents: 100 });
  });

  it('matches null with NULL alone', async () => {
    await db.manager.insert(Price, { sku: 'B', cents: 200, barcode: '4006' });

    expect(await call(method, Price, { currency: 'EUR', barcode: null })).toMatchObject({ sku: 'A' });
  });

  it('does not match outside the scope, and fills the scope in', async () => {
    const price = await call(method, Price, { sku: 'A' }, { cents: 5 }, { scope: { supplierId: 2 } });

    expect(price).toMatchObject({ supplierId: 2, cents: 5 });
    expect(price.id).not.toBe(1);
  });

  it.each([[{}], [{ sku: undefined }], [{ supplierId: 1, sku: undefined }]])(
    'refuses the match %p rather than take any row',
    async (match) => {
      const before = await db.snapshot();

      await expect(call(method, Price, match, { cents: 5 })).rejects.toMatchObject({
        name: expect.stringMatching(/^Sync(Config)?Error$/),
      });
      expect(await db.snapshot()).toEqual(before);
    },
  );
});

describe.each(['firstOrNew', 'firstOrCreate'])('%s', (method) => {
  it('does not apply the values to a hit', async () => {
    expect(await call(method, Price, { sku: 'A' }, { cents: 5 })).toMatchObject({ id: 1, cents: 100 });
    expect(await db.rows(Price, 'cents')).toEqual([{ cents: 100 }]);
  });
});

it('firstOrNew builds an unsaved entity that save() takes', async () => {
  const price = await call('firstOrNew', Price, { sku: 'B' }, { cents: 200 });

  expect(price).toBeInstanceOf(Price);
  expect(price.id).toBeUndefined();
  expect(await db.manager.count(Price)).toBe(1);
  await db.manager.save(price);
  expect(await db.rows(Price)).toMatchObject([{ sku: 'A' }, { id: 2, sku: 'B', cents: 200 }]);
});

describe.each(['firstOrCreate', 'updateOrCreate'])('%s', (method) => {
  it('stores a miss, and returns its id and defaults', async () => {
    const price = await call(method, Price, { sku: 'B' }, { cents: '200' });

    expect(price).toBeInstanceOf(Price);
    expect(price).toMatchObject({ id: 2, sku: 'B', cents: 200, currency: 'EUR' });
    expect((await db.rows(Price))[1]).toEqual(price);
  });

  it('creates nested values', async () => {
    const category = await call(method, Category, { code: 'tools' }, { products: [{ sku: 'SAW' }] });

    expect(category.products).toMatchObject([{ id: 1, sku: 'SAW' }]);
    expect(await db.rows(Product, 'sku', 'categoryId')).toEqual([{ sku: 'SAW', categoryId: category.id }]);
  });

  it('refuses an invalid value', async () => {
    const error = await refusal(call(method, Price, { sku: 'B' }, { cents: 'lots' }));

    expect(error).toMatchObject({ code: 'invalid_value', path: 'cents' });
    expect(await db.manager.count(Price)).toBe(1);
  });

  it("goes by the match, not by the entity's own natural key", async () => {
    await db.manager.insert(Category, { code: 'tools', slug: 'old' });

    const error = await refusal(call(method, Category, { slug: 'new' }, { code: 'tools' }));

    expect(error.code).toBe('constraint');
    expect(await db.rows(Category, 'slug')).toEqual([{ slug: 'old' }]);
  });

  it('makes one row when twenty calls race', async () => {
    const calls = Array.from({ length: 20 }, (_, rank) => call(method, Category, { code: 'tools' }, { rank }));

    const ids = (await Promise.all(calls)).map(({ id }) => ({ id }));

    expect(await db.rows(Category, 'id')).toEqual([ids[0]]);
    expect(ids).toEqual(Array(20).fill(ids[0]));
  });

  itOn('postgres', 'mysql')('takes the row that another connection inserts first', async () => {
    db.subscribe({
      beforeInsert: jest
        .fn()
        .mockImplementationOnce(() =>
          db.dataSource.query(`INSERT INTO category (code, slug) VALUES ('tools', 'rival')`),
        ),
    });

    const category = await call(method, Category, { code: 'tools' }, { rank: 7 });

    expect(category).toMatchObject({ slug: 'rival', rank: method === 'updateOrCreate' ? 7 : 0 });
    expect(await db.rows(Category, 'id')).toEqual([{ id: category.id }]);
  });
});

describe('a stored graph', () => {
  const values = { rank: 2, products: [{ sku: 'AXE' }] };

  beforeEach(() => db.repo(Category).sync({ code: 'tools', slug: 'kept', products: [{ sku: 'SAW' }] }));

  it('is left alone by firstOrCreate', async () => {
    expect(await db.writes(() => call('firstOrCreate', Category, { code: 'tools' }, values))).toEqual([]);
    expect(await db.rows(Product, 'sku')).toEqual([{ sku: 'SAW' }]);
  });

  it('is synced by updateOrCreate', async () => {
    expect(await call('updateOrCreate', Category, { code: 'tools' }, values)).toMatchObject({ id: 1, ...values });
    expect(await db.rows(Category)).toMatchObject([{ id: 1, rank: 2, slug: 'kept' }]);
    expect(await db.rows(Product, 'sku')).toEqual([{ sku: 'AXE' }]);
  });
});

it('updateOrCreate edits neither of two matches', async () => {
  await db.manager.insert(Price, { sku: 'B', cents: 200 });

  expect((await refusal(call('updateOrCreate', Price, { currency: 'EUR' }, { cents: 5 }))).code).toBe('ambiguous');
  expect(await db.rows(Price, 'cents')).toEqual([{ cents: 100 }, { cents: 200 }]);
});
