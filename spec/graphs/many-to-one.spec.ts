import { blog, Post, Profile, seedBlog, User } from '../../fixtures/blog';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

const db = useDatabase(blog);
const authors = async () => (await db.rows(Post)).map((post) => post.authorId);
const names = async () => (await db.rows(User)).map((user) => user.name);

beforeEach(() => seedBlog(db.manager));

describe.each(['replace', 'add', 'attach'] as const)('a many-to-one under %s', (strategy) => {
  const sync = (payload: any) => db.repo(Post).sync(payload, { relations: { author: { strategy } } });

  it.each([[{ author: 3 }], [{ author: { id: 3 } }], [{ authorId: 3 }]])(
    'points at another row for %j and keeps the old one',
    async (value) => {
      await sync({ id: 1, ...value });

      expect(await authors()).toEqual([3, 2]);
      expect(await names()).toEqual(['editor', 'reviewer', 'guest']);
    },
  );

  it('is cleared by null, which keeps the old row', async () => {
    await sync({ id: 1, author: null });

    expect(await authors()).toEqual([null, 2]);
    expect(await names()).toEqual(['editor', 'reviewer', 'guest']);
  });

  it('ignores the fields and relations of the shared row', async () => {
    const writes = await db.writes(() => sync({ id: 1, author: { id: 1, name: 'renamed', profile: null } }));

    expect(writes).toEqual([]);
  });

  it('refuses an unknown key', async () => {
    expect(faults(await refusal(sync({ id: 1, author: 99 })))).toEqual(['not_found at author']);
    expect(await authors()).toEqual([1, 2]);
  });
});

describe('a new row in a many-to-one', () => {
  const payload = { title: 'Third', author: { name: 'columnist', profile: { bio: 'Writes' } } };

  it('is created under add, with what it owns, before the row that points at it', async () => {
    await db.repo(Post).sync(payload, { relations: { author: { strategy: 'add' } } });

    expect(await authors()).toEqual([1, 2, 4]);
    expect((await db.rows(Profile))[3]).toEqual({ id: 4, bio: 'Writes', userId: 4 });
  });

  it.each(['replace', 'attach'] as const)('is not found under %s', async (strategy) => {
    const before = await db.snapshot();

    const error = await refusal(db.repo(Post).sync(payload, { relations: { author: { strategy } } }));

    expect(faults(error)).toEqual(['not_found at author']);
    expect(await db.snapshot()).toEqual(before);
  });
});

describe('the key column of a many-to-one', () => {
  it('is checked like the relation', async () => {
    const error = await refusal(db.repo(Post).sync({ id: 1, authorId: 99 }));

    expect(error).toMatchObject({ code: 'not_found', statusCode: 422 });
    expect(await authors()).toEqual([1, 2]);
  });

  it.each([[{ authorId: 3, author: { id: 1 } }], [{ authorId: 1, author: { id: 3 } }]])(
    'takes the side of %j that differs from what is stored',
    async (value) => {
      await db.repo(Post).sync({ id: 1, ...value });

      expect(await authors()).toEqual([3, 2]);
    },
  );

  it.each([
    ['both differ from what is stored', { id: 1 }],
    ['the row is new', { title: 'Third' }],
  ])('may not disagree with the relation when %s', async (_, post) => {
    const error = await refusal(db.repo(Post).sync({ ...post, authorId: 2, author: { id: 3 } }));

    expect(error.code).toBe('invalid_value');
    expect(await authors()).toEqual([1, 2]);
  });
});

it('refuses a list for a many-to-one', async () => {
  const error = await refusal(db.repo(Post).sync({ id: 1, author: [3] } as any));

  expect(faults(error)).toEqual(['invalid_value at author']);
  expect(await authors()).toEqual([1, 2]);
});
