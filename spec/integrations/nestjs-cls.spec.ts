import {
  ClsPluginTransactional,
  InjectTransaction,
  Propagation,
  type Transaction,
  Transactional,
  TransactionHost,
} from '@nestjs-cls/transactional';
import { TransactionalAdapterTypeOrm } from '@nestjs-cls/transactional-adapter-typeorm';
import { Global, type INestApplicationContext, Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClsModule } from 'nestjs-cls';
import { DataSource } from 'typeorm';
import { EntitySyncer, type SyncRepository } from 'typeorm-syncable';
import { InjectSyncRepository, SyncModule } from 'typeorm-syncable/nestjs';
import { refusal, useDatabase } from '../../fixtures/harness';
import { Order, OrderLine, OrderTag, shop } from '../../fixtures/shop';

const db = useDatabase(shop);
const order = (reference: string) => ({ reference, lines: [{ sku: reference }] });

@Injectable()
class Checkout {
  readonly syncer: EntitySyncer;

  constructor(
    readonly host: TransactionHost<TransactionalAdapterTypeOrm>,
    @InjectTransaction() tx: Transaction<TransactionalAdapterTypeOrm>,
    @InjectSyncRepository(Order) readonly orders: SyncRepository<Order>,
  ) {
    this.syncer = new EntitySyncer(tx);
  }

  @Transactional()
  async place(work: () => Promise<unknown>) {
    await this.host.tx.save(OrderTag, { name: 'placed' });
    await work();
  }
}

@Global()
@Module({ providers: [{ provide: DataSource, useFactory: () => db.dataSource }], exports: [DataSource] })
class DatabaseModule {}

const adapter = new TransactionalAdapterTypeOrm({ dataSourceToken: DataSource });
const plugin = new ClsPluginTransactional({ imports: [DatabaseModule], adapter, enableTransactionProxy: true });

@Module({
  imports: [DatabaseModule, ClsModule.forRoot({ plugins: [plugin] }), SyncModule.forFeature([Order])],
  providers: [Checkout],
})
class AppModule {}

let app: INestApplicationContext;
let checkout: Checkout;
beforeAll(async () => {
  app = await NestFactory.createApplicationContext(AppModule, { logger: false, abortOnError: false });
  checkout = app.get(Checkout);
});
afterAll(() => app.close());

describe.each<[string, (payload: any) => Promise<unknown>]>([
  [
    'an injected repository under withRepository',
    (payload) => checkout.host.tx.withRepository(checkout.orders).sync(payload),
  ],
  ["an EntitySyncer on the host's manager", (payload) => new EntitySyncer(checkout.host.tx).sync(Order, payload)],
  ['one EntitySyncer on the injected transaction', (payload) => checkout.syncer.sync(Order, payload)],
])('%s', (_, sync) => {
  const failing = (reference: string) => () => sync(order(reference)).then(() => Promise.reject(new Error('Declined')));

  it('commits with the transaction', async () => {
    await checkout.place(() => sync(order('A')));
    expect(await db.rows(OrderTag, 'name')).toEqual([{ name: 'placed' }]);
    expect(await db.rows(OrderLine, 'sku')).toEqual([{ sku: 'A' }]);
  });

  it('rolls back with it, and works on its own afterwards', async () => {
    await expect(checkout.place(failing('A'))).rejects.toThrow('Declined');
    await sync(order('B'));
    expect(await db.rows(OrderTag)).toEqual([]);
    expect(await db.rows(OrderLine, 'sku')).toEqual([{ sku: 'B' }]);
  });

  it('leaves it usable after a refusal', async () => {
    await checkout.place(async () => {
      await refusal(sync({ ...order('A'), tags: [99] }));
      await sync(order('B'));
    });
    expect(await db.rows(OrderTag, 'name')).toEqual([{ name: 'placed' }]);
    expect(await db.rows(OrderLine, 'sku')).toEqual([{ sku: 'B' }]);
  });

  it('rolls back with a nested transaction alone', async () => {
    await checkout.place(async () => {
      await sync(order('outer'));
      await expect(checkout.host.withTransaction(Propagation.Nested, failing('inner'))).rejects.toThrow('Declined');
    });
    expect(await db.rows(OrderLine, 'sku')).toEqual([{ sku: 'outer' }]);
  });
});
