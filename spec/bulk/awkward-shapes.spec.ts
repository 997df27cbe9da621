import { Column, Entity, PrimaryColumn } from 'typeorm';
import { useDatabase } from '../../fixtures/harness';
import { catalog, Category, counts, mirrorAll, Photo, Price, Product, streamOf, upsert } from './catalog';

@Entity()
class Article {
  @PrimaryColumn() id: number;
  @Column('text') body: string;
}

const db = useDatabase([...catalog, Article]);
const times = <T>(length: number, make: (index: number) => T) => Array.from({ length }, (_, index) => make(index));
const link = (at: number) => ({ code: `c${at}`, seeAlso: at ? { code: `c${at - 1}` } : null });
const rejecting = { onReject() {} };

/** The sizes of the batches that hooks see from now on. */
function watchBatches() {
  const sizes: number[] = [];
  db.subscribe({ afterSync: ({ changes }: any) => void sizes.push(changes.length) });
  return sizes;
}

describe('work is linear', () => {
  const SIZE = 80;

  /** A row's properties are read each time that it is planned. */
  async function run(target: any, rows: object[], options: object) {
    let reads = 0;
    const watched = rows.map((row) => {
      const [[name, value]] = Object.entries(row);
      return Object.defineProperty({ ...row }, name, { enumerable: true, get: () => (reads++, value) });
    });
    let result;
    const statements = await db.statements(async () => (result = await db.repo(target).massSync(watched, options)));
    expect(reads / SIZE).toBeLessThan(10);
    expect(statements.length / SIZE).toBeLessThan(15);
    return result;
  }

  it('where every row has one value in a unique column', async () => {
    const rows = times(SIZE, (at) => ({ sku: `S${at}`, cents: at, barcode: '' }));

    expect(await run(Price, rows, { ...upsert, ...rejecting })).toEqual(counts({ inserted: 1, rejected: SIZE - 1 }));
    expect(await db.rows(Price, 'sku')).toEqual([{ sku: 'S0' }]);
  });

  it('where every row has one key, with different values', async () => {
    const rows = times(SIZE, (cents) => ({ sku: 'S', cents }));

    expect(await run(Price, rows, { ...upsert, ...rejecting })).toEqual(counts({ inserted: 1, rejected: SIZE - 1 }));
    expect(await db.rows(Price, 'cents')).toEqual([{ cents: 0 }]);
  });

  it('for a chain that comes child first, over two batches', async () => {
    expect(await run(Category, times(SIZE, link).reverse(), { chunkSize: SIZE / 2 })).toEqual(
      counts({ inserted: SIZE }),
    );

    const stored = await db.manager.find(Category, { relations: { seeAlso: true } });
    expect(stored.filter(({ code, seeAlso }) => seeAlso?.code !== link(+code.slice(1)).seeAlso?.code)).toEqual([]);
  });

  it.each(['parent', 'child'])('for a chain whose first link is bad, %s first', async (first) => {
    const rows: object[] = times(SIZE, link).with(0, { code: 'c0', rank: 'high' } as any);

    expect(await run(Category, first === 'child' ? rows.reverse() : rows, rejecting)).toEqual(
      counts({ rejected: SIZE }),
    );
    expect(await db.rows(Category)).toEqual([]);
  });
});

describe('a batch is bounded', () => {
  it('by the bytes that it is sent, and by those that it finds', async () => {
    const rows = times(600, (id) => ({ id, body: `${id}`.padEnd(60_000) }));
    const sizes = watchBatches();

    await db.repo(Article).massSync(streamOf(rows), { chunkSize: 1000 });
    expect(Math.max(...sizes.splice(0))).toBeLessThan(150);
    await db.repo(Article).massSync(rows.slice(0, 1), mirrorAll);

    expect(Math.max(...sizes)).toBeLessThan(550);
    expect(await db.rows(Article)).toEqual(rows.slice(0, 1));
  });

  it('by the rows in its operations, and by those that a removal reaches', async () => {
    const photos = { add: times(130, () => ({ url: 'x' })) };
    await db.repo(Category).sync({ code: 'a' });
    const sizes = watchBatches();

    await db.repo(Product).massSync(times(200, (at) => ({ sku: `S${at}`, categoryId: 1, photos })));
    expect(Math.max(...sizes.splice(0))).toBeLessThan(5200);
    await db.repo(Product).massRemove(times(199, (at) => at + 2));

    expect(Math.max(...sizes)).toBeLessThan(25_000);
    expect(await db.rows(Photo, 'productId')).toEqual(times(130, () => ({ productId: 1 })));
  });
});

it('keeps moves, swaps and references together where more rows wait than a batch holds', async () => {
  const category = (at: number, home: number) => ({
    code: `c${at}`,
    slug: `s${home}`,
    products: [{ sku: `p${home}` }],
  });
  await db.repo(Category).massSync(times(2800, (at) => category(at, at)));
  const before = await db.rows(Product, 'id', 'sku');
  // Each trades with a row at the other end of the feed, and points at one that comes last.
  const rows = times(2800, (at) => ({ ...category(at, 2799 - at), seeAlso: { code: 'last' } }));
  const sizes = watchBatches();

  const result = await db
    .repo(Category)
    .massSync(streamOf([...rows, { code: 'last' }]), { ...mirrorAll, chunkSize: 700 });

  expect(result).toEqual(counts({ updated: 2800, inserted: 1 }));
  expect(Math.max(...sizes)).toBeLessThan(2800);
  expect(await db.rows(Product, 'id', 'sku', 'categoryId')).toEqual(
    before.map((row) => ({ ...row, categoryId: 2801 - row.id })),
  );
  expect((await db.rows(Category, 'slug')).slice(0, -1)).toEqual(rows.map(({ slug }) => ({ slug })));
});
