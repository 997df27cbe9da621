import { blog, Link, Post, seedBlog, Tag, User } from '../../fixtures/blog';
import { useDatabase } from '../../fixtures/harness';

const db = useDatabase(blog);
const ids = (rows: { id: number }[]) => rows.map(({ id }) => id);

const edit = () => ({
  id: 1,
  title: 'Edited',
  author: 2,
  links: [{ url: '/d' }, { id: 2, url: '/edited' }],
  comments: [{ body: 'New' }],
  tags: [3, { id: 1 }],
});

function deepFreeze<T>(value: T): T {
  if (value && typeof value === 'object') Object.values(value).forEach(deepFreeze);
  return Object.freeze(value);
}

beforeEach(() => seedBlog(db.manager));

describe('what sync returns', () => {
  it('is made of class instances', async () => {
    const post = await db.repo(Post).sync(edit());

    expect(post).toBeInstanceOf(Post);
    expect(post.author).toBeInstanceOf(User);
    expect([...post.links, ...post.tags].map((row) => row.constructor)).toEqual([Link, Link, Tag, Tag]);
  });

  it('holds generated ids, keys and defaults', async () => {
    const post = await db.repo(Post).sync({ title: 'Third', links: [{ url: '/d' }] });

    expect(post).toEqual({
      id: 3,
      title: 'Third',
      status: 'draft',
      authorId: null,
      links: [{ id: 4, url: '/d', postId: 3 }],
    });
  });

  it('holds the stored columns of rows named by key, not what was ignored', async () => {
    const post = await db.repo(Post).sync({ id: 1, author: 2, tags: [{ id: 3, name: 'ignored' }] });

    expect(post).toEqual({
      id: 1,
      title: 'First',
      status: 'draft',
      authorId: 2,
      author: { id: 2, name: 'reviewer' },
      tags: [{ id: 3, name: 'blue' }],
    });
  });

  it('holds null and [] for cleared relations', async () => {
    expect(await db.repo(Post).sync({ id: 1, author: null, links: [] })).toMatchObject({
      author: null,
      authorId: null,
      links: [],
    });
  });

  it('lists roots in input order', async () => {
    const posts = await db.repo(Post).sync([{ id: 2 }, { title: 'Third' }, { id: 1, title: 'Edited' }]);

    expect(posts.map(({ id, title }) => [id, title])).toEqual([
      [2, 'Second'],
      [3, 'Third'],
      [1, 'Edited'],
    ]);
  });

  it('is an empty list for an empty list, which removes nothing', async () => {
    expect(await db.repo(Post).sync([])).toEqual([]);
    expect(await db.rows(Post)).toHaveLength(2);
  });

  it('lists children in input order', async () => {
    const post = await db.repo(Post).sync(edit());

    expect(ids(post.links)).toEqual([4, 2]);
    expect(ids(post.tags)).toEqual([3, 1]);
  });

  it('holds the whole of a relation under add, listed rows first', async () => {
    const post = await db.repo(Post).sync({ id: 1, comments: [{ body: 'New' }, 2] });

    expect(ids(post.comments)).toEqual([5, 2, 1]);
  });

  it('holds the whole of a relation after operations', async () => {
    const post = await db.repo(Post).sync({ id: 1, links: { delete: [1] }, tags: { attach: [3], detach: [1] } });

    expect(ids(post.links)).toEqual([2]);
    expect(ids(post.tags)).toEqual([3, 2]);
  });

  it('has one object for one row', async () => {
    const [first, second, again] = await db
      .repo(Post)
      .sync([{ id: 1, author: 3, tags: [1] }, { id: 2, author: { id: 3 }, tags: [1] }, { id: 1 }]);

    expect(first.author).toBe(second.author);
    expect(first.tags[0]).toBe(second.tags[0]);
    expect(again).toBe(first);
  });

  it('has no back-references', async () => {
    const post = await db.repo(Post).sync(edit());

    expect([post.links[0].post, post.tags[0].posts, post.author!.posts]).toEqual([undefined, undefined, undefined]);
  });
});

describe('sending a result back', () => {
  it('writes nothing as JSON', async () => {
    const json = JSON.stringify(await db.repo(Post).sync(edit()));

    expect(await db.writes(() => db.repo(Post).sync(JSON.parse(json)))).toEqual([]);
  });

  it('writes nothing as entities', async () => {
    const post = await db.repo(Post).sync(edit());

    expect(await db.writes(() => db.repo(Post).sync(post))).toEqual([]);
  });

  it('writes nothing for what find loaded, back-references included', async () => {
    const posts = await db.manager.find(Post, { relations: { author: true, links: { post: true }, tags: true } });

    expect(await db.writes(() => db.repo(Post).sync(posts))).toEqual([]);
  });

  it('loses no rows through save()', async () => {
    const post = await db.repo(Post).sync({ id: 1, comments: [{ body: 'New' }], tags: { attach: [3] } });
    const before = await db.snapshot();

    await db.manager.save(post);

    expect(await db.snapshot()).toEqual(before);
  });
});

describe('the payload', () => {
  it('is not changed', async () => {
    const payload = edit();

    await db.repo(Post).sync(payload);

    expect(payload).toStrictEqual(edit());
  });

  it('may be frozen', async () => {
    await db.repo(Post).sync(deepFreeze(edit()));

    expect((await db.rows(Link)).map((link) => link.url)).toEqual(['/edited', '/c', '/d']);
  });

  it('is not changed when it is made of entities', async () => {
    const link = Object.assign(new Link(), { url: '/d' });
    const payload = Object.assign(new Post(), { title: 'Third', links: [link] });

    const post = await db.repo(Post).sync(payload);

    expect(post.links[0].id).toBe(4);
    expect(payload).toEqual({ title: 'Third', links: [{ url: '/d' }] });
  });
});
