// First on purpose: this CommonJS entry then loads Nest before an ES module application has.
import { InjectSyncRepository, SyncExceptionFilter, SyncModule } from 'typeorm-syncable/nestjs';
import assert from 'node:assert/strict';
import { Body, Controller, Module, Put } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { TypeOrmModule } from '@nestjs/typeorm';
import { Transform } from 'class-transformer';
import { MinLength } from 'class-validator';
import { DataSource } from 'typeorm';
import type { Payload, SyncRepository } from 'typeorm-syncable';
import { Link, options, Post } from './entities.js';

// The entities are shared with projects that have neither package.
MinLength(2)(Link.prototype, 'url');
Transform(({ value }) => value.toLowerCase())(Link.prototype, 'url');

@Controller()
class PostsController {
  constructor(@InjectSyncRepository(Post) private readonly posts: SyncRepository<Post>) {}

  @Put() write(@Body() body: Payload<Post>) {
    return this.posts.sync(body);
  }
}

@Module({ imports: [TypeOrmModule.forRoot(options), SyncModule.forFeature([Post])], controllers: [PostsController] })
class AppModule {}

/** Sends a good and a bad graph over HTTP, and returns the URLs that are stored. */
export async function syncGraph(): Promise<string> {
  const app = await NestFactory.create(AppModule, { logger: ['error'], abortOnError: false });
  try {
    await app.useGlobalFilters(new SyncExceptionFilter()).listen(0, '127.0.0.1');
    const address = await app.getUrl();
    const put = (...urls: string[]) =>
      fetch(address, {
        method: 'PUT',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({ title: 'Hello', links: urls.map((url) => ({ url })) }),
      });

    assert.equal((await put('/B', '/C')).status, 200);
    const refused = await put('/d', '/');
    assert.equal(refused.status, 422);
    assert.equal(((await refused.json()) as { path: string }).path, 'links[1].url');

    const links = await app.get(DataSource).manager.find(Link, { order: { id: 'ASC' } });
    return links.map(({ url }) => url).join();
  } finally {
    await app.close();
  }
}
