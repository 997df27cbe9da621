import { setImmediate } from 'node:timers/promises';
import type { QueryRunner } from 'typeorm';
import { EntitySyncer, SyncError } from 'typeorm-syncable';
import { isWrite, overlap } from '../../fixtures/concurrency/writers';
import { itOn, useDatabase } from '../../fixtures/harness';
import { table } from '../../fixtures/shapes/checks';
import { add, Item, stock } from '../updates/stock';

const db = useDatabase(stock);
const items = (): any => db.repo(Item);
const row = { sku: 'A', stock: 5 };

beforeEach(() => db.manager.insert(Item, { sku: 'A', stock: 10 }));

async function onOneRunner(work: (syncer: EntitySyncer, runner: QueryRunner) => Promise<unknown>) {
  const runner = db.dataSource.createQueryRunner();
  await work(new EntitySyncer(runner.manager), runner).finally(() => runner.release());
}

it.each(['sync', 'massSync'] as const)('%s waits for each callback, inside its transaction', async (method) => {
  const calls: string[] = [];
  await onOneRunner((syncer, runner) => {
    const later =
      (name: string, callback: (...args: any[]) => unknown) =>
      async (...args: unknown[]) => {
        await setImmediate();
        calls.push(`${name} ${runner.isTransactionActive}`);
        return callback(...args);
      };
    return (syncer[method] as any)(Item, [row], {
      update: later('update', () => true),
      combine: { stock: later('combine', add) },
      compute: later('compute', (item) => (item.note = `${item.stock} left`)),
      authorize: later('authorize', () => true),
    });
  });

  expect(calls).toEqual(['update true', 'combine true', 'compute true', 'authorize true']);
  expect(await table(db, Item, 'stock', 'note')).toEqual([[15, '15 left']]);
});

it('calls onChange inside the transaction, once its batch is written and before the next is', async () => {
  const seen: unknown[] = [];
  await onOneRunner((syncer, runner) => {
    const onChange = async () => seen.push([runner.isTransactionActive, await runner.manager.count(Item)]);
    return syncer.massSync(Item, [{ sku: 'B' }, { sku: 'C' }], { chunkSize: 1, onChange });
  });

  expect(seen).toEqual([
    [true, 2],
    [true, 3],
  ]);
});

it.each(['everywhere', 'update', 'combine', 'compute', 'authorize'])(
  'passes on what %s throws, and takes it for no bad row',
  async (name) => {
    const onReject = jest.fn();
    const rows = [{ sku: 'B' }, row];
    const own = new SyncError([{ code: 'not_allowed', path: 'stock', message: 'Sold out.' }]);

    for (const thrown of [new Error('Sold out.'), own]) {
      const fail = () => {
        throw thrown;
      };
      const options = (callback: unknown) => ({ [name]: name === 'combine' ? { stock: callback } : callback });
      await expect(items().sync(rows, options(fail))).rejects.toBe(thrown);
      const rejecting = { ...options(async () => fail()), chunkSize: 1, onReject };
      await expect(items().massSync(rows, rejecting)).rejects.toBe(thrown);
    }

    expect(onReject).not.toHaveBeenCalled();
    expect(await table(db, Item, 'sku', 'stock')).toEqual([['A', 10]]);
  },
);

itOn('postgres', 'mysql')('asks again on a retry, but combines once and calls everywhere once', async () => {
  const everywhere = jest.fn().mockReturnValue({});
  const authorize = jest.fn().mockReturnValue(true);
  const options = { everywhere, authorize, combine: { stock: add } };

  const { outcomes } = await overlap(
    db,
    isWrite,
    () => items().sync([row, { sku: 'B', stock: 1 }], options),
    () => db.manager.insert(Item, { sku: 'B', stock: 100 }),
  );

  expect(outcomes).toEqual(['ok', 'ok']);
  expect(authorize.mock.calls.map(([{ kind }]) => kind)).toEqual(['update', 'insert', 'update', 'update']);
  expect(everywhere).toHaveBeenCalledTimes(1);
  expect(await table(db, Item, 'sku', 'stock')).toEqual([
    ['A', 15],
    ['B', 101],
  ]);
});
