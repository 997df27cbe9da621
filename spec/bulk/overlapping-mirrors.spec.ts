import { refusal, useDatabase } from '../../fixtures/harness';
import { catalog, Category, mirror, Price, prices, Product, storedPrices } from './catalog';

const db = useDatabase(catalog);

it("fails, and removes nothing, when another mirror removed its rows between two batches of commit: 'chunk'", async () => {
  const options = { ...mirror, commit: 'chunk', chunkSize: 1 };
  async function* interrupted() {
    yield* prices({ A: 1 });
    await db.repo(Price).massSync(prices({ X: 8, Y: 9 }), options);
  }

  const error = await refusal(db.repo(Price).massSync(interrupted(), options));

  expect(error.code).toBe('conflict');
  expect(await storedPrices(db)).toEqual({ X: 8, Y: 9 });
});

describe("a list that commit: 'chunk' has committed, and that another call saves before the feed ends,", () => {
  const listing = (...skus: string[]) => ({ code: 'a', products: skus.map((sku) => ({ sku })) });

  it.each<[string, any, string[]]>([
    ['with only the row that the feed left out, edited', [{ sku: '2', stock: 5 }], ['2']],
    ['with only that row, as it is', [{ sku: '2' }], ['2']],
    ['with that row and a new one', [{ sku: '2' }, { sku: '3' }], ['2', '3']],
    ['with both rows', [{ sku: '1' }, { sku: '2' }], ['1']],
    ['by adding a row', { add: [{ sku: '3' }] }, ['1', '3']],
  ])('%s, ends as if one had run after the other', async (_, products, expected) => {
    await db.repo(Category).sync(listing('1', '2'));
    async function* interrupted() {
      yield listing('1');
      await db.repo(Category).sync({ code: 'a', products });
    }
    await db.repo(Category).massSync(interrupted(), { commit: 'chunk', chunkSize: 1 });
    expect((await db.rows(Product)).map(({ sku }) => sku)).toEqual(expected);
  });
});
