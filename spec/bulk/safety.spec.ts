import { Readable } from 'node:stream';
import { EntitySyncer, SyncConfigError } from 'typeorm-syncable';
import { refusal, useDatabase } from '../../fixtures/harness';
import { catalog, counts, manyPrices, mirror, Price, prices, storedPrices, streamOf, upsert } from './catalog';

const db = useDatabase(catalog);
const massSync = (rows: any, options?: any) => db.repo(Price).massSync(rows, { ...mirror, chunkSize: 2, ...options });
const initial = { A: 100, B: 200, C: 300, D: 400 };
const outage = new Error('The supplier hung up');

beforeEach(() => db.manager.insert(Price, prices(initial)));

describe('a source that fails', () => {
  const rows = prices({ A: 1, E: 5, F: 6 });

  it.each<[string, () => unknown]>([
    ['an async generator', () => streamOf(rows, outage)],
    ['a Node stream', () => Readable.from(streamOf(rows, outage))],
    [
      'a generator',
      function* () {
        yield* rows;
        throw outage;
      },
    ],
  ])('changes nothing, and the error of %s comes out as thrown', async (_, source) => {
    const onReject = jest.fn();

    await expect(massSync(source(), { onReject })).rejects.toBe(outage);

    expect(await storedPrices(db)).toEqual(initial);
    expect(onReject).not.toHaveBeenCalled();
  });

  it('is caught when a stream fails before its first row is asked for', async () => {
    const stream = new Readable({ objectMode: true, read() {} });
    process.nextTick(() => stream.destroy(outage));

    await expect(massSync(stream, { maxRemoved: Infinity })).rejects.toBe(outage);
    expect(await storedPrices(db)).toEqual(initial);
  });

  it('includes a stream that is destroyed with no error', async () => {
    const stream = Readable.from(manyPrices(100));

    await expect(massSync(stream, { onProgress: () => void stream.destroy() })).rejects.toMatchObject({
      code: 'ERR_STREAM_PREMATURE_CLOSE',
    });
    expect(await storedPrices(db)).toEqual(initial);
  });

  it("keeps finished chunks under commit: 'chunk', and still removes nothing", async () => {
    await expect(massSync(streamOf(rows, outage), { commit: 'chunk' })).rejects.toBe(outage);

    expect(await storedPrices(db)).toMatchObject({ ...initial, A: 1, E: 5 });
  });

  it("leaves the caller's transaction usable", async () => {
    await db.manager.transaction(async (manager) => {
      const call = new EntitySyncer(manager).massSync(Price, streamOf(rows, outage), { ...mirror, chunkSize: 1 });
      await expect(call).rejects.toBe(outage);
      await manager.insert(Price, prices({ G: 7 }));
    });

    expect(await storedPrices(db)).toEqual({ ...initial, G: 7 });
  });
});

it("mirrors under commit: 'chunk' when the input ends normally", async () => {
  const result = await massSync(streamOf(prices({ A: 1, E: 5, B: 200 })), { commit: 'chunk' });

  expect(result).toEqual(counts({ inserted: 1, updated: 1, unchanged: 1, removed: 2 }));
  expect(await storedPrices(db)).toEqual({ A: 1, B: 200, E: 5 });
});

describe('an abort', () => {
  const reason = new Error('Shutting down');

  it('before the call writes nothing', async () => {
    const call = () => expect(massSync(prices({ A: 1 }), { signal: AbortSignal.abort(reason) })).rejects.toBe(reason);

    expect(await db.writes(call)).toEqual([]);
  });

  it('halfway rolls back and closes the source', async () => {
    const controller = new AbortController();
    const stream = Readable.from(manyPrices(100));

    const call = massSync(stream, { signal: controller.signal, onProgress: () => controller.abort(reason) });

    await expect(call).rejects.toBe(reason);
    expect(await storedPrices(db)).toEqual(initial);
    expect(stream.destroyed).toBe(true);
  });

  it.each(['once', 'chunk'])('that makes the source end early removes nothing under commit: %s', async (commit) => {
    const controller = new AbortController();
    async function* source() {
      yield* prices({ A: 100, B: 200 });
      controller.abort(reason);
    }

    await expect(massSync(source(), { commit, signal: controller.signal })).rejects.toBe(reason);
    expect(await storedPrices(db)).toEqual(initial);
  });

  it('does not wait for a source that has stalled', async () => {
    const controller = new AbortController();
    async function* source() {
      yield* prices({ A: 1, B: 2 });
      setImmediate(() => controller.abort(reason));
      await new Promise(() => {});
    }

    await expect(massSync(source(), { signal: controller.signal })).rejects.toBe(reason);
    expect(await storedPrices(db)).toEqual(initial);
  });
});

