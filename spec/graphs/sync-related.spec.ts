import { SyncConfigError } from 'typeorm-syncable';
import { blog, Comment, Link, Post, Profile, seedBlog, User } from '../../fixtures/blog';
import { faults, refusal, useDatabase } from '../../fixtures/harness';
import { shop, Stock, Warehouse } from '../../fixtures/shop';

const db = useDatabase([...blog, ...shop]);
const column = async (entity: any, name: string) => (await db.rows(entity)).map((row) => row[name]);
const ids = (rows: { id: number }[]) => rows.map(({ id }) => id);
const load = (relations = {}) => db.manager.findOneOrFail(Post, { where: { id: 1 }, relations });

beforeEach(() => seedBlog(db.manager));

describe('syncRelated', () => {
  it.each([
    ['a bare key', async () => 1],
    ['a key object', async () => ({ id: 1 })],
    ['an entity', () => load()],
  ])('syncs one relation of a parent given as %s', async (_, parent) => {
    const links = await db.repo(Post).syncRelated(await parent(), 'links', [{ url: '/d' }, { id: 2, url: '/edited' }]);

    expect(links).toEqual([
      { id: 4, postId: 1, url: '/d' },
      { id: 2, postId: 1, url: '/edited' },
    ]);
    expect(links[0]).toBeInstanceOf(Link);
    expect(await column(Link, 'url')).toEqual(['/edited', '/c', '/d']);
  });

  it('returns only the listed rows under add', async () => {
    const comments = await db.repo(Post).syncRelated(1, 'comments', [{ body: 'New' }, 2]);

    expect(ids(comments)).toEqual([5, 2]);
    expect(await column(Comment, 'postId')).toEqual([1, 1, 2, null, 1]);
  });

  it('takes operations', async () => {
    await db.repo(Post).syncRelated(1, 'tags', { toggle: [1, 3] });

    expect(await column('post_tags', 'tagId')).toEqual([2, 3, 1]);
  });

  it('applies policy options to the relation', async () => {
    await db.repo(Post).syncRelated(1, 'links', [3], { strategy: 'add', transfer: true });

    expect(await column(Link, 'postId')).toEqual([1, 1, 1]);
  });

  it('sets and clears a many-to-one', async () => {
    expect(await db.repo(Post).syncRelated(1, 'author', 3)).toEqual({ id: 3, name: 'guest' });
    expect(await db.repo(Post).syncRelated(2, 'author', null)).toBeNull();
    expect(await column(Post, 'authorId')).toEqual([3, null]);
  });

  it('edits a one-to-one', async () => {
    expect(await db.repo(User).syncRelated(1, 'profile', { bio: 'Leads' })).toEqual({ id: 1, userId: 1, bio: 'Leads' });
    expect(await column(Profile, 'bio')).toEqual(['Leads', 'Reviews', 'Unclaimed']);
  });

  it("fills the parent's part of a composite key", async () => {
    await db.manager.insert(Warehouse, { code: 'N', city: 'Leeds' });

    await db.repo(Warehouse).syncRelated('N', 'stock', [{ itemId: 9, quantity: 2 }]);

    expect(await db.rows(Stock)).toEqual([{ warehouseCode: 'N', itemId: 9, quantity: 2 }]);
  });

  it('syncs a relation with no decorator, and below it, when given a policy', async () => {
    await db.repo(User).syncRelated(1, 'posts', [{ title: 'Third', links: [{ url: '/d' }] }], { strategy: 'add' });

    expect(await column(Post, 'authorId')).toEqual([1, 2, 1]);
    expect(await column(Link, 'postId')).toEqual([1, 1, 2, 3]);
  });

  it.each(['posts', 'name', 'missing'])('does not take %s for a relation that is opted in', async (property) => {
    await expect(db.repo(User).syncRelated(1, property as any, [])).rejects.toBeInstanceOf(SyncConfigError);
    expect(await column(Post, 'authorId')).toEqual([1, 2]);
  });

  it('does not find an unknown parent', async () => {
    expect(await refusal(db.repo(Post).syncRelated(99, 'links', [{ url: '/d' }]))).toMatchObject({
      code: 'not_found',
      statusCode: 404,
    });
    expect(await column(Link, 'id')).toEqual([1, 2, 3]);
  });

  it("starts paths with the relation's name", async () => {
    expect(faults(await refusal(db.repo(Post).syncRelated(1, 'links', [1, 3])))).toEqual(['not_found at links[1]']);
  });
});

describe('the parent given to syncRelated', () => {
  it('does not have its own columns or other relations saved', async () => {
    const post = Object.assign(await load(), { title: 'Unsaved', tags: [] });

    await db.repo(Post).syncRelated(post, 'links', []);

    expect(await column(Post, 'title')).toEqual(['First', 'Second']);
    expect(await db.rows('post_tags')).toHaveLength(3);
    expect(post.title).toBe('Unsaved');
  });

  it('gets the list that replaced its relation', async () => {
    const post = await load();

    await db.repo(Post).syncRelated(post, 'links', [{ url: '/d' }, 1]);

    expect(ids(post.links)).toEqual([4, 1]);
  });

  it('has a loaded relation refreshed in whole', async () => {
    const post = await load({ comments: true });

    await db.repo(Post).syncRelated(post, 'comments', [{ body: 'New' }]);

    expect(ids(post.comments).sort()).toEqual([1, 2, 5]);
  });

  it('is not left with part of a relation that was not loaded', async () => {
    const post = await load();

    await db.repo(Post).syncRelated(post, 'comments', [{ body: 'New' }]);

    expect(post.comments).toBeUndefined();
  });

  it('has a loaded to-one refreshed', async () => {
    const post = await load({ author: true });

    await db.repo(Post).syncRelated(post, 'author', 3);

    expect(post.author).toEqual({ id: 3, name: 'guest' });
  });

  it('is left alone by a dry run', async () => {
    const post = await load({ links: true });

    const { data, changes } = await db.repo(Post).syncRelated(post, 'links', [2], { dryRun: true });

    expect(ids(data)).toEqual([2]);
    expect(changes).toMatchObject([{ kind: 'remove', entityName: 'Link', id: 1, path: 'links' }]);
    expect(post.links).toHaveLength(2);
    expect(await column(Link, 'id')).toEqual([1, 2, 3]);
  });
});
