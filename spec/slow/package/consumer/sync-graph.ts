import assert from 'node:assert/strict';
import { DataSource } from 'typeorm';
import { SyncError, syncRepository } from 'typeorm-syncable';
import { options, Post } from './entities.js';

/** Creates a graph, edits it, has a bad edit refused, and returns the URLs that are left. */
export async function syncGraph(): Promise<string> {
  const dataSource = await new DataSource(options).initialize();
  try {
    const posts = syncRepository(dataSource.getRepository(Post));
    const post = await posts.sync({ title: 'Hello', links: [{ url: '/a' }, { url: '/b' }], tags: [{ name: 'news' }] });
    assert.ok(post instanceof Post);

    const { changes } = await posts.sync({ ...post, links: [post.links[1], { url: '/c' }] }, { report: true });
    assert.equal(
      changes
        .map(({ kind }) => kind)
        .sort()
        .join(),
      'insert,remove',
    );

    // @ts-expect-error The types must be the entity's, not `any`.
    await assert.rejects(posts.sync({ id: post.id, links: [{ urll: '/d' }] }), SyncError);

    const [stored] = await posts.find({ relations: { links: true, tags: true }, order: { links: { id: 'ASC' } } });
    assert.equal(stored.tags.map(({ name }) => name).join(), 'news');
    return stored.links.map(({ url }) => url).join();
  } finally {
    await dataSource.destroy();
  }
}
