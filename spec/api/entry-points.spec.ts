import { Repository } from 'typeorm';
import { EntitySyncer, syncExtension, syncRepository } from 'typeorm-syncable';
import { blog, Link, Post, seedBlog } from '../../fixtures/blog';
import { useDatabase } from '../../fixtures/harness';

const db = useDatabase(blog);
const plain = () => db.dataSource.getRepository(Post);
const urls = async () => (await db.rows(Link)).map((link) => link.url);
const keepLinks = { relations: { links: { strategy: 'add' } } } as const;

const forPosts = (syncer: EntitySyncer) => ({
  sync: (payload: any) => syncer.sync(Post, payload),
  syncRelated: (parent: any, relation: any, value: any) => syncer.syncRelated(Post, parent, relation, value),
});

beforeEach(() => seedBlog(db.manager));

describe.each<[string, (defaults?: any) => any]>([
  ['syncRepository', (defaults) => syncRepository(plain(), defaults)],
  ['syncExtension', (defaults) => plain().extend(syncExtension<Post>(defaults))],
  ['EntitySyncer on a DataSource', (defaults) => forPosts(new EntitySyncer(db.dataSource, defaults))],
  ['EntitySyncer on an EntityManager', (defaults) => forPosts(new EntitySyncer(db.manager, defaults))],
])('%s', (_, create) => {
  it('syncs a graph', async () => {
    expect(await create().sync({ id: 1, links: [{ url: '/d' }] })).toBeInstanceOf(Post);
    expect(await urls()).toEqual(['/c', '/d']);
  });

  it('syncs one relation', async () => {
    await create().syncRelated(1, 'links', [2]);

    expect(await urls()).toEqual(['/b', '/c']);
  });

  it('applies its defaults to sync', async () => {
    await create(keepLinks).sync({ id: 1, links: [{ url: '/d' }] });

    expect(await urls()).toEqual(['/a', '/b', '/c', '/d']);
  });

  it('applies its defaults for a relation to syncRelated', async () => {
    await create(keepLinks).syncRelated(1, 'links', [{ url: '/d' }]);

    expect(await urls()).toEqual(['/a', '/b', '/c', '/d']);
  });

  it('keeps its defaults to itself', async () => {
    const replacing = create();
    create(keepLinks);

    await replacing.sync({ id: 1, links: [] });

    expect(await urls()).toEqual(['/c']);
  });
});

describe('syncRepository', () => {
  it("keeps TypeORM's methods", async () => {
    const posts = syncRepository(plain());

    await posts.save({ title: 'Third' });

    expect(posts).toBeInstanceOf(Repository);
    expect(await posts.count()).toBe(3);
  });

  it('keeps a findGraph that the repository has of its own', async () => {
    const own = plain().extend({
      findGraph(title: string) {
        return this.findOneBy({ title });
      },
    });
    await own.save({ title: 'Third' });

    expect(await syncRepository(own).findGraph('Third')).toMatchObject({ id: 3 });
  });

  it('keeps methods added by extend', async () => {
    const posts = syncRepository(
      plain().extend({
        titled(title: string) {
          return this.findOneByOrFail({ title });
        },
      }),
    );

    await posts.sync({ title: 'Third' });

    expect((await posts.titled('Third')).id).toBe(3);
  });

  it('keeps the methods and fields of a subclass with its own constructor', async () => {
    class PostRepository extends Repository<Post> {
      constructor(private readonly status: string) {
        super(Post, db.manager);
      }

      countInStatus() {
        return this.countBy({ status: this.status });
      }
    }
    const posts = syncRepository(new PostRepository('live'));

    await posts.sync({ id: 1, status: 'live' });

    expect(await posts.countInStatus()).toBe(1);
  });

  it('can be extended with methods that sync', async () => {
    const posts = syncRepository(plain()).extend({
      clearLinks(id: number) {
        return this.syncRelated(id, 'links', []);
      },
    });

    await posts.clearLinks(1);

    expect(await urls()).toEqual(['/c']);
  });
});

describe.each<[string, () => any]>([
  ['syncRepository', () => syncRepository(plain().extend({ kind: () => 'posts' }), keepLinks)],
  ['syncExtension', () => plain().extend({ ...syncExtension<Post>(keepLinks), kind: () => 'posts' })],
])('%s under withRepository', (_, create) => {
  it('keeps its defaults and custom methods', async () => {
    await db.dataSource.transaction(async (manager) => {
      const posts = manager.withRepository(create());
      await posts.sync({ id: 1, links: [{ url: '/d' }] });
      expect(posts.kind()).toBe('posts');
    });

    expect(await urls()).toEqual(['/a', '/b', '/c', '/d']);
  });

  it("writes in that manager's transaction", async () => {
    const abort = new Error('Abort');

    const work = db.dataSource.transaction(async (manager) => {
      await manager.withRepository(create()).sync({ id: 1, links: [{ url: '/d' }] });
      expect(await manager.count(Link)).toBe(4);
      throw abort;
    });

    await expect(work).rejects.toBe(abort);
    expect(await urls()).toEqual(['/a', '/b', '/c']);
  });
});

it('takes an entity by name in EntitySyncer', async () => {
  await db.syncer.sync('Post', { id: 1, links: [] });

  expect(await urls()).toEqual(['/c']);
});
