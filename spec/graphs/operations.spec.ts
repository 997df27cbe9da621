import { blog, Comment, Link, Post, seedBlog, Tag } from '../../fixtures/blog';
import { refusal, useDatabase } from '../../fixtures/harness';

const db = useDatabase(blog);
const comments = async () => (await db.rows(Comment)).map(({ body, postId }) => `${body}@${postId}`);
const pairs = async () => (await db.rows('post_tags')).map(({ postId, tagId }) => `${postId}-${tagId}`);
const names = async () => (await db.rows(Tag)).map((tag) => tag.name);

const sync = (relation: string, value: object, policy: object = {}) =>
  db.repo(Post).sync({ id: 1, [relation]: value }, { relations: { [relation]: policy } });

async function expectRefused(code: string, relation: string, value: object, policy?: object) {
  const before = await db.snapshot();
  const error = await refusal(sync(relation, value, policy));
  expect(error).toMatchObject({ code, path: expect.stringMatching(`^${relation}`) });
  expect(await db.snapshot()).toEqual(before);
}

type Effects = Record<string, [list: unknown[], stored: string[]]>;

beforeEach(() => seedBlog(db.manager));

describe('operations on owned rows', () => {
  const effects: Effects = {
    replace: [
      [1, { body: 'New' }],
      ['Great@1', 'Agreed@2', 'Stray@null', 'New@1'],
    ],
    add: [[{ body: 'New' }], ['Great@1', 'Thanks@1', 'Agreed@2', 'Stray@null', 'New@1']],
    update: [[{ id: 1, body: 'Edited' }], ['Edited@1', 'Thanks@1', 'Agreed@2', 'Stray@null']],
    attach: [[{ id: 4, body: 'Ignored' }], ['Great@1', 'Thanks@1', 'Agreed@2', 'Stray@1']],
    detach: [[1], ['Great@null', 'Thanks@1', 'Agreed@2', 'Stray@null']],
    toggle: [
      [1, 4],
      ['Great@null', 'Thanks@1', 'Agreed@2', 'Stray@1'],
    ],
    delete: [[1], ['Thanks@1', 'Agreed@2', 'Stray@null']],
  };
  const all = Object.keys(effects);

  describe.each([
    [{ strategy: 'replace' }, ['replace', 'add', 'update', 'detach', 'delete']],
    [{ strategy: 'add' }, ['add', 'update']],
    [{ strategy: 'attach' }, ['attach', 'detach', 'toggle']],
    [{ strategy: 'add', operations: ['attach', 'delete'] }, ['attach', 'delete']],
  ])('with %j', (policy, allowed) => {
    it.each(allowed)('applies %s', async (operation) => {
      const [list, stored] = effects[operation];

      await sync('comments', { [operation]: list }, policy);

      expect(await comments()).toEqual(stored);
    });

    it.each(all.filter((operation) => !allowed.includes(operation)))('refuses %s', (operation) =>
      expectRefused('not_allowed', 'comments', { [operation]: effects[operation][0] }, policy),
    );
  });

  it.each(all)('applies %s where all are granted', async (operation) => {
    const [list, stored] = effects[operation];

    await sync('comments', { [operation]: list }, { operations: 'all' });

    expect(await comments()).toEqual(stored);
  });

  it('applies several at once', async () => {
    const value = { add: [{ body: 'New' }], update: [{ id: 1, body: 'Edited' }], delete: [2], attach: [4] };

    await sync('comments', value, { operations: 'all' });

    expect(await comments()).toEqual(['Edited@1', 'Agreed@2', 'Stray@1', 'New@1']);
  });

  it.each(['detach', 'delete'])('does nothing for %s of rows that are not members', async (operation) => {
    expect(await db.writes(() => sync('comments', { [operation]: [3, 4, 99] }, { strategy: 'replace' }))).toEqual([]);
  });

  it.each([[{ id: 3, body: 'Taken' }], [{ id: 4, body: 'Taken' }], [{ id: 99, body: 'New' }]])(
    'does not update %j, which is no member',
    (row) => expectRefused('not_found', 'comments', { update: [row] }),
  );

  it.each(['attach', 'toggle'])("does not take another parent's row by %s", (operation) =>
    expectRefused('not_found', 'comments', { [operation]: [3] }, { strategy: 'attach' }),
  );

  it('refuses to detach a row whose key is required', () => expectRefused('not_allowed', 'links', { detach: [1] }));

  it('refuses an operation that is not a list', () => expectRefused('invalid_value', 'links', { delete: 1 }));

  it('refuses a misspelt operation rather than read it as an empty list', async () => {
    expect((await refusal(sync('links', { remove: [1] }))).statusCode).toBe(422);
    expect(await db.rows(Link)).toHaveLength(3);
  });
});

describe('operations on shared rows', () => {
  const effects: Effects = {
    replace: [[3], ['1-3', '2-1']],
    add: [[3], ['1-1', '1-2', '1-3', '2-1']],
    update: [[{ id: 1, name: 'Ignored' }], ['1-1', '1-2', '2-1']],
    attach: [
      [1, 3],
      ['1-1', '1-2', '1-3', '2-1'],
    ],
    detach: [
      [1, 3],
      ['1-2', '2-1'],
    ],
    toggle: [
      [1, 3],
      ['1-2', '1-3', '2-1'],
    ],
    delete: [[1], []],
  };

  describe.each([
    [{ strategy: 'replace' }, ['replace', 'add', 'update', 'attach', 'detach', 'toggle']],
    [{ strategy: 'add' }, ['add', 'update', 'attach']],
    [{ strategy: 'attach' }, ['attach', 'detach', 'toggle']],
    [{ strategy: 'attach', operations: 'all' }, ['replace', 'add', 'update', 'attach', 'detach', 'toggle']],
  ])('with %j', (policy, allowed) => {
    it.each(allowed)('applies %s to the links alone', async (operation) => {
      const [list, stored] = effects[operation];

      await sync('tags', { [operation]: list }, policy);

      expect(await pairs()).toEqual(stored);
      expect(await names()).toEqual(['red', 'green', 'blue']);
    });

    it.each(Object.keys(effects).filter((operation) => !allowed.includes(operation)))('refuses %s', (operation) =>
      expectRefused('not_allowed', 'tags', { [operation]: effects[operation][0] }, policy),
    );
  });

  it('does not create by add under replace', () => expectRefused('not_found', 'tags', { add: [{ name: 'black' }] }));

  it.each([[{ strategy: 'replace', create: true }], [{ strategy: 'add' }]])(
    'creates by add with %j',
    async (policy) => {
      await sync('tags', { add: [{ name: 'black' }] }, policy);

      expect(await pairs()).toEqual(['1-1', '1-2', '1-4', '2-1']);
      expect(await names()).toEqual(['red', 'green', 'blue', 'black']);
    },
  );

  it('edits a member by update where updating is allowed', async () => {
    await sync('tags', { update: [{ id: 1, name: 'crimson' }] }, { update: true });

    expect(await names()).toEqual(['crimson', 'green', 'blue']);
  });

  it('does not update a row that is not linked', () =>
    expectRefused('not_found', 'tags', { update: [{ id: 3, name: 'navy' }] }, { update: true }));

  it('attaches and detaches at once', async () => {
    await sync('tags', { attach: [3], detach: [1] });

    expect(await pairs()).toEqual(['1-2', '1-3', '2-1']);
  });
});
