import { Controller, type INestMicroservice, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host';
import { type ClientProxy, ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import { firstValueFrom } from 'rxjs';
import { SyncExceptionFilter } from 'typeorm-syncable/nestjs';
import { blog, Tag } from '../../fixtures/blog';
import { refusal, useDatabase } from '../../fixtures/harness';
import { freePort } from '../../fixtures/harness/free-port';

const db = useDatabase(blog);
const save = (tag: object) => db.repo(Tag).sync(tag);

@Controller()
class TagsController {
  @MessagePattern('save') save(tag: object) {
    return save(tag);
  }
}

@Module({ controllers: [TagsController] })
class TagsModule {}

beforeEach(() => db.manager.insert(Tag, { name: 'taken' }));

async function expectedBody() {
  const { message, path, issues } = await refusal(save({ name: 'taken' }));
  return { statusCode: 409, code: 'constraint', path, message, issues };
}

describe('in a microservice', () => {
  let app: INestMicroservice;
  let client: ClientProxy;

  beforeAll(async () => {
    const address = { transport: Transport.TCP, options: { host: '127.0.0.1', port: await freePort() } } as const;
    app = await NestFactory.createMicroservice(TagsModule, { ...address, logger: false });
    app.useGlobalFilters(new SyncExceptionFilter());
    await app.listen();
    client = ClientProxyFactory.create(address);
  });

  afterAll(async () => {
    await client.close();
    await app.close();
  });

  it('the filter answers with an error reply', async () => {
    await expect(firstValueFrom(client.send('save', { name: 'taken' }))).rejects.toEqual(await expectedBody());
    expect(await firstValueFrom(client.send('save', { name: 'free' }))).toMatchObject({ name: 'free' });
    expect(await db.rows(Tag, 'name')).toEqual([{ name: 'taken' }, { name: 'free' }]);
  });
});

it("in a WebSocket gateway the filter emits an exception event, as Nest's own does", async () => {
  const emit = jest.fn();
  const host = new ExecutionContextHost([{ emit }]);
  host.setType('ws');
  new SyncExceptionFilter().catch(await refusal(save({ name: 'taken' })), host);
  expect(emit.mock.calls).toEqual([['exception', { status: 'error', ...(await expectedBody()) }]]);
});
