import { type INestApplicationContext, Injectable, Module, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { getDataSourceToken, getRepositoryToken, InjectRepository, TypeOrmModule } from '@nestjs/typeorm';
import { DataSource, EntitySchema, Repository } from 'typeorm';
import { SyncConfigError, type SyncRepository } from 'typeorm-syncable';
import { getSyncRepositoryToken, InjectSyncRepository, SyncModule } from 'typeorm-syncable/nestjs';
import { database, useDatabase } from '../../fixtures/harness';
import { Order, OrderLine, OrderTag, shop } from '../../fixtures/shop';

const Carrier = new EntitySchema<{ code: string }>({
  name: 'Carrier',
  columns: { code: { type: String, primary: true } },
});

const live = useDatabase([...shop, Carrier]);
const archive = useDatabase(shop);

/** Nest closes its data sources, so it is given its own, on the same schemas. */
const root = (db: typeof live, name?: string) =>
  TypeOrmModule.forRoot({
    ...db.connection(),
    name,
    autoLoadEntities: true,
    synchronize: database === 'sqlite',
  });

let app: INestApplicationContext | undefined;
afterEach(async () => {
  await app?.close();
  app = undefined;
});

async function start(metadata: ModuleMetadata) {
  @Module(metadata)
  class AppModule {}
  return (app = await NestFactory.createApplicationContext(AppModule, { logger: false, abortOnError: false }));
}

const entities = [Order, OrderLine, OrderTag];
const skus = async (name?: string) => {
  const lines = await app!.get<DataSource>(getDataSourceToken(name)).manager.find(OrderLine);
  return lines.map(({ sku }) => sku);
};

it('gives each data source its own repository for one entity', async () => {
  @Injectable()
  class Orders {
    @InjectSyncRepository(Order, 'archive') archived: SyncRepository<Order>;
    constructor(@InjectSyncRepository(Order) readonly current: SyncRepository<Order>) {}
  }
  const features = [SyncModule.forFeature(entities), SyncModule.forFeature(entities, 'archive')];
  const app = await start({ imports: [root(live), root(archive, 'archive'), ...features], providers: [Orders] });

  await app.get(Orders).current.sync({ reference: 'A', lines: [{ sku: 'new' }] });
  await app.get(Orders).archived.sync({ reference: 'B', lines: [{ sku: 'old' }] });

  expect(await skus()).toEqual(['new']);
  expect(await skus('archive')).toEqual(['old']);
});

it('needs no default data source', async () => {
  const app = await start({ imports: [root(archive, 'archive'), SyncModule.forFeature(entities, 'archive')] });
  await app.get(getSyncRepositoryToken(Order, 'archive')).sync({ reference: 'A', lines: [{ sku: 'old' }] });
  expect(await skus('archive')).toEqual(['old']);
});

it('does not fall back on the default data source for a name that is unknown', async () => {
  // An application that fails to start cannot be closed, so it must not open a data source of its own.
  const providers = [{ provide: DataSource, useValue: live.dataSource }];
  const opened = { module: class Opened {}, global: true, providers, exports: providers };
  const imports = [opened, SyncModule.forFeature(entities, 'missing')];
  await expect(start({ imports })).rejects.toThrow(/missingDataSource/);
});

it('provides the plain repository too, also through a module that exports it', async () => {
  @Module({ imports: [SyncModule.forFeature(entities)], exports: [SyncModule] })
  class StoreModule {}
  @Injectable()
  class Orders {
    constructor(
      @InjectRepository(Order) readonly plain: Repository<Order>,
      @InjectSyncRepository(Order) readonly synced: SyncRepository<Order>,
    ) {}
  }
  const app = await start({ imports: [root(live), StoreModule], providers: [Orders] });

  await app.get(Orders).synced.sync({ reference: 'A' });

  expect(await app.get(Orders).plain.find()).toEqual([{ id: 1, reference: 'A' }]);
  expect(app.get(Orders).plain).not.toHaveProperty('sync');
});

it('takes an EntitySchema', async () => {
  const app = await start({ imports: [root(live), SyncModule.forFeature([Carrier])] });
  await app.get(getSyncRepositoryToken(Carrier)).sync({ code: 'post' });
  expect(await app.get(getRepositoryToken(Carrier)).find()).toEqual([{ code: 'post' }]);
});

it('points to a circular import when the entity is undefined', () => {
  expect(() => InjectSyncRepository(undefined as any)).toThrow(SyncConfigError);
  expect(() => SyncModule.forFeature([undefined as any])).toThrow(/circular import/);
});
