import {
  Controller,
  Get,
  Header,
  HttpException,
  type INestApplication,
  type MiddlewareConsumer,
  Module,
  Res,
  UseFilters,
} from '@nestjs/common';
import { APP_FILTER, NestFactory } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { SyncExceptionFilter } from 'typeorm-syncable/nestjs';
import { blog, Tag } from '../../fixtures/blog';
import { refusal, useDatabase } from '../../fixtures/harness';

const db = useDatabase(blog);
beforeEach(() => db.manager.insert(Tag, { name: 'taken' }));

const clash = () => db.repo(Tag).sync({ name: 'taken' });

/** All that a client may be told of the clash. The error itself also holds the driver's, with its SQL. */
async function expectedBody() {
  const { cause, message, path, issues } = await refusal(clash());
  expect(cause).toHaveProperty('query');
  return { statusCode: 409, code: 'constraint', path, message, issues };
}

@Controller()
class TagsController {
  @Get('clash') clash() {
    return clash();
  }

  @Get('csv') @Header('content-type', 'text/csv') csv() {
    return clash();
  }

  @Get('begun') async begun(@Res() response: any) {
    (response.raw ?? response).write('[');
    await clash();
  }

  @Get('misconfigured') misconfigured() {
    return db.repo(Tag).sync([], { strategy: 'replace' });
  }

  @Get('middleware') afterMiddleware() {}
}

@Controller('local')
@UseFilters(SyncExceptionFilter)
class LocalController extends TagsController {}

@Module({ controllers: [TagsController] })
class TagsModule {
  configure(consumer: MiddlewareConsumer) {
    consumer.apply(clash).forRoutes('middleware');
  }
}

@Module({ imports: [TagsModule], providers: [{ provide: APP_FILTER, useClass: SyncExceptionFilter }] })
class ProvidedModule {}

@Module({ controllers: [LocalController] })
class LocalModule {}

describe.each([
  ['Express', ExpressAdapter],
  ['Fastify', FastifyAdapter],
])('on %s', (_, Adapter) => {
  let app: INestApplication;
  afterEach(() => app.close());

  async function get(path: string, module: any = TagsModule) {
    app = await NestFactory.create(module, new Adapter(), { logger: false, forceCloseConnections: true });
    if (module === TagsModule) app.useGlobalFilters(new SyncExceptionFilter());
    await app.listen(0, '127.0.0.1');
    return fetch(`${await app.getUrl()}/${path}`);
  }

  it.each([
    ['as a global filter', 'clash', TagsModule],
    ['as a provider', 'clash', ProvidedModule],
    ['on a controller', 'local/clash', LocalModule],
    ['on a route with another content type', 'csv', TagsModule],
    ['for middleware', 'middleware', TagsModule],
  ])('answers with the status and issues, and no cause, %s', async (_, path, module) => {
    const response = await get(path, module);
    expect(response.status).toBe(409);
    expect(response.headers.get('content-type')).toBe('application/json; charset=utf-8');
    expect(await response.json()).toEqual(await expectedBody());
    expect(await db.rows(Tag, 'name')).toEqual([{ name: 'taken' }]);
  });

  it('breaks off a response that has begun', async () => {
    await expect(get('begun').then((response) => response.text())).rejects.toThrow(/terminated|fetch failed/);
  });

  it("leaves the programmer's mistakes to Nest", async () => {
    const response = await get('misconfigured');
    expect(await response.json()).toEqual({ statusCode: 500, message: 'Internal server error' });
  });
});

it('throws the same body as an HttpException where there is no HTTP response', async () => {
  const host = new ExecutionContextHost([]);
  host.setType('graphql');
  const thrown = await refusal(clash())
    .then((error) => new SyncExceptionFilter().catch(error, host))
    .catch((error) => error);
  expect(thrown).toBeInstanceOf(HttpException);
  expect(thrown.getResponse()).toEqual(await expectedBody());
  expect(thrown.cause).toBeUndefined();
});
