import { Readable } from 'node:stream';
import { database, refusal, useDatabase } from '../../fixtures/harness';
import { catalog, Category, counts, manyPrices, mirror, Price, prices, Product, streamOf, upsert } from './catalog';

const db = useDatabase(catalog);
const massSync = (rows: any, options?: any) => db.repo(Price).massSync(rows, { ...mirror, ...options });

it("keeps a list of 40,000 members under the driver's parameter limit", async () => {
  const products = Array.from({ length: 40_000 }, (_, stock) => ({ sku: `SKU-${stock}`, stock }));

  const sent = await db.record(() => db.repo(Category).massSync([{ code: 'all', products }], {}));

  const limit = database === 'sqlite' ? 32_766 : 65_535;
  expect(Math.max(...sent.map(({ parameters }) => parameters.length))).toBeLessThanOrEqual(limit);
  expect(await db.rows(Product, 'sku', 'stock')).toEqual(products);
});

it('returns unchanged, changed and new rows in input order with their true ids', async () => {
  await db.manager.insert(Price, prices({ A: 1, B: 2, C: 3 }));

  const result: any = await db.repo(Price).sync(prices({ C: 3, A: 9, D: 4, B: 2 }), upsert);

  expect(result.map(({ id, sku, cents }: Price) => `${id} ${sku} ${cents}`)).toEqual([
    '3 C 3',
    '1 A 9',
    '4 D 4',
    '2 B 2',
  ]);
  expect(await db.rows(Price)).toEqual([result[1], result[3], result[0], result[2]]);
});

describe('with 20,000 prices stored', () => {
  const feed = manyPrices(20_000);

  beforeEach(() => massSync(feed));

  it('the same feed writes no row and uses no auto-increment value', async () => {
    let result;

    const writes = await db.writes(async () => (result = await massSync(streamOf(feed))));

    expect(result).toEqual(counts({ unchanged: 20_000 }));
    expect(writes.filter((sql) => /(INSERT INTO|DELETE FROM|UPDATE) \S*\bprice\b/.test(sql))).toEqual([]);
    await db.manager.insert(Price, { sku: 'NEXT', cents: 1 });
    expect(await db.manager.findOneBy(Price, { sku: 'NEXT' })).toMatchObject({ id: 20_001 });
  });

  it('a stream that throws halfway changes and removes nothing', async () => {
    const before = await db.rows(Price);
    const outage = new Error('The supplier hung up');
    const dearer = feed.slice(0, 10_000).map((row) => ({ ...row, cents: row.cents + 1 }));

    await expect(massSync(Readable.from(streamOf(dearer, outage)))).rejects.toBe(outage);

    expect(await db.rows(Price)).toEqual(before);
  });
});

it('names the row and column of one overlong text among 10,000 rows', async () => {
  const feed = manyPrices(10_000);
  feed[7_654].currency = 'EURO';

  expect(await refusal(massSync(streamOf(feed)))).toMatchObject({ code: 'invalid_value', path: '[7654].currency' });
  expect(await db.manager.count(Price)).toBe(0);
});

it('gives ids in input order across chunks', async () => {
  const feed = manyPrices(50).reverse();

  await massSync(feed, { chunkSize: 7 });

  expect(await db.rows(Price, 'sku', 'cents')).toEqual(feed);
});

it('sends as many statements for a chunk of 500 rows as for one of 5', async () => {
  const small = await db.statements(() => massSync(manyPrices(15), { chunkSize: 5 }));
  await db.clear();
  const large = await db.statements(() => massSync(manyPrices(1500), { chunkSize: 500 }));

  expect(large).toHaveLength(small.length);
});

describe('backpressure', () => {
  it.each<[string, (rows: Iterable<unknown>) => unknown]>([
    ['a generator', (rows) => rows],
    ['an async generator', streamOf],
    ['a Node stream', (rows) => Readable.from(rows, { highWaterMark: 1 })],
  ])('reads %s at most a few chunks ahead of the writes', async (_, wrap) => {
    let written = 0;
    let lead = 0;
    db.subscribe({ afterInsert: () => void written++ });
    function* source() {
      for (const [index, row] of manyPrices(500).entries()) {
        lead = Math.max(lead, index - written);
        yield row;
      }
    }

    await massSync(wrap(source()), { chunkSize: 25 });

    expect(written).toBe(500);
    expect(lead).toBeLessThanOrEqual(75);
  });

  it('stops reading and closes the source when the call fails', async () => {
    const stream = Readable.from([{ sku: 'A', cents: 'lots' }, ...manyPrices(500)]);

    await refusal(massSync(stream, { chunkSize: 10 }));

    expect([stream.destroyed, stream.readableEnded]).toEqual([true, false]);
  });
});

it('reports running counts after each chunk', async () => {
  const onProgress = jest.fn();

  await massSync(streamOf(prices({ A: 1, B: 'lots', C: 3, D: 4, E: 5 })), { chunkSize: 2, onProgress, onReject() {} });

  expect(onProgress.mock.calls.slice(0, 3)).toEqual([
    [counts({ processed: 2, inserted: 1, rejected: 1 })],
    [counts({ processed: 4, inserted: 3, rejected: 1 })],
    [counts({ processed: 5, inserted: 4, rejected: 1 })],
  ]);
});
