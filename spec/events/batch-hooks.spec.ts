import { useDatabase } from '../../fixtures/harness';
import { catalog, Category, counts, manyPrices, mirror, Photo, Price, prices, Product } from '../bulk/catalog';
import { storedPrices } from '../bulk/catalog';

const db = useDatabase(catalog);
const initial = { A: 100, B: 200, C: 300 };

/** Keeps A, changes B, leaves out C and adds D. */
const feed = prices({ A: 100, B: '250', D: 400 });

function listen(target: unknown, hook: string, handler: (event: any) => unknown = () => {}) {
  const spy = jest.fn(handler);
  db.subscribe({ listenTo: () => target, [hook]: spy });
  return spy;
}

const skip = (target: unknown, when: (change: any) => boolean) =>
  listen(target, 'beforeSync', (event) => event.changes.filter(when).forEach((change: any) => event.skip(change)));
const changesOf = (spy: jest.Mock) => spy.mock.calls.flatMap(([event]) => event.changes);

beforeEach(() => db.manager.insert(Price, prices(initial)));

describe.each<[string, (target: any, rows: any[], options?: any) => Promise<unknown>]>([
  ['sync', (target, rows, options) => db.repo(target).sync(rows, options)],
  ['massSync', (target, rows, options) => db.repo(target).massSync(rows, { ...options, chunkSize: 2 })],
])('in %s', (_, run) => {
  it.each(['beforeSync', 'afterSync'])('%s gets each change with its entity and input', async (hook) => {
    const spy = listen(Price, hook);

    await run(Price, feed, mirror);

    const changes = changesOf(spy).sort((a, b) => a.kind.localeCompare(b.kind));
    expect(changes).toMatchObject([
      { kind: 'insert', entityName: 'Price', path: '[2]', entity: { sku: 'D' } },
      { kind: 'remove', id: 3, entity: { sku: 'C' } },
      { kind: 'update', id: 2, path: '[1]', entity: { cents: 250 }, fields: { cents: { from: 200, to: 250 } } },
    ]);
    for (const { entity } of changes) expect(entity).toBeInstanceOf(Price);
    expect(changes[0].input).toBe(feed[2]);
    expect(changes[2].input).toBe(feed[1]);
  });

  it('beforeSync runs before the write and afterSync after it, with the generated id', async () => {
    const seen: unknown[] = [];
    const look = async ({ manager }: any) => void seen.push(await manager.countBy(Price, { sku: 'D' }));
    listen(Price, 'beforeSync', look);
    const afterSync = listen(Price, 'afterSync', look);

    await run(Price, prices({ D: 400 }));

    expect(seen).toEqual([0, 1]);
    expect(changesOf(afterSync)).toMatchObject([{ id: 4, entity: { id: 4 } }]);
  });

  it('a batch holds one entity type, and listenTo narrows it', async () => {
    const batches: string[][] = [];
    db.subscribe({ afterSync: ({ changes }: any) => void batches.push(changes.map((c: any) => c.entityName)) });
    const onProduct = listen(Product, 'afterSync');

    await run(Category, [{ code: 'tools', products: [{ sku: 'SAW' }, { sku: 'AXE' }] }]);

    expect(batches.sort()).toEqual([['Category'], ['Product', 'Product']]);
    expect(changesOf(onProduct).map(({ path }) => path)).toEqual(['[0].products[0]', '[0].products[1]']);
  });

  it.each([
    ['insert', { A: 100, B: 250 }],
    ['update', { A: 100, B: 200, D: 400 }],
    ['remove', { A: 100, B: 250, C: 300, D: 400 }],
  ])('a skipped %s is not written and gets no later event', async (kind, expected) => {
    skip(Price, (change) => change.kind === kind);
    const afterSync = listen(Price, 'afterSync');
    const afterRow = listen(Price, `after${kind[0].toUpperCase()}${kind.slice(1)}`);

    await run(Price, feed, mirror);

    expect(await storedPrices(db)).toEqual(expected);
    expect(changesOf(afterSync).map((change) => change.kind === kind)).toEqual([false, false]);
    expect(afterRow).not.toHaveBeenCalled();
  });

  it('skipping a new parent skips its descendants and links', async () => {
    skip(Category, ({ entity }) => entity.code === 'tools');

    await run(Category, [
      { code: 'tools', labels: [{ name: 'sale' }], products: [{ sku: 'SAW', photos: [{ url: 'saw.jpg' }] }] },
      { code: 'garden', products: [{ sku: 'RAKE' }] },
    ]);

    expect(await db.rows(Category, 'code')).toEqual([{ code: 'garden' }]);
    expect(await db.rows(Product, 'sku')).toEqual([{ sku: 'RAKE' }]);
    expect([await db.rows(Photo), await db.rows('category_labels')]).toEqual([[], []]);
  });

  it('skipping a removal keeps what the row owns', async () => {
    await run(Category, [{ code: 'tools', products: [{ sku: 'SAW', photos: [{ url: 'saw.jpg' }] }] }]);
    const before = await db.snapshot();
    skip(Product, ({ kind }) => kind === 'remove');

    await run(Category, [{ code: 'tools', products: [] }]);

    expect(await db.snapshot()).toEqual(before);
  });

  it.each(['beforeSync', 'afterSync'])('a %s that throws rolls everything back', async (hook) => {
    const veto = new Error('Veto');
    listen(Price, hook, async ({ changes }) => {
      if (changes.some(({ kind }: any) => kind === 'remove')) throw veto;
    });

    await expect(run(Price, feed, mirror)).rejects.toBe(veto);
    expect(await storedPrices(db)).toEqual(initial);
  });

  it.each([
    ['when nothing differs', prices(initial), {}],
    ['under listeners: false', feed, { listeners: false }],
  ])('neither hook is called %s', async (_, rows, options) => {
    const hook = jest.fn();
    db.subscribe({ beforeSync: hook, afterSync: hook });

    await run(Price, rows, { ...mirror, ...options });

    expect(hook).not.toHaveBeenCalled();
  });

  it('row events fire once for each changed row, and what a before-hook sets is stored', async () => {
    const log: string[] = [];
    for (const hook of ['afterInsert', 'afterUpdate', 'beforeRemove']) {
      listen(Price, hook, ({ entity }) => log.push(`${hook} ${entity.sku}`));
    }
    listen(Price, 'beforeInsert', ({ entity }) => (entity.cents += 1));

    await run(Price, feed, mirror);

    expect(log.sort()).toEqual(['afterInsert D', 'afterUpdate B', 'beforeRemove C']);
    expect(await storedPrices(db)).toEqual({ A: 100, B: 250, D: 401 });
  });
});

describe('massSync', () => {
  it('calls the hooks once for each chunk', async () => {
    const afterSync = listen(Price, 'afterSync');

    await db.repo(Price).massSync(manyPrices(25), { chunkSize: 10 });

    expect(afterSync.mock.calls.map(([{ changes }]) => changes.length)).toEqual([10, 10, 5]);
  });

  it('counts skipped rows', async () => {
    skip(Price, ({ kind }) => kind !== 'remove');

    expect(await db.repo(Price).massSync(feed, mirror)).toEqual(counts({ unchanged: 1, skipped: 2, removed: 1 }));
  });
});
