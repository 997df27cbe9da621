import { Readable } from 'node:stream';
import fc from 'fast-check';
import { SyncError } from 'typeorm-syncable';
import { database, useDatabase } from '../../fixtures/harness';
import { Category, Label, mirrorAll, Photo, Product } from '../bulk/catalog';

const db = useDatabase([Label, Category, Product, Photo]);
const draws = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 25) };
// MySQL takes ten times as long as SQLite to empty the tables between runs.
const settings = database === 'mysql' ? { ...draws, numRuns: Math.ceil(draws.numRuns / 3) } : draws;

/** Categories a to d, each with a slug and two products that have a barcode and a photo. */
const stored = [...'abcd'].map((code, index) => ({
  code,
  slug: `slug-${index}`,
  products: [2 * index, 2 * index + 1].map((n) => ({
    sku: `sku-${n}`,
    barcode: `bar-${n}`,
    photos: [{ url: `${n}.jpg` }],
  })),
}));
const codes = [...'abcdefg'];
const numbers = (length: number) => Array.from({ length }, (_, index) => index);
const shuffled = <Item>(items: Item[], minLength = items.length) => fc.shuffledSubarray(items, { minLength });
const each = <Item>(length: number, item: fc.Arbitrary<Item>) =>
  fc.array(item, { minLength: length, maxLength: length });

/**
 * Feeds that describe a state which the tables can hold. Dealing the same slugs, products and barcodes out afresh
 * gives moves, swaps and reuse in both directions.
 */
const soundFeeds = fc
  .record({
    listed: shuffled(codes, 3),
    slugs: shuffled(numbers(7)),
    barcodes: shuffled(numbers(10)),
    homes: each(10, fc.nat(20)),
    references: each(7, fc.option(fc.nat(20), { freq: 2 })),
    labels: each(7, fc.subarray(['new', 'sale'])),
    repeats: fc.array(fc.tuple(fc.nat(20), fc.nat(20)), { maxLength: 2 }),
  })
  .map(({ listed, slugs, barcodes, homes, references, labels, repeats }) => {
    const rows: any[] = listed.map((code, index) => ({
      code,
      rank: index % 2,
      slug: `slug-${slugs[index]}`,
      seeAlso: references[index] === null ? null : { code: listed[references[index] % listed.length] },
      labels: labels[index].map((name) => ({ name })),
      products: numbers(10)
        .filter((n) => homes[n] % (listed.length + 1) === index)
        .map((n) => ({ sku: `sku-${n}`, barcode: `bar-${barcodes[n]}` })),
    }));
    for (const [from, to] of repeats) rows.splice(to % (rows.length + 1), 0, structuredClone(rows[from % rows.length]));
    return rows;
  });

const flaws: Record<string, (row: any) => object[]> = {
  'an invalid value': (row) => [{ ...row, rank: 'high' }],
  'a repeat that disagrees': (row) => [row, { code: row.code, rank: 9 }],
  'a missing reference': (row) => [{ ...row, seeAlso: { code: 'nowhere' } }],
  'a taken unique value': (row) => [row, { code: 'rival', slug: row.slug }],
  'a parent that keeps its children': (row) => [{ ...row, products: undefined }],
};

const flawedFeeds = fc
  .tuple(soundFeeds, fc.constantFrom(...Object.keys(flaws)), fc.nat(20))
  .map(([rows, flaw, at]) => rows.flatMap((row, index) => (index === at % rows.length ? flaws[flaw](row) : [row])));

/** Feeds that move nothing and reuse nothing, so that a flaw stays with its own row. */
const calmFeeds = fc
  .tuple(shuffled(codes, 3), each(7, fc.option(fc.constantFrom(...Object.keys(flaws)), { freq: 2 })))
  .map(([listed, chosen]) =>
    listed.flatMap((code, index) => {
      const row = { code, rank: index % 2, slug: `own-${code}`, products: [{ sku: `own-${code}` }] };
      return chosen[index] ? flaws[chosen[index]](row) : [row];
    }),
  );

const by = (key: string) => (a: any, b: any) => a[key].localeCompare(b[key]);

/** The tables by natural key, since new rows may get other ids. A row that kept its stored id says so. */
async function tables() {
  const relations = { seeAlso: true, labels: true, products: { photos: true } };
  const categories = (await db.manager.find(Category, { relations })).sort(by('code'));
  return {
    labels: (await db.rows(Label)).map(({ name }) => name).sort(),
    categories: categories.map(({ id, code, rank, slug, seeAlso, labels, products }) => ({
      code,
      kept: id <= 4 && codes[id - 1] === code,
      rank,
      slug,
      seeAlso: seeAlso?.code ?? null,
      labels: labels.map(({ name }) => name).sort(),
      products: products.sort(by('sku')).map(({ id, sku, stock, barcode, photos }) => ({
        sku,
        stock,
        kept: id <= 8 && sku === `sku-${id - 1}`,
        barcode,
        photos: photos.length,
      })),
    })),
  };
}

async function outcome(source: any, options: object, rejecting = false) {
  await db.clear();
  await db.repo(Category).sync(stored);
  const rejected: string[] = [];
  const onReject = rejecting
    ? { onReject: ({ code, path }: SyncError) => void rejected.push(`${code} at ${path}`) }
    : {};
  const result = await db
    .repo(Category)
    .massSync(source, { ...options, ...onReject })
    .catch((error) => {
      if (error instanceof SyncError) return 'refused';
      throw error;
    });
  // A call that fails may stop at whichever fault it meets first.
  return { result, rejected: result === 'refused' ? [] : rejected.sort(), tables: await tables() };
}

