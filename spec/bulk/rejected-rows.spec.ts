import {
  Column,
  DeleteDateColumn,
  Entity,
  EntitySchema,
  ManyToOne,
  PrimaryGeneratedColumn,
  type Relation,
  Unique,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { describeOn, refusal, useDatabase } from '../../fixtures/harness';
import {
  catalog,
  Category,
  counts,
  manyPrices,
  mirror,
  mirrorAll,
  Price,
  Product,
  rejections,
  streamOf,
} from './catalog';

@Entity()
class Article {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) sku: string;
  @Column({ default: true }) active: boolean;
  @DeleteDateColumn() deletedAt: Date | null;
}

@Entity()
@Unique(['article', 'tier'])
@Syncable({ uniqueBy: ['article', 'tier'] })
class Tariff {
  @PrimaryGeneratedColumn() id: number;
  @Column() tier: number;
  @Column() articleId: number;

  @Syncable({ strategy: 'attach', uniqueBy: 'sku', scope: { active: true } })
  @ManyToOne(() => Article)
  article: Relation<Article>;
}

const db = useDatabase([...catalog, Article, Tariff]);

describe.each(['once', 'chunk'])('a mirror that accepts no row, under commit: %s,', (commit) => {
  const stored = manyPrices(500);
  const massSync = (rows: any[], options?: object) =>
    db.repo(Price).massSync(streamOf(rows), { ...mirror, commit, onReject() {}, ...options });

  beforeEach(() =>
    db.manager.insert(
      Price,
      manyPrices(500).map((row) => ({ ...row, barcode: row.sku })),
    ),
  );

  it.each<[string, any[], object?]>([
    ['two columns are swapped', stored.map(({ sku, cents }) => ({ sku: cents, cents: sku }))],
    ['it is an error page', [{ sku: '<html>503', cents: '</html>' }]],
    ['the database refuses each', [{ sku: 'A', cents: -1 }]],
    ['its rows fail only once they have waited for the removals', [{ sku: 'A', cents: -1, barcode: 'SKU-1' }]],
    ['its rows are all unknown, and ignored', [{ sku: 'A', cents: 1 }], { create: false, onMissing: 'ignore' }],
    ['a dry run rejects each', [{ sku: 'A', cents: 'x' }], { dryRun: true }],
  ])('is refused as an empty feed is, if %s', async (_, rows, options = {}) => {
    expect((await refusal(massSync(rows, options))).code).toBe('limit');
    expect(await db.manager.count(Price)).toBe(500);
  });

  it('fires no hook for the removals that it is refused', async () => {
    const beforeRemove = jest.fn();
    db.subscribe({ beforeRemove });
    await refusal(massSync([{ sku: 'A', cents: 'x' }]));
    expect(beforeRemove).not.toHaveBeenCalled();
  });

  it('removes what maxRemoved allows', async () => {
    expect(await massSync([{ sku: 'A', cents: 'x' }], { maxRemoved: 500 })).toEqual(
      counts({ removed: 500, rejected: 1 }),
    );
    expect(await db.manager.count(Price)).toBe(0);
  });

  it('is not one whose only row has to wait for the removals', async () => {
    expect(await massSync([{ sku: 'A', cents: 1, barcode: 'SKU-1' }])).toEqual(counts({ inserted: 1, removed: 500 }));
    expect(await db.rows(Price, 'sku')).toEqual([{ sku: 'A' }]);
  });
});

it('refuses a sync that would empty a table because all of its rows are ignored', async () => {
  await db.manager.insert(Price, manyPrices(2));
  const error = await refusal(db.repo(Price).sync([{ id: 99 }], { ...mirrorAll, onMissing: 'ignore' }));
  expect([error.code, await db.manager.count(Price)]).toEqual(['limit', 2]);
});

describe('a mirror whose key holds a relation', () => {
  beforeEach(async () => {
    await db.manager.insert(Article, [{ sku: 'seen' }, { sku: 'hidden' }]);
    await db.manager.insert(
      Tariff,
      [1, 2].flatMap((articleId) => [1, 2].map((tier) => ({ articleId, tier }))),
    );
  });

  describe.each<[string, object, object?]>([
    ['out of scope', { active: false }],
    ['soft-removed', { deletedAt: new Date() }],
    ['soft-removed and ignored', { deletedAt: new Date() }, { article: { trashed: 'ignore' } }],
  ])('to a row that is %s', (_, hiding, relations = undefined) => {
    it.each([{ article: 2 }, { articleId: 2 }, { article: { sku: 'hidden' } }])(
      'keeps just the stored row that the rejected %j names',
      async (link) => {
        await db.manager.update(Article, 2, hiding);
        const feed: any[] = [
          { article: 1, tier: 1 },
          { ...link, tier: 1 },
          { article: { sku: 'unknown' }, tier: 2 },
        ];
        const result = await db.repo(Tariff).massSync(feed, { ...mirrorAll, relations, onReject() {} });
        expect(await db.rows(Tariff, 'articleId', 'tier')).toEqual([1, 2].map((articleId) => ({ articleId, tier: 1 })));
        expect(result).toMatchObject({ removed: 2 });
      },
    );
  });
});

