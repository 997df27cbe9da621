import { useDatabase } from '../../fixtures/harness';
import { catalog, Category, counts, rejections } from './catalog';

const db = useDatabase(catalog);
const slugs = async () => Object.fromEntries((await db.rows(Category)).map(({ code, slug }) => [code, slug]));

describe.each([1, 2, 100])('in chunks of %i', (chunkSize) => {
  it.each([
    ['a stored row', { code: 'tools', slug: 'new' }, 'updated'],
    ['a stored row that takes a child', { code: 'tools', slug: 'new', products: [{ sku: 'RAKE' }] }, 'updated'],
    ['a new row that takes a child', { code: 'games', slug: 'new', products: [{ sku: 'RAKE' }] }, 'inserted'],
  ])('a unique value goes to the first that asks for it, when that is %s', async (_, first, outcome) => {
    await db.repo(Category).sync([{ code: 'tools' }, { code: 'garden', products: [{ sku: 'RAKE' }] }]);
    const { onReject, faults } = rejections();
    const rows = [first, { code: 'toys', slug: 'new' }, { code: 'garden', products: [] }];

    const result = await db.repo(Category).massSync(rows, { chunkSize, onReject });

    expect(faults()).toEqual([expect.stringContaining('constraint at [1]')]);
    expect(result).toEqual(counts({ [outcome]: 1, unchanged: 1, rejected: 1 }));
    expect(await slugs()).toEqual({ tools: null, garden: null, [first.code]: 'new' });
  });
});