/** The outcome in one chunk, once smaller chunks and streams are seen to give the same. */
async function commonOutcome(rows: any[], options: object, rejecting = false) {
  const whole = await outcome(rows, { ...options, chunkSize: 1000 }, rejecting);
  expect(await outcome(Readable.from(rows), { ...options, chunkSize: 1 }, rejecting)).toEqual(whole);
  expect(await outcome(rows, { ...options, chunkSize: 2 + (rows.length % 2) }, rejecting)).toEqual(whole);
  return whole;
}

const modes = fc.constantFrom<object>(mirrorAll, {});

it('mirrors a sound feed exactly, whatever the chunk size', async () => {
  const property = fc.asyncProperty(soundFeeds, async (rows) => {
    const { result, tables } = await commonOutcome(rows, mirrorAll);

    const distinct = [...new Map(rows.map((row) => [row.code, row])).values()].sort(by('code'));
    const known = distinct.filter(({ code }) => code <= 'd').length;
    expect(result).toMatchObject({ inserted: distinct.length - known, removed: 4 - known, rejected: 0 });
    expect(tables.categories).toEqual(
      distinct.map((row) => ({
        ...row,
        kept: row.code <= 'd',
        seeAlso: row.seeAlso?.code ?? null,
        labels: row.labels.map(({ name }: Label) => name),
        products: row.products.map((product: Product) => {
          const kept = product.sku < 'sku-8';
          return { ...product, stock: 0, kept, photos: Number(kept) };
        }),
      })),
    );
  });

  await fc.assert(property, settings);
});

it('fails or succeeds alike, whatever the chunk size', async () => {
  const property = fc.asyncProperty(flawedFeeds, modes, async (rows, mode) => void (await commonOutcome(rows, mode)));

  await fc.assert(property, settings);
});

it.each([
  ['rows that stand alone', calmFeeds],
  ['rows that depend on each other', flawedFeeds],
])('rejects the same among %s, whatever the chunk size', async (_, feeds) => {
  const property = fc.asyncProperty(feeds, modes, async (rows, mode) => {
    const { result, rejected } = await commonOutcome(rows, mode, true);

    expect(result).toMatchObject({ rejected: rejected.length });
  });

  await fc.assert(property, settings);
});

/** Feeds that name a few rows again and again, each time with some of their properties. */
const repeatingFeeds = fc.array(
  fc
    .record(
      {
        code: fc.constantFrom(...'abef'),
        rank: fc.oneof(
          { weight: 9, arbitrary: fc.integer({ min: -2, max: 3 }) },
          { weight: 1, arbitrary: fc.constant('high') },
        ),
        slug: fc.constantFrom('slug-0', 'slug-1', 'other', null),
        seeAlso: fc.constantFrom(null, { code: 'a' }, { code: 'f' }),
        labels: fc.subarray([{ name: 'new' }, { name: 'sale' }]),
        products: fc.subarray([
          { sku: 'sku-0', stock: 1 },
          { sku: 'sku-2', stock: 2 },
          { sku: 'fresh', stock: 3 },
        ]),
      },
      { requiredKeys: ['code'] },
    )
    .chain((row) =>
      fc
        .subarray(Object.keys(row).slice(1), { maxLength: Math.min(2, Object.keys(row).length - 1) })
        .map((names) => Object.fromEntries(['code', ...names].map((name) => [name, (row as any)[name]]))),
    ),
  { minLength: 3, maxLength: 8 },
);

const add = (stored: number, sent: number) => stored + sent;

const updateRules = fc.record(
  {
    onDuplicate: fc.constantFrom('first', 'last'),
    // It gives another result in another order.
    combine: fc.constant({ rank: (stored: number, sent: number) => 2 * stored + sent }),
    update: fc.constant((stored: Category, sent: Category) => (sent.rank ?? Infinity) >= stored.rank),
    preserve: fc.constant('id'),
    maxRejected: fc.constantFrom(2, '50%'),
    relations: fc.constantFrom({ products: { combine: { stock: add } } }, { products: { maxRemoved: '75%' } }),
  },
  { requiredKeys: [] },
);

it('applies the rules for repeated rows alike, whatever the chunk size', async () => {
  const property = fc.asyncProperty(
    repeatingFeeds,
    modes,
    updateRules,
    fc.boolean(),
    async (rows, mode, rules, rejecting) => {
      await commonOutcome(rows, { ...mode, ...rules }, rejecting);
    },
  );

  await fc.assert(property, settings);
});

it('draws feeds that reach every hard case', () => {
  const reached = new Set<string>();

  for (const rows of fc.sample(soundFeeds, draws)) {
    const place = (code: string) => rows.findIndex((row) => row.code === code);
    const when = (code: string, index: number) =>
      place(code) < 0 ? 'dropped' : place(code) < index ? 'earlier' : 'later';
    for (const [index, { code, slug, seeAlso, products }] of rows.entries()) {
      if (place(code) < index) reached.add('repeat');
      if (seeAlso?.code > 'd' && place(seeAlso.code) > index) reached.add('reference to a later new row');

      const holder = stored.find((row) => row.slug === slug && row.code !== code);
      if (holder) reached.add(`value of a row that is ${when(holder.code, index)}`);
      if (holder && code <= 'd' && rows[place(holder.code)]?.slug === stored[codes.indexOf(code)].slug) {
        reached.add('swap');
      }

      for (const { sku } of products) {
        const home = stored.find((row) => row.code !== code && row.products.some((product) => product.sku === sku));
        if (home) reached.add(`move from a parent that is ${when(home.code, index)}`);
      }
    }
  }

  expect([...reached].sort()).toEqual([
    'move from a parent that is dropped',
    'move from a parent that is earlier',
    'move from a parent that is later',
    'reference to a later new row',
    'repeat',
    'swap',
    'value of a row that is dropped',
    'value of a row that is earlier',
    'value of a row that is later',
  ]);
});