describe.each([1, 100])('a child that moves to a rejected root, in chunks of %i,', (chunkSize) => {
  const saw = [{ sku: 'SAW' }];

  beforeEach(() =>
    db.repo(Category).sync([{ code: 'tools', products: [{ sku: 'SAW' }, { sku: 'AXE' }] }, { code: 'garden' }]),
  );

  it.each<[string, object]>([
    ['an unknown id', { id: 99, products: saw }],
    ['an unknown id, and names the child by its id', { id: 99, products: [1] }],
    ['an unreadable id', { id: 'x', products: saw }],
    ['no key', { products: saw }],
    ['an unknown property', { code: 'garden', colour: 'red', products: saw }],
    ['a misspelt relation', { code: 'garden', prodcuts: saw }],
    ['a misspelt operation', { code: 'garden', products: { ad: saw } }],
    ['a barred operation', { code: 'garden', products: { attach: [1] } }],
    ['a row in place of a list', { code: 'garden', products: saw[0] }],
    ['a key in place of a list', { code: 'garden', products: 1 }],
    ['a key under a misspelt relation', { code: 'garden', product: 1 }],
    ['a set in place of a list', { code: 'garden', products: new Set([1]) }],
    ['a list within its list', { code: 'garden', products: [saw] }],
    ['been put in a list', [{ code: 'garden', products: saw }]],
    ['an unreadable id on the child', { code: 'garden', products: [{ id: 'x', sku: 'SAW' }] }],
  ])('stays where it was if the root has %s', async (_, root) => {
    const tools = { code: 'tools', products: [] };
    for (const feed of [
      [tools, root],
      [root, tools],
    ] as any[][]) {
      const result = await db.repo(Category).massSync(feed, { chunkSize, onReject() {} });
      expect(result.rejected).toBe(1);
      expect(await db.rows(Product, 'sku', 'categoryId')).toEqual([{ sku: 'SAW', categoryId: 1 }]);
    }
  });
});

describe.each<[string, unknown]>([
  ['a child with a misspelt key', { code: 'garden', products: [{ SKU: 'SAW' }] }],
  ['a child with an unreadable id', { code: 'garden', products: [{ id: '#1' }] }],
  ['text in place of a row', '{"code":"garden","products":[{"sku":"SAW"}]'],
])('a rejected row that is %s, and so may name any child,', (_, row) => {
  it.each([
    [[{ code: 'tools', products: [] }], {}],
    [[], mirrorAll],
  ])('keeps those that others leave out (%#)', async (rows, options) => {
    await db.repo(Category).sync([{ code: 'tools', products: [{ sku: 'SAW' }] }, { code: 'garden' }]);
    const { onReject } = rejections();
    const feed: any[] = [...rows, { code: 'new' }, row];
    const call = db.repo(Category).massSync(feed, { ...options, onReject });
    if (typeof row === 'string' && options === mirrorAll) await refusal(call);
    else expect([(await call).rejected, onReject.mock.calls[1][0].code]).toEqual([2, 'ambiguous']);
    expect(await db.rows(Product, 'sku', 'categoryId')).toEqual([{ sku: 'SAW', categoryId: 1 }]);
  });
});

describeOn('postgres')('a row that is rejected before it has been matched', () => {
  const Lease = new EntitySchema<any>({
    name: 'lease',
    columns: {
      id: { type: 'int', primary: true, generated: true },
      code: { type: 'citext', unique: true },
      term: { type: 'interval', nullable: true },
    },
  });
  const own = useDatabase([Lease]);

  it.each([{ code: 'b' }, { code: 'B' }, { id: 2 }])('keeps the stored row that %j names', async (key) => {
    await own.manager.insert(Lease, [{ code: 'a' }, { code: 'b' }, { code: 'c' }]);
    const { onReject, faults } = rejections();
    const feed = [{ code: 'a' }, { ...key, term: 'soon' }];
    const result = await own.repo(Lease).massSync(feed, { ...mirrorAll, uniqueBy: 'code', maxRemoved: 1, onReject });
    expect([result, faults()]).toEqual([
      counts({ unchanged: 1, removed: 1, rejected: 1 }),
      ['invalid_value at [1].term'],
    ]);
    expect(await own.rows(Lease, 'code')).toEqual([{ code: 'a' }, { code: 'b' }]);
  });
});
