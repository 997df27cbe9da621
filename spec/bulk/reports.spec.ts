import { refusal, useDatabase } from '../../fixtures/harness';
import {
  catalog,
  Category,
  counts,
  manyPrices,
  mirror,
  mirrorAll,
  Price,
  prices,
  storedPrices,
  streamOf,
} from './catalog';

const db = useDatabase(catalog);

async function changesOf(call: (options: any) => Promise<unknown>, options: object = {}) {
  const changes: any[] = [];
  await call({ ...options, onChange: async (change: unknown) => void changes.push(change) });
  return changes;
}

describe('onChange', () => {
  beforeEach(() =>
    db.repo(Category).sync([
      { code: 'a', products: [{ sku: 'stays' }, { sku: 'goes', photos: [{ url: 'x.jpg' }] }] },
      { code: 'b', labels: [{ name: 'old' }] },
    ]),
  );
  const feed = [
    { code: 'a', products: [{ sku: 'stays', stock: 2 }], labels: [{ name: 'new' }] },
    { code: 'c', labels: [{ name: 'new' }] },
  ];
  const sync = (options: any) => db.repo(Category).massSync(streamOf(feed), { ...mirrorAll, ...options });

  it.each([{}, { chunkSize: 1 }, { chunkSize: 1, commit: 'chunk' }, { chunkSize: 1, dryRun: true }])(
    'gets every change at every level once, with %j',
    async (options) => {
      const changes = await changesOf(sync, options);

      expect(changes.map(({ kind, entityName }) => `${kind} ${entityName}`).sort()).toEqual([
        ...['attach Label', 'attach Label', 'detach Label', 'insert Category', 'insert Label'],
        ...['remove Category', 'remove Photo', 'remove Product', 'update Product'],
      ]);
      expect(changes.find(({ kind }) => kind === 'update')).toMatchObject({
        path: '[0].products[0]',
        before: { stock: 0 },
        after: { stock: 2 },
        parent: { entityName: 'Category', id: 1 },
        sent: ['stock'],
      });
      expect(await db.rows(Category, 'code')).toEqual([{ code: 'a' }, { code: 'dryRun' in options ? 'b' : 'c' }]);
    },
  );

  it('has the ids that the database gave', async () => {
    const changes = await changesOf(sync);

    expect(changes.find(({ path, kind }) => path === '[1]' && kind === 'insert')).toMatchObject({
      id: 3,
      after: { id: 3, code: 'c', rank: 0 },
    });
  });

  it('hears nothing of a batch that was undone', async () => {
    const rows = prices({ A: 1, B: -1, C: 3 });

    const changes = await changesOf((options) =>
      db.repo(Price).massSync(rows, { ...mirror, ...options, onReject() {} }),
    );

    expect(changes.map(({ after }) => after.sku)).toEqual(['A', 'C']);
  });

  it('tells what massRemove removes', async () => {
    const changes = await changesOf((options) => db.repo(Category).massRemove([1], options));

    expect(changes.map(({ before }) => before.code ?? before.sku ?? before.url).sort()).toEqual([
      'a',
      'goes',
      'stays',
      'x.jpg',
    ]);
  });

  it('fails the call with what it throws', async () => {
    const before = await db.snapshot();
    const failure = new Error('The log is full.');

    await expect(sync({ onChange: () => Promise.reject(failure) })).rejects.toBe(failure);
    expect(await db.snapshot()).toEqual(before);
  });
});

describe('a dry run whose repeats are more than a batch apart', () => {
  const apart = (first: object[], second: object[]) => [...first, ...manyPrices(5000), ...second];
  const preview = (rows: object[], options: object) =>
    db.repo(Price).massSync(rows, { ...mirror, ...options, dryRun: true });

  beforeEach(() => db.manager.insert(Price, prices({ A: 10 })));

  it('builds on what the earlier batch would have written', async () => {
    const rows = prices({ A: 1, B: 1 });
    const combine = { cents: (stored: number, sent: number) => stored + sent };

    const changes = await changesOf((options) => preview(apart(rows, rows), { ...options, combine }));

    const own = changes.filter(({ after }) => after.sku.length === 1);
    expect(own.map(({ kind, before, after }) => `${kind} ${after.sku} ${before?.cents} ${after.cents}`)).toEqual([
      ...['update A 10 11', 'insert B undefined 1', 'update A 11 12', 'update B 1 2'],
    ]);
    expect(await storedPrices(db)).toEqual({ A: 10 });
  });

  it('finds a repeat that disagrees, though it has other columns', async () => {
    const rows = apart(prices({ A: 1 }), [{ sku: 'A', cents: 10, currency: 'USD' }]);

    expect(await refusal(preview(rows, {}))).toMatchObject({ code: 'duplicate_input', path: '[5001].cents' });
  });
});

describe('rejects', () => {
  const feed = prices({ A: 1, B: 'lots', C: 3, D: -4, E: 5 });

  beforeEach(() => db.manager.insert(Price, prices({ OLD: 9 })));

  it('have their place in the feed', async () => {
    const places: number[] = [];

    await db
      .repo(Price)
      .massSync(streamOf(feed), { ...mirror, chunkSize: 2, onReject: ({ index }) => places.push(index) });

    expect(places).toEqual([1, 3]);
  });

  it.each([2, '40%'])('may be as many as a maxRejected of %s, which needs no onReject', async (maxRejected) => {
    expect(await db.repo(Price).massSync(feed, { ...mirror, maxRejected })).toEqual(
      counts({ inserted: 3, rejected: 2, removed: 1 }),
    );
    expect(await storedPrices(db)).toEqual({ A: 1, C: 3, E: 5 });
  });

  describe.each(['once', 'chunk'])("under commit: '%s'", (commit) => {
    it.each([1, '39%'])('beyond a maxRejected of %s fail the call, which removes nothing', async (maxRejected) => {
      const options = { ...mirror, maxRejected, commit, chunkSize: 1, onReject() {} };

      expect(await refusal(db.repo(Price).massSync(streamOf(feed), options))).toMatchObject({
        code: 'limit',
        issues: [{ rule: 'maxRejected', params: { max: maxRejected, count: 2 } }],
      });
      expect(await storedPrices(db)).toMatchObject({ OLD: 9 });
    });

    it('count where they come after the removals', async () => {
      const rows = ['A', 'B'].map((sku) => ({ sku, cents: 1, barcode: 'same' }));

      expect((await refusal(db.repo(Price).massSync(rows, { ...mirror, commit, maxRejected: 0 }))).code).toBe('limit');
      expect(await storedPrices(db)).toMatchObject({ OLD: 9 });
    });
  });

  it('beyond the bound break no link in a batch that is committed', async () => {
    await db.repo(Category).sync({ code: 'a', labels: [{ name: 'old' }] });
    const rows: any[] = [
      { code: 'a', labels: [] },
      { code: 'b', rank: 'high' },
    ];

    await refusal(db.repo(Category).massSync(rows, { commit: 'chunk', chunkSize: 1, maxRejected: 0 }));

    expect(await db.rows('category_labels')).toHaveLength(1);
  });

  it('are bounded in massRemove too', async () => {
    expect((await refusal(db.repo(Price).massRemove([1, 'x'], { maxRejected: 0 }))).code).toBe('limit');
    expect(await storedPrices(db)).toEqual({ OLD: 9 });
  });
});
