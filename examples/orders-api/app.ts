import { Module, type NestApplicationOptions } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { TypeOrmModule } from '@nestjs/typeorm';
import { DataSource } from 'typeorm';
import { EntitySyncer } from 'typeorm-syncable';
import { SyncExceptionFilter, SyncModule } from 'typeorm-syncable/nestjs';
import { Order, OrderLine, Product } from './entities';
import { OrdersController } from './orders-controller';

@Module({
  imports: [
    // SQLite in memory. An application would make its tables in a migration.
    TypeOrmModule.forRoot({ type: 'sqljs', autoLoadEntities: true, synchronize: true }),
    SyncModule.forFeature([Order, OrderLine, Product]),
  ],
  controllers: [OrdersController],
})
class AppModule {}

async function seed(syncer: EntitySyncer) {
  const [flour, salt, paper] = await syncer.sync(Product, [
    { tenant: 'bakery', name: 'Flour' },
    { tenant: 'bakery', name: 'Salt' },
    { tenant: 'printer', name: 'Paper' },
  ]);
  const line = (product: Product, quantity: number) => ({ product, quantity });
  await syncer.sync(Order, [
    { tenant: 'bakery', reference: 'B-1', lines: [line(flour, 10), line(salt, 2)] },
    { tenant: 'printer', reference: 'P-1', lines: [line(paper, 500)] },
  ]);
}

/** Serves two tenants' sample orders, on this machine only. */
export async function startApp(port: number, options?: NestApplicationOptions) {
  const app = await NestFactory.create(AppModule, options);
  app.useGlobalFilters(new SyncExceptionFilter());
  await seed(new EntitySyncer(app.get(DataSource)));
  await app.listen(port, '127.0.0.1');
  return app;
}
