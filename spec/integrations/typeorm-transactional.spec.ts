import { Repository } from 'typeorm';
import { EntitySyncer, syncExtension, syncRepository } from 'typeorm-syncable';
import {
  addTransactionalDataSource,
  initializeTransactionalContext,
  Propagation,
  runInTransaction,
  runOnTransactionCommit,
  StorageDriver,
  Transactional,
} from 'typeorm-transactional';
import { itOn, refusal, useDatabase } from '../../fixtures/harness';
import { Order, OrderLine, OrderTag, shop } from '../../fixtures/shop';

initializeTransactionalContext({ storageDriver: StorageDriver.AUTO });
const db = useDatabase(shop);
beforeAll(() => void addTransactionalDataSource(db.dataSource));

class OrderRepository extends Repository<Order> {
  constructor() {
    super(Order, db.dataSource.createEntityManager());
  }
}

type Sync = (payload: any) => Promise<unknown>;
const bound = (orders: { sync: Sync }): Sync => orders.sync.bind(orders);
const order = (reference: string) => ({ reference, lines: [{ sku: reference }] });

describe.each<[string, () => Sync]>([
  ['syncRepository', () => bound(db.repo(Order))],
  ['syncExtension', () => bound(db.dataSource.getRepository(Order).extend(syncExtension<Order>()))],
  ['a repository subclass', () => bound(syncRepository(new OrderRepository()))],
  [
    'EntitySyncer',
    () => {
      const syncer = new EntitySyncer(db.dataSource);
      return (payload) => syncer.sync(Order, payload);
    },
  ],
])('%s, made before the transaction', (_, make) => {
  class Checkout {
    readonly sync = make();

    @Transactional()
    async place(reference: string, then: () => unknown = () => {}) {
      await db.dataSource.getRepository(OrderTag).save({ name: reference });
      await this.sync(order(reference));
      await then();
    }
  }

  it('commits with it', async () => {
    await new Checkout().place('A');
    expect(await db.rows(OrderTag, 'name')).toEqual([{ name: 'A' }]);
    expect(await db.rows(OrderLine, 'sku')).toEqual([{ sku: 'A' }]);
  });

  it('rolls back with it, and works on its own afterwards', async () => {
    const checkout = new Checkout();
    await expect(checkout.place('A', () => Promise.reject(new Error('Declined')))).rejects.toThrow('Declined');
    await checkout.sync(order('B'));
    expect(await db.rows(OrderTag)).toEqual([]);
    expect(await db.rows(OrderLine, 'sku')).toEqual([{ sku: 'B' }]);
  });

  it('leaves it usable after a refusal', async () => {
    const checkout = new Checkout();
    await checkout.place('A', async () => {
      await refusal(checkout.sync({ ...order('B'), tags: [99] }));
      await checkout.sync(order('C'));
    });
    expect(await db.rows(OrderLine, 'sku')).toEqual([{ sku: 'A' }, { sku: 'C' }]);
  });
});

it('rolls back massSync and a unit of work', async () => {
  const orders = db.repo(Order);
  const work = db.syncer.unitOfWork();
  await work.fill(Order, order('A'));
  const call = runInTransaction(async () => {
    await work.flush();
    await orders.massSync([order('B'), order('C')], { chunkSize: 1 });
    expect(await orders.count()).toBe(3);
    throw new Error('Declined');
  });
  await expect(call).rejects.toThrow('Declined');
  expect(await db.rows(Order)).toEqual([]);
});

it("runs a subscriber's commit hook when the outer transaction commits", async () => {
  const steps: string[] = [];
  let committed: Promise<unknown> | undefined;
  db.subscribe({
    listenTo: () => Order,
    afterInsert() {
      committed = new Promise((resolve) => runOnTransactionCommit(() => resolve(steps.push('committed'))));
    },
  });
  await runInTransaction(async () => {
    await db.repo(Order).sync(order('A'));
    steps.push(`stored ${await db.repo(Order).count()}`);
  });
  await committed;
  expect(steps).toEqual(['stored 1', 'committed']);
});

// SQLite has one connection, and so one transaction at a time.
itOn('postgres', 'mysql')('keeps a sync under REQUIRES_NEW when the outer transaction fails', async () => {
  const orders = db.repo(Order);
  const call = runInTransaction(async () => {
    await orders.sync(order('outer'));
    await runInTransaction(() => orders.sync(order('inner')), { propagation: Propagation.REQUIRES_NEW });
    throw new Error('Declined');
  });
  await expect(call).rejects.toThrow('Declined');
  expect(await db.rows(OrderLine, 'sku')).toEqual([{ sku: 'inner' }]);
});
