import { Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DataSource, Repository } from 'typeorm';
import { syncExtension, type SyncMethods, syncRepository } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';
import { Order, OrderLine, shop } from '../../fixtures/shop';

const db = useDatabase(shop);
const order = { reference: 'web-1', lines: [{ sku: 'flour' }] };

describe('a subclass with its own constructor', () => {
  @Injectable()
  class OrderRepository extends Repository<Order> {
    private readonly prefix = 'web-';

    constructor(dataSource: DataSource) {
      super(Order, dataSource.createEntityManager());
    }

    byNumber(number: number) {
      return this.findOne({ where: { reference: `${this.prefix}${number}` }, relations: { lines: true } });
    }
  }

  it('syncs and keeps its own methods, when Nest has built it', async () => {
    @Module({ providers: [OrderRepository, { provide: DataSource, useValue: db.dataSource }] })
    class AppModule {}
    const app = await NestFactory.createApplicationContext(AppModule, { logger: false });
    const orders = syncRepository(app.get(OrderRepository));

    await orders.sync(order);

    expect(orders).toBeInstanceOf(OrderRepository);
    expect(await orders.byNumber(1)).toMatchObject(order);
    await app.close();
  });

  it('runs both kinds of method in the transaction of withRepository', async () => {
    const orders = syncRepository(new OrderRepository(db.dataSource));
    const work = db.dataSource.transaction(async (manager) => {
      await manager.withRepository(orders).sync(order);
      expect(await manager.withRepository(orders).byNumber(1)).toMatchObject(order);
      throw new Error('Declined');
    });
    await expect(work).rejects.toThrow('Declined');
    expect(await db.rows(Order)).toEqual([]);
  });

  it('can be extended afterwards', async () => {
    const orders = syncRepository(new OrderRepository(db.dataSource)).extend({
      async place() {
        await this.sync(order);
        return this.byNumber(1);
      },
    });
    expect(await orders.place()).toMatchObject(order);
    expect(await db.rows(OrderLine, 'sku')).toEqual(order.lines);
  });
});

// No copy of an object has its #private fields, so such a class takes the methods itself.
describe('a subclass with #private fields', () => {
  class OrderRepository extends Repository<Order> {
    declare sync: SyncMethods<Order>['sync'];
    readonly #prefix: string;

    constructor(dataSource: DataSource, prefix: string) {
      super(Order, dataSource.manager);
      Object.assign(this, syncExtension<Order>({ uniqueBy: 'reference' }));
      this.#prefix = prefix;
    }

    place(number: number, skus: string[]) {
      return this.sync({ reference: `${this.#prefix}${number}`, lines: skus.map((sku) => ({ sku })) });
    }
  }

  it('syncs from its own methods with syncExtension', async () => {
    const orders = new OrderRepository(db.dataSource, 'web-');
    await orders.place(1, ['flour']);
    await orders.place(1, ['salt']);
    expect(await db.rows(Order, 'reference')).toEqual([{ reference: 'web-1' }]);
    expect(await db.rows(OrderLine, 'sku')).toEqual([{ sku: 'salt' }]);
  });
});
