import { SyncConfigError } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';
import { json, pluck, store, times } from '../../fixtures/shapes/checks';
import { galleries } from '../../fixtures/shapes/gallery';

describe.each(galleries)('loadRelated with %s', (_, gallery) => {
  const { Post, Image, Comment, Caption, Tag, Tagging, key, morphRows } = gallery;
  const db = useDatabase(gallery.entities);
  const repo = (target: any): any => db.repo(target);
  const load = async (target: any, relations: unknown) =>
    repo(target).loadRelated(await repo(target).find({ order: { id: 'ASC' } }), relations);
  const byId = (rows: any[]) => rows.toSorted((a, b) => a.id - b.id);

  beforeEach(() => gallery.seed(db));

  it('fills in and returns the entity that it was given', async () => {
    const post = await repo(Post).findOneBy({ id: key(1) });
    expect(await repo(Post).loadRelated(post, 'comments')).toBe(post);
    expect(pluck(byId(post.comments), 'body')).toEqual(['first', 'second']);
    expect(post.comments[0]).toBeInstanceOf(Comment);
    expect(post.tags).toBeUndefined();
  });

  it('loads several properties of a list, with [] and null where there is nothing', async () => {
    const posts = await repo(Post).find({ order: { id: 'ASC' } });
    expect(await repo(Post).loadRelated(posts, ['comments', 'caption', 'tags'])).toBe(posts);
    expect(posts[0].caption).toMatchObject({ text: 'April' });
    expect(byId(posts[0].tags)).toMatchObject([
      { name: 'red', pivot: { weight: 1 } },
      { name: 'green', pivot: { weight: 2 } },
    ]);
    expect(posts[1]).toMatchObject({ comments: [], caption: null, tags: [] });
  });

  it('loads a property that is not syncable, through an EntitySyncer', async () => {
    const image = await db.manager.findOneByOrFail(Image, { id: key(1) });
    await (db.syncer as any).loadRelated(Image, image, 'caption');
    expect(image.caption).toMatchObject({ text: 'A tulip' });
  });

  it('loads a morph-to as an instance of its type, or null', async () => {
    await store(db, Comment, { body: 'stray' }, { body: 'dangling', ownerType: 'Image', ownerId: key(2) });
    const owners = pluck(await load(Comment, 'owner'), 'owner');
    const spring = { type: 'Post', id: key(1), title: 'Spring' };
    expect(owners).toMatchObject([spring, spring, { type: 'Image', id: key(1), url: 'tulip.png' }, null, null]);
    expect(owners[0]).toBeInstanceOf(Post);
    expect(owners[2]).toBeInstanceOf(Image);
  });

  it('loads each type of a morphed-by-many apart', async () => {
    expect(await load(Tag, ['posts', 'images'])).toMatchObject([
      { posts: [{ title: 'Spring', pivot: { weight: 1 } }], images: [{ url: 'tulip.png', pivot: { weight: 3 } }] },
      { posts: [{ title: 'Spring', pivot: { weight: 2 } }], images: [] },
      { posts: [], images: [] },
    ]);
  });

  it('follows a dotted path', async () => {
    const [red] = await load(Tag, ['posts.caption', 'images.comments']);
    expect(red).toMatchObject({
      posts: [{ caption: { text: 'April' } }],
      images: [{ comments: [{ body: 'pretty' }] }],
    });
  });

  it('returns an empty list as it is', async () => {
    const none: unknown[] = [];
    expect(await repo(Post).loadRelated(none, 'comments')).toBe(none);
  });

  it('refuses a name that is no relation', async () => {
    await expect(load(Post, 'coments')).rejects.toBeInstanceOf(SyncConfigError);
  });

  it('sees the uncommitted rows of the transaction that it runs in', async () => {
    const posts = repo(Post);
    const post = await db.dataSource.transaction(async (manager) => {
      await manager.insert(Comment, { body: 'draft', ownerType: 'Post', ownerId: key(2) });
      return manager.withRepository(posts).loadRelated(await manager.findOneBy(Post, { id: key(2) }), 'comments');
    });
    expect(pluck(post.comments, 'body')).toEqual(['draft']);
  });

  it.each([
    ['posts', Post, ['comments', 'caption', 'tags']],
    ['comments', Comment, ['owner']],
    ['tags', Tag, ['posts.comments', 'images']],
  ])('gives %s that can be sent back with no write, as they are or as JSON', async (_, target, relations) => {
    const loaded = await load(target, relations);
    expect(await db.writes(() => repo(target).sync(loaded))).toEqual([]);
    expect(await db.writes(() => repo(target).sync(json(loaded)))).toEqual([]);
  });

  it('gives entities that can be edited and sent back', async () => {
    const [post] = await load(Post, ['comments', 'caption', 'tags']);
    post.comments = [byId(post.comments)[1], { body: 'third' }];
    post.caption.text = 'May';
    byId(post.tags)[0].pivot.weight = 9;
    await repo(Post).sync(post);

    expect(await morphRows(db, Comment, 'body')).toEqual(['2 second Post 1', '3 pretty Image 1', '4 third Post 1']);
    expect(await morphRows(db, Caption, 'text')).toEqual(['1 May Post 1', '2 A tulip Image 1']);
    expect(await morphRows(db, Tagging, 'weight')).toEqual(['1 9 Post 1', '2 2 Post 1', '3 3 Image 1']);
  });

  it('reads no more often for many entities than for a few', async () => {
    const count = async () => {
      const statements = await db.statements(async () => {
        await load(Post, ['comments', 'caption', 'tags.images']);
        await load(Comment, 'owner');
      });
      return statements.length;
    };
    const few = await count();
    await repo(Post).sync(
      times(20, (index) => ({ title: `Post ${index}`, comments: [{ body: 'hi' }], caption: { text: 'x' }, tags: [3] })),
    );
    expect(await count()).toBeLessThanOrEqual(few);
  });
});
