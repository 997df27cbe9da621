import { blog, Link, Post, seedBlog, Tag } from '../../fixtures/blog';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

const db = useDatabase(blog);
const pairs = async () => (await db.rows('post_tags')).map(({ postId, tagId }) => `${postId}-${tagId}`);
const names = async () => (await db.rows(Tag)).map((tag) => tag.name);

beforeEach(() => seedBlog(db.manager));

describe('the owning side of a many-to-many', () => {
  const sync = (strategy: any, tags: any) => db.repo(Post).sync({ id: 1, tags }, { relations: { tags: { strategy } } });

  it.each([
    ['replace', [2, { id: 3 }], ['1-2', '1-3', '2-1']],
    ['replace', [], ['2-1']],
    ['add', [2, { id: 3 }], ['1-1', '1-2', '1-3', '2-1']],
    ['attach', [2, { id: 3 }], ['1-1', '1-2', '1-3', '2-1']],
    ['attach', [3, 3], ['1-1', '1-2', '1-3', '2-1']],
  ])('under %s, links %j and deletes no target', async (strategy, tags, expected) => {
    await sync(strategy, tags);

    expect(await pairs()).toEqual(expected);
    expect(await names()).toEqual(['red', 'green', 'blue']);
  });

  it.each(['replace', 'add', 'attach'])('under %s, ignores the fields and relations of targets', async (strategy) => {
    expect(
      await db.writes(() =>
        sync(strategy, [
          { id: 2, name: 'lime' },
          { id: 1, posts: [] },
        ]),
      ),
    ).toEqual([]);
  });

  it('creates a new target under add', async () => {
    await sync('add', [{ name: 'black' }]);

    expect(await pairs()).toEqual(['1-1', '1-2', '1-4', '2-1']);
    expect(await names()).toEqual(['red', 'green', 'blue', 'black']);
  });

  it.each([
    ['replace', { name: 'black' }],
    ['attach', { name: 'black' }],
    ['replace', 99],
    ['add', 99],
  ])('under %s, does not find %j', async (strategy, tag) => {
    const before = await db.snapshot();

    expect(faults(await refusal(sync(strategy, [3, tag])))).toEqual(['not_found at tags[1]']);
    expect(await db.snapshot()).toEqual(before);
  });

  it('refuses null', async () => {
    expect(faults(await refusal(sync('replace', null)))).toEqual(['invalid_value at tags']);
    expect(await pairs()).toEqual(['1-1', '1-2', '2-1']);
  });

  it('links new parents', async () => {
    await db.repo(Post).sync([
      { title: 'Third', tags: [3] },
      { title: 'Fourth', tags: [3, 1] },
    ]);

    expect(await pairs()).toEqual(['1-1', '1-2', '2-1', '3-3', '4-1', '4-3']);
  });
});

describe('the inverse side of a many-to-many', () => {
  it('links and unlinks, and deletes no target', async () => {
    await db.repo(Tag).sync([
      { id: 1, posts: [2] },
      { id: 3, posts: [1] },
    ]);

    expect(await pairs()).toEqual(['1-2', '1-3', '2-1']);
    expect(await db.rows(Post)).toHaveLength(2);
  });

  it('creates a target with what it owns under add', async () => {
    await db
      .repo(Tag)
      .sync(
        { id: 2, posts: [{ title: 'Third', links: [{ url: '/d' }] }] },
        { relations: { posts: { strategy: 'add' } } },
      );

    expect(await pairs()).toEqual(['1-1', '1-2', '2-1', '3-2']);
    expect((await db.rows(Link))[3]).toEqual({ id: 4, postId: 3, url: '/d' });
  });

  it('writes one link when both sides name it', async () => {
    await db
      .repo(Tag)
      .sync({ id: 3, posts: [{ title: 'Third', tags: [3] }] }, { relations: { posts: { strategy: 'add' } } });

    expect(await pairs()).toEqual(['1-1', '1-2', '2-1', '3-3']);
  });
});
