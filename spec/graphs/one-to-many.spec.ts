import { blog, Comment, Link, Post, seedBlog } from '../../fixtures/blog';
import { faults, refusal, useDatabase } from '../../fixtures/harness';
import { Order, OrderLine, shop } from '../../fixtures/shop';

const db = useDatabase([...blog, ...shop]);
const links = async () => (await db.rows(Link, 'id', 'postId', 'url')).map(Object.values);
const comments = async () => (await db.rows(Comment, 'id', 'postId', 'body')).map(Object.values);

beforeEach(() => seedBlog(db.manager));

describe('a one-to-many under replace', () => {
  it('creates a parent with its children', async () => {
    await db.repo(Post).sync({ title: 'Third', links: [{ url: '/d' }, { url: '/e' }] });

    expect((await db.rows(Post))[2]).toEqual({ id: 3, title: 'Third', status: 'draft', authorId: null });
    expect((await links()).slice(3)).toEqual([
      [4, 3, '/d'],
      [5, 3, '/e'],
    ]);
  });

  it('updates the listed row, inserts the new one and removes the one left out', async () => {
    const writes = await db.writes(() =>
      db.repo(Post).sync({ id: 1, links: [{ id: 2, url: '/edited' }, { url: '/new' }] }),
    );

    expect(await links()).toEqual([
      [2, 1, '/edited'],
      [3, 2, '/c'],
      [4, 1, '/new'],
    ]);
    expect(writes).toHaveLength(3);
  });

  it('removes every child for an empty list', async () => {
    await db.repo(Post).sync({ id: 1, links: [] });

    expect(await links()).toEqual([[3, 2, '/c']]);
  });

  it.each([
    ['absent', {}],
    ['undefined', { links: undefined }],
  ])('keeps the children of a parent whose list is %s while a sibling sends one', async (_, rest) => {
    await db.repo(Post).sync([
      { id: 1, title: 'Renamed', ...rest },
      { id: 2, links: [] },
    ]);

    expect(await links()).toEqual([
      [1, 1, '/a'],
      [2, 1, '/b'],
    ]);
  });

  it.each([[null], ['all'], [7]])('refuses %p in place of a list', async (value) => {
    const before = await db.snapshot();

    const error = await refusal(db.repo(Post).sync({ id: 1, links: value } as any));

    expect(faults(error)).toEqual(['invalid_value at links']);
    expect(await db.snapshot()).toEqual(before);
  });

  it('reads a bare key and a key-only object as links, not edits', async () => {
    const writes = await db.writes(() => db.repo(Post).sync({ id: 1, links: [1, { id: 2 }] }));

    expect(writes).toEqual([]);
  });

  it('takes a row that is listed twice as one row', async () => {
    await db.repo(Post).sync({
      id: 1,
      links: [
        { id: 1, url: '/x' },
        { id: 1, url: '/x' },
      ],
    });

    expect(await links()).toEqual([
      [1, 1, '/x'],
      [3, 2, '/c'],
    ]);
  });

  it('refuses a row that is listed twice with different values', async () => {
    const before = await db.snapshot();

    const error = await refusal(
      db.repo(Post).sync({
        id: 1,
        links: [
          { id: 1, url: '/x' },
          { id: 1, url: '/y' },
        ],
      }),
    );

    expect(error.code).toBe('duplicate_input');
    expect(await db.snapshot()).toEqual(before);
  });
});

describe('a one-to-many under add', () => {
  it('updates the listed row, inserts the new one and keeps the one left out', async () => {
    await db.repo(Post).sync({ id: 1, comments: [{ id: 1, body: 'Edited' }, { body: 'New' }] });

    expect(await comments()).toEqual([
      [1, 1, 'Edited'],
      [2, 1, 'Thanks'],
      [3, 2, 'Agreed'],
      [4, null, 'Stray'],
      [5, 1, 'New'],
    ]);
  });

  it('writes nothing for an empty list', async () => {
    expect(await db.writes(() => db.repo(Post).sync({ id: 1, comments: [] }))).toEqual([]);
  });
});

describe('a one-to-many under attach', () => {
  const attach = { relations: { comments: { strategy: 'attach' } } } as const;

  it('links listed rows without editing them, and keeps the rest', async () => {
    await db.repo(Post).sync(
      {
        id: 1,
        comments: [
          { id: 1, body: 'Ignored' },
          { id: 4, body: 'Ignored' },
        ],
      },
      attach,
    );

    expect(await comments()).toEqual([
      [1, 1, 'Great'],
      [2, 1, 'Thanks'],
      [3, 2, 'Agreed'],
      [4, 1, 'Stray'],
    ]);
  });

  it.each([[{ body: 'New' }], [{ id: 99 }]])('does not create %j', async (comment) => {
    const error = await refusal(db.repo(Post).sync({ id: 1, comments: [comment] }, attach));

    expect(faults(error)).toEqual(['not_found at comments[0]']);
    expect(await comments()).toHaveLength(4);
  });
});

describe('the columns of listed rows', () => {
  const lines = async () => (await db.rows(OrderLine, 'sku', 'quantity', 'note')).map(Object.values);

  it('gives each missing column its own default when new rows differ in shape', async () => {
    await db.repo(Order).sync({ reference: 'A', lines: [{ sku: 'nut' }, {}, { quantity: 5 }, { note: 'gift' }] });

    expect(await lines()).toEqual([
      ['nut', 1, null],
      ['misc', 1, null],
      ['misc', 5, null],
      ['misc', 1, 'gift'],
    ]);
  });

  it('changes only what each stored row was sent, and writes NULL for null', async () => {
    await db.manager.insert(Order, { reference: 'A' });
    await db.manager.insert(
      OrderLine,
      ['nut', 'bolt', 'pin'].map((sku) => ({ orderId: 1, sku, quantity: 2, note: 'gift' })),
    );

    await db.repo(Order).sync({
      id: 1,
      lines: [
        { id: 1, sku: 'washer', note: undefined },
        { id: 2, quantity: 9 },
        { id: 3, note: null },
      ],
    });

    expect(await lines()).toEqual([
      ['washer', 2, 'gift'],
      ['bolt', 9, 'gift'],
      ['pin', 2, null],
    ]);
  });
});
