import { blog, Comment, Link, Post, Profile, seedBlog, Tag, User } from '../../fixtures/blog';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

const db = useDatabase(blog);
const column = async (entity: any, name: string) => (await db.rows(entity)).map((row) => row[name]);
const sync = (payload: object, relations: any) => db.repo(Post).sync({ id: 1, ...payload }, { relations });

beforeEach(() => seedBlog(db.manager));

describe('create', () => {
  it('refuses a new root when false', async () => {
    expect(await refusal(db.repo(Post).sync({ title: 'Third' }, { create: false }))).toMatchObject({
      code: 'not_found',
      statusCode: 404,
    });
    expect(await column(Post, 'title')).toEqual(['First', 'Second']);
  });

  it('refuses a new child when false', async () => {
    const error = await refusal(sync({ links: [1, { url: '/d' }] }, { links: { create: false } }));

    expect(faults(error)).toEqual(['not_found at links[1]']);
    expect(await column(Link, 'id')).toEqual([1, 2, 3]);
  });

  it('creates a shared row under replace when true', async () => {
    await sync({ tags: [{ name: 'black' }] }, { tags: { create: true } });

    expect(await column(Tag, 'name')).toEqual(['red', 'green', 'blue', 'black']);
    expect(await db.rows('post_tags')).toEqual([
      { postId: 1, tagId: 4 },
      { postId: 2, tagId: 1 },
    ]);
  });

  it('does not pass down from the root', async () => {
    await db.repo(Post).sync({ id: 1, links: [{ url: '/d' }] }, { create: false });

    expect(await column(Link, 'url')).toEqual(['/c', '/d']);
  });
});

describe('update', () => {
  it('keeps matched children as they are when false, and still creates and removes', async () => {
    await sync({ links: [{ id: 1, url: '/ignored' }, { url: '/d' }] }, { links: { update: false } });

    expect(await column(Link, 'url')).toEqual(['/a', '/c', '/d']);
  });

  it('returns a matched root as stored when false', async () => {
    const post = await db.repo(Post).sync({ id: 1, title: 'Ignored' }, { update: false });

    expect(post.title).toBe('First');
    expect(await column(Post, 'title')).toEqual(['First', 'Second']);
  });

  it('edits a shared row and what it owns when true', async () => {
    await sync(
      { author: { id: 1, name: 'chief', profile: { bio: 'Leads' } } },
      { author: { strategy: 'replace', update: true } },
    );

    expect(await column(User, 'name')).toEqual(['chief', 'reviewer', 'guest']);
    expect(await column(Profile, 'bio')).toEqual(['Leads', 'Reviews', 'Unclaimed']);
  });

  it("makes a match not allowed when 'refuse'", async () => {
    const error = await refusal(
      db.repo(Post).sync([{ title: 'Third' }, { id: 1, title: 'Edited' }], { update: 'refuse' }),
    );

    expect(faults(error)).toEqual(['not_allowed at [1]']);
    expect(await column(Post, 'title')).toEqual(['First', 'Second']);
  });
});

describe('onMissing', () => {
  it("leaves unknown rows out of a list when 'ignore'", async () => {
    const post = await sync({ tags: [99, 3] }, { tags: { onMissing: 'ignore' } });

    expect(post.tags.map((tag) => tag.id)).toEqual([3]);
    expect(await db.rows('post_tags')).toEqual([
      { postId: 1, tagId: 3 },
      { postId: 2, tagId: 1 },
    ]);
  });

  it("leaves another parent's row alone when 'ignore'", async () => {
    expect(
      await db.writes(() => sync({ links: [1, 2, { id: 3, url: '/taken' }] }, { links: { onMissing: 'ignore' } })),
    ).toEqual([]);
  });

  it("clears a shared to-one when 'ignore'", async () => {
    await sync({ author: 99 }, { author: { onMissing: 'ignore' } });

    expect(await column(Post, 'authorId')).toEqual([null, 2]);
  });

  it("leaves an owned to-one untouched when 'ignore'", async () => {
    const options = { relations: { profile: { onMissing: 'ignore' } } } as const;

    expect(await db.writes(() => db.repo(User).sync({ id: 1, profile: { id: 99, bio: 'Unknown' } }, options))).toEqual(
      [],
    );
  });

  it("drops an unknown auto-increment key when 'create'", async () => {
    await sync({ links: [1, 2, { id: 99, url: '/d' }] }, { links: { onMissing: 'create' } });

    expect((await db.rows(Link)).slice(3)).toEqual([{ id: 4, postId: 1, url: '/d' }]);
  });

  it("never edits another parent's row when 'create'", async () => {
    await sync({ links: [1, 2, { id: 3, url: '/copy' }] }, { links: { onMissing: 'create' } });

    expect((await db.rows(Link)).slice(2)).toEqual([
      { id: 3, postId: 2, url: '/c' },
      { id: 4, postId: 1, url: '/copy' },
    ]);
  });
});

describe('orphans', () => {
  it("unlinks rows that are left out when 'detach'", async () => {
    await sync({ comments: [2] }, { comments: { strategy: 'replace', orphans: 'detach' } });

    expect(await column(Comment, 'postId')).toEqual([null, 1, 2, null]);
  });

  it("refuses a list that leaves a row out when 'refuse'", async () => {
    expect(faults(await refusal(sync({ links: [2] }, { links: { orphans: 'refuse' } })))).toEqual([
      'not_allowed at links',
    ]);
    expect(await column(Link, 'id')).toEqual([1, 2, 3]);
  });

  it("takes a list that leaves nothing out when 'refuse'", async () => {
    await sync({ links: [2, 1, { url: '/d' }] }, { links: { orphans: 'refuse' } });

    expect(await column(Link, 'url')).toEqual(['/a', '/b', '/c', '/d']);
  });

  it("does not count a moved row as left out when 'refuse'", async () => {
    await db.repo(Post).sync(
      [
        { id: 1, links: [1] },
        { id: 2, links: [2, 3] },
      ],
      { relations: { links: { orphans: 'refuse' } } },
    );

    expect(await column(Link, 'postId')).toEqual([1, 2, 2]);
  });
});

describe('relations', () => {
  it('is needed for a relation with no decorator', async () => {
    const error = await refusal(db.repo(User).sync({ id: 3, posts: [{ title: 'Third' }] }));

    expect(error).toMatchObject({ path: 'posts', statusCode: 422 });
    expect(await column(Post, 'id')).toEqual([1, 2]);
  });

  it('opts a relation in with true', async () => {
    await db.repo(User).sync({ id: 3, posts: [{ title: 'Third' }] }, { relations: { posts: true } });

    expect(await column(Post, 'authorId')).toEqual([1, 2, 3]);
  });

  it('ignores a property with false', async () => {
    expect(await db.writes(() => sync({ links: [], author: null }, { links: false, author: false }))).toEqual([]);
  });

  it('reaches nested relations', async () => {
    await db
      .repo(User)
      .sync(
        { id: 1, posts: [{ id: 1, links: [{ url: '/d' }] }] },
        { relations: { posts: { relations: { links: { strategy: 'add' } } } } },
      );

    expect(await column(Link, 'url')).toEqual(['/a', '/b', '/c', '/d']);
  });
});
