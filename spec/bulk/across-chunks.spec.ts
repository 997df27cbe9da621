import { refusal, useDatabase } from '../../fixtures/harness';
import { catalog, Category, counts, Label, mirrorAll, Photo, Product, streamOf } from './catalog';

const db = useDatabase(catalog);

const homes = async () =>
  (await db.manager.find(Product, { relations: { category: true }, order: { id: 'ASC' } })).map(
    ({ id, sku, category }) => `${id} ${sku} in ${category.code}`,
  );
const slugs = async () => Object.fromEntries((await db.rows(Category)).map(({ code, slug }) => [code, slug]));
const listing = (code: string, ...skus: string[]) => ({ code, products: skus.map((sku) => ({ sku })) });

beforeEach(() =>
  db.repo(Category).sync([
    { code: 'tools', slug: 'one', products: [{ sku: 'SAW', barcode: '4006', photos: [{ url: 'saw.jpg' }] }] },
    { code: 'garden', slug: 'two', products: [{ sku: 'RAKE' }] },
  ]),
);

describe.each([1, 100])('in chunks of %i', (chunkSize) => {
  const massSync = (rows: any[], options?: any) =>
    db.repo(Category).massSync(streamOf(rows), { chunkSize, ...options });

  it('a root whose children alone changed counts as unchanged', async () => {
    expect(await massSync([listing('tools', 'AXE')])).toEqual(counts({ unchanged: 1 }));
    expect(await homes()).toEqual(['2 RAKE in garden', '3 AXE in tools']);
    expect(await db.rows(Photo)).toEqual([]);
  });

  it('a shared row that several roots name is created once', async () => {
    await massSync(['tools', 'garden', 'toys'].map((code) => ({ code, labels: [{ name: 'sale' }] })));

    expect(await db.rows(Label, 'name')).toEqual([{ name: 'sale' }]);
    expect(await db.rows('category_labels')).toHaveLength(3);
  });

  describe('a row named twice', () => {
    it.each([
      ['toys', 'inserted'],
      ['tools', 'updated'],
    ])('is one row with the values of both: %s is %s once', async (code, outcome) => {
      const result = await massSync([
        { code, rank: 1 },
        { code, rank: '1', slug: 'new' },
      ]);

      expect(result).toEqual(counts({ [outcome]: 1 }));
      expect(await db.manager.findBy(Category, { code })).toMatchObject([{ rank: 1, slug: 'new' }]);
    });

    it.each([
      ['is new', { code: 'toys', rank: 1 }, { code: 'toys', rank: 2 }],
      ['first matches what is stored', { code: 'tools', rank: 0 }, { code: 'tools', rank: 2 }],
      ['goes by two different keys', { id: 1, rank: 1 }, { code: 'tools', rank: 2 }],
    ])('may not disagree when it %s', async (_, first, second) => {
      const before = await db.snapshot();

      const error = await refusal(massSync([first, { code: 'garden' }, second]));

      expect(error).toMatchObject({ code: 'duplicate_input', path: expect.stringMatching(/^\[2]/) });
      expect(await db.snapshot()).toEqual(before);
    });
  });

  describe('a child', () => {
    const moved = [listing('tools'), listing('garden', 'RAKE', 'SAW')];

    it.each([
      ['to a later parent', moved, {}],
      ['to an earlier parent', moved.toReversed(), {}],
      ['out of a parent that the mirror drops', [moved[1]], mirrorAll],
    ])('moves %s with its id and its children', async (_, rows, options) => {
      await massSync(rows, options);

      expect(await homes()).toEqual(['1 SAW in garden', '2 RAKE in garden']);
      expect(await db.rows(Photo)).toEqual([{ id: 1, url: 'saw.jpg', productId: 1 }]);
    });

    it('changes places with a child of another parent', async () => {
      await massSync([listing('tools', 'RAKE'), listing('garden', 'SAW')]);

      expect(await homes()).toEqual(['1 SAW in garden', '2 RAKE in tools']);
    });

    it('is not taken from a parent that never gives it up', async () => {
      const error = await refusal(massSync([{ code: 'tools' }, moved[1]]));

      expect(error).toMatchObject({ code: 'not_found', path: '[1].products[1]' });
      expect(await homes()).toEqual(['1 SAW in tools', '2 RAKE in garden']);
    });
  });

  describe('a unique value', () => {
    it('passes from a root that the mirror drops to a new one', async () => {
      const result = await massSync([{ code: 'toys', slug: 'one' }, { code: 'garden' }], mirrorAll);

      expect(result).toEqual(counts({ inserted: 1, unchanged: 1, removed: 1 }));
      expect(await slugs()).toEqual({ garden: 'two', toys: 'one' });
    });

    it.each(['before', 'after'])('passes to a new child from one that is dropped %s it', async (when) => {
      const rows = [listing('tools'), { code: 'garden', products: [{ sku: 'HOE', barcode: '4006' }] }];

      await massSync(when === 'before' ? rows : rows.toReversed());

      expect(await db.rows(Product, 'sku', 'barcode')).toEqual([{ sku: 'HOE', barcode: '4006' }]);
    });

    it('is swapped between two roots', async () => {
      const result = await massSync([
        { code: 'tools', slug: 'two' },
        { code: 'garden', slug: 'one' },
      ]);

      expect(result).toEqual(counts({ updated: 2 }));
      expect(await slugs()).toEqual({ tools: 'two', garden: 'one' });
    });

    it('stays with a holder that is listed later', async () => {
      const error = await refusal(massSync([{ code: 'toys', slug: 'one' }, { code: 'tools' }], mirrorAll));

      expect(error).toMatchObject({ code: 'constraint', path: expect.stringMatching(/^\[0]/) });
      expect(await slugs()).toEqual({ tools: 'one', garden: 'two' });
    });
  });

  describe('a reference', () => {
    it('may point at a row later in the feed, which may point back', async () => {
      await massSync([
        { code: 'toys', seeAlso: { code: 'games' } },
        { code: 'games', seeAlso: { code: 'toys' } },
      ]);

      const stored = await db.manager.find(Category, { relations: { seeAlso: true }, order: { code: 'ASC' } });
      expect(stored.map(({ code, seeAlso }) => [code, seeAlso?.code])).toEqual([
        ['games', 'toys'],
        ['garden', undefined],
        ['tools', undefined],
        ['toys', 'games'],
      ]);
    });

    it('to a row that never comes is not_found', async () => {
      const error = await refusal(massSync([{ code: 'games' }, { code: 'toys', seeAlso: { code: 'kites' } }]));

      expect(error).toMatchObject({ code: 'not_found', path: '[1].seeAlso' });
      expect(await slugs()).toEqual({ tools: 'one', garden: 'two' });
    });
  });
});
