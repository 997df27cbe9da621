import { type INestApplication, Module, type NestApplicationOptions, ValidationPipe } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { TypeOrmModule } from '@nestjs/typeorm';
import { DataSource } from 'typeorm';
import { EntitySyncer } from 'typeorm-syncable';
import { SyncExceptionFilter, SyncModule } from 'typeorm-syncable/nestjs';
import { Order, OrderLine, Product } from './entities';
import { orderPolicy } from './order-policy';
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

function serveSwagger(app: INestApplication, syncer: EntitySyncer) {
  const config = new DocumentBuilder()
    .setTitle('Orders')
    .setOpenAPIVersion('3.1.0')
    .addApiKey({ type: 'apiKey', in: 'header', name: 'x-tenant', description: 'bakery or printer' }, 'tenant')
    .build();
  const document = SwaggerModule.createDocument(app, config);
  // The schema is the same for every user.
  const order = syncer.jsonSchema(Order, orderPolicy({ tenant: 'any', name: 'anyone' }));
  const base = { $ref: '#/components/schemas/Order' };
  document.components!.schemas = { Order: order, OrderEdit: { ...order, properties: { ...order.properties, base } } };
  SwaggerModule.setup('docs', app, document, { swaggerOptions: { validatorUrl: null } });
}

async function seed(syncer: EntitySyncer) {
  const [flour, salt, paper] = await syncer.sync(Product, [
    { tenant: 'bakery', name: 'Flour' },
    { tenant: 'bakery', name: 'Salt' },
    { tenant: 'printer', name: 'Paper' },
  ]);
  const line = (product: Product, quantity: number, unitPrice: number) => ({ product, quantity, unitPrice });
  const policyOf = (tenant: string) => orderPolicy({ tenant, name: 'seed' });
  await syncer.sync(Order, { reference: 'B-1', lines: [line(flour, 10, 90), line(salt, 2, 50)] }, policyOf('bakery'));
  await syncer.sync(Order, { reference: 'P-1', lines: [line(paper, 500, 2)] }, policyOf('printer'));
}

/** Serves two tenants' sample orders, on this machine only. */
export async function startApp(port: number, options?: NestApplicationOptions) {
  const app = await NestFactory.create(AppModule, options);
  const syncer = new EntitySyncer(app.get(DataSource));
  app.useGlobalPipes(new ValidationPipe({ whitelist: true, transform: true }));
  app.useGlobalFilters(new SyncExceptionFilter());
  serveSwagger(app, syncer);
  await seed(syncer);
  await app.listen(port, '127.0.0.1');
  return app;
}