describe.each<[string, (rows: any[], options?: any) => Promise<unknown>]>([
  ['massSync', (rows, options) => massSync(streamOf(rows), options)],
  ['sync', (rows, options) => db.repo(Price).sync(rows, { ...mirror, ...options })],
])('a root replace in %s', (_, replace) => {
  /** Would remove two of the four rows. */
  const half = prices({ A: 1, B: 200 });

  it.each([0, 1, '49%'])('is refused whole above a maxRemoved of %s', async (maxRemoved) => {
    expect(await refusal(replace(half, { maxRemoved }))).toMatchObject({ code: 'limit', statusCode: 413 });
    expect(await storedPrices(db)).toEqual(initial);
  });

  it.each([2, '50%', Infinity])('goes ahead at a maxRemoved of %s', async (maxRemoved) => {
    await replace(half, { maxRemoved });

    expect(await storedPrices(db)).toEqual({ A: 1, B: 200 });
  });

  it('takes a share of what was stored in scope, not of new rows or the whole table', async () => {
    await db.manager.insert(
      Price,
      manyPrices(20).map((row) => ({ ...row, supplierId: 2 })),
    );

    expect((await refusal(replace([...half, ...manyPrices(20)], { maxRemoved: '25%' }))).code).toBe('limit');
    expect(await db.manager.countBy(Price, { supplierId: 1 })).toBe(4);
  });

  it('reports a breach of maxRemoved in a dry run', async () => {
    expect((await refusal(replace(half, { maxRemoved: 1, dryRun: true }))).code).toBe('limit');
  });

  it('refuses to empty the whole table', async () => {
    expect((await refusal(replace([], { scope: 'all' }))).code).toBe('limit');
    expect(await storedPrices(db)).toEqual(initial);
  });

  it.each([Infinity, 4, '100%'])('empties it when maxRemoved is %s', async (maxRemoved) => {
    await replace([], { scope: 'all', maxRemoved });

    expect(await storedPrices(db)).toEqual({});
  });

  it('takes empty input when there is nothing to remove', async () => {
    await replace([], { scope: { supplierId: 2 } });

    expect(await storedPrices(db)).toEqual(initial);
  });

  it.each([[{ supplierId: undefined }], [[{ supplierId: 2 }, { supplierId: undefined }]], [{}], [[]], [undefined]])(
    'refuses the scope %p',
    async (scope) => {
      await expect(replace(half, { scope })).rejects.toThrow(SyncConfigError);
      expect(await storedPrices(db)).toEqual(initial);
    },
  );
});

describe('an empty feed', () => {
  it('is refused by massSync even within a scope', async () => {
    expect((await refusal(massSync([]))).code).toBe('limit');
    expect(await storedPrices(db)).toEqual(initial);
  });

  it('is nothing to an upsert', async () => {
    expect(await massSync([], upsert)).toEqual(counts());
    expect(await storedPrices(db)).toEqual(initial);
  });
});

it("removes nothing past maxRemoved under commit: 'chunk'", async () => {
  expect((await refusal(massSync(prices({ A: 100, B: 200 }), { commit: 'chunk', maxRemoved: 1 }))).code).toBe('limit');
  expect(await storedPrices(db)).toEqual(initial);
});
