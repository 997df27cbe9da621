import { blog, Comment, Link, Post, seedBlog } from '../../fixtures/blog';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

const db = useDatabase(blog);
const links = async () => (await db.rows(Link, 'id', 'postId', 'url')).map(Object.values);
const commentParents = async () => (await db.rows(Comment)).map((comment) => comment.postId);

beforeEach(() => seedBlog(db.manager));

describe("another parent's row", () => {
  it.each(['replace', 'add', 'attach'] as const)('is neither taken nor edited under %s', async (strategy) => {
    const before = await db.snapshot();

    const error = await refusal(
      db.repo(Post).sync({ id: 1, links: [{ id: 3, url: '/taken' }] }, { relations: { links: { strategy } } }),
    );

    expect(faults(error)).toEqual(['not_found at links[0]']);
    expect(await db.snapshot()).toEqual(before);
  });

  it('is not taken by a new parent', async () => {
    expect(faults(await refusal(db.repo(Post).sync({ title: 'Third', links: [3] })))).toEqual([
      'not_found at links[0]',
    ]);
    expect(await db.rows(Post)).toHaveLength(2);
  });

  it('cannot be told from a row that does not exist', async () => {
    const foreign = await refusal(db.repo(Post).sync({ id: 1, links: [3] }));
    await db.manager.delete(Link, 3);
    const missing = await refusal(db.repo(Post).sync({ id: 1, links: [3] }));

    expect(foreign.message).toBe(missing.message);
    expect(foreign.issues).toEqual(missing.issues);
  });

  it.each([
    ['does not send the relation', { id: 2, title: 'Renamed' }],
    ['only adds to it', { id: 2, links: { add: [{ url: '/d' }] } }],
  ])('is not taken from a parent in the same call that %s', async (_, second) => {
    const before = await db.snapshot();

    const error = await refusal(db.repo(Post).sync([{ id: 1, links: [3] }, second]));

    expect(faults(error)).toEqual(['not_found at [0].links[0]']);
    expect(await db.snapshot()).toEqual(before);
  });

  it('is not taken from a parent that still lists it', async () => {
    const before = await db.snapshot();

    const error = await refusal(
      db.repo(Post).sync([
        { id: 1, links: [3] },
        { id: 2, links: [3] },
      ]),
    );

    expect(error.statusCode).toBe(422);
    expect(await db.snapshot()).toEqual(before);
  });

  it('is taken and edited with transfer', async () => {
    await db
      .repo(Post)
      .sync({ id: 1, links: [1, { id: 3, url: '/taken' }] }, { relations: { links: { transfer: true } } });

    expect(await links()).toEqual([
      [1, 1, '/a'],
      [3, 1, '/taken'],
    ]);
  });

  it('is not taken because the root allows transfer', async () => {
    expect((await refusal(db.repo(Post).sync({ id: 1, links: [3] }, { transfer: true }))).code).toBe('not_found');
    expect((await links())[2]).toEqual([3, 2, '/c']);
  });
});

describe('a row with no parent', () => {
  const sync = (comments: object) => db.repo(Post).sync({ id: 1, comments: [1, 2, 4] }, { relations: { comments } });

  it.each(['replace', 'add'])('is not adopted under %s', async (strategy) => {
    expect(faults(await refusal(sync({ strategy })))).toEqual(['not_found at comments[2]']);
    expect(await commentParents()).toEqual([1, 1, 2, null]);
  });

  it.each([[{ strategy: 'attach' }], [{ strategy: 'replace', orphans: 'detach' }], [{ transfer: true }]])(
    'is adopted with %j',
    async (policy) => {
      await sync(policy);

      expect(await commentParents()).toEqual([1, 1, 2, 1]);
    },
  );
});

describe('a row that one parent gives up and another lists', () => {
  const giver = { id: 1, links: [1] };
  const taker = { id: 2, links: [3, { id: 2, url: '/moved' }] };

  it.each([
    ['giver', [giver, taker]],
    ['taker', [taker, giver]],
  ])('is moved and edited when the %s comes first', async (_, payload) => {
    await db.repo(Post).sync(payload);

    expect(await links()).toEqual([
      [1, 1, '/a'],
      [2, 2, '/moved'],
      [3, 2, '/c'],
    ]);
  });

  it('is moved to a new parent', async () => {
    await db.repo(Post).sync([giver, { title: 'Third', links: [2] }]);

    expect(await links()).toEqual([
      [1, 1, '/a'],
      [2, 3, '/b'],
      [3, 2, '/c'],
    ]);
  });

  it('is moved although it still carries its old key column', async () => {
    await db.repo(Post).sync([giver, { id: 2, links: [3, { id: 2, postId: 1 }] }]);

    expect(await links()).toEqual([
      [1, 1, '/a'],
      [2, 2, '/b'],
      [3, 2, '/c'],
    ]);
  });

  it('is moved by detach and attach', async () => {
    await db.repo(Post).sync(
      [
        { id: 2, comments: { attach: [1] } },
        { id: 1, comments: { detach: [1] } },
      ],
      { relations: { comments: { strategy: 'attach' } } },
    );

    expect(await commentParents()).toEqual([2, 1, 2, null]);
  });
});

describe("a child's own reference to its parent", () => {
  it.each([[{ postId: 2 }], [{ post: { id: 1, title: 'Ignored' } }]])(
    'changes nothing when it is %j',
    async (reference) => {
      expect(await db.writes(() => db.repo(Post).sync({ id: 1, links: [{ id: 1, ...reference }, 2] }))).toEqual([]);
    },
  );

  it('may not name another parent on a new row', async () => {
    const error = await refusal(db.repo(Post).sync({ id: 1, links: [1, 2, { url: '/d', postId: 2 }] }));

    expect(error.code).toBe('invalid_value');
    expect(await links()).toHaveLength(3);
  });
});
