import type { AfterQueryEvent, BeforeQueryEvent } from 'typeorm';
import { blog, Link, Post, seedBlog, Tag } from '../../fixtures/blog';
import { refusal, useDatabase } from '../../fixtures/harness';

const db = useDatabase(blog);
beforeEach(() => seedBlog(db.manager));
afterEach(() => jest.restoreAllMocks());

const edit = () => db.repo(Post).sync({ id: 1, links: [{ id: 1, url: '/edited' }, { url: '/new' }] });
const clash = () => refusal(db.repo(Tag).sync([{ name: 'twin' }, { name: 'twin' }]));

function listen() {
  const before: BeforeQueryEvent[] = [];
  const after: AfterQueryEvent[] = [];
  db.subscribe({
    beforeQuery: (event: any) => void before.push(event),
    afterQuery: (event: any) => void after.push(event),
  });
  return { before, after };
}

describe("TypeORM's logger", () => {
  it('is given the reads, the writes and the transaction, with values as parameters', async () => {
    const logged = await db.record(edit);
    const statements = logged.map(({ sql }) => sql);

    expect(statements.slice(0, 2)).toContainEqual(expect.stringMatching(/^(START|BEGIN) TRANSACTION/));
    for (const kind of [/^SELECT /, /UPDATE .*link.* SET /s, /INSERT INTO .*link/, /DELETE\b.* FROM .*link/s]) {
      expect(statements).toContainEqual(expect.stringMatching(kind));
    }
    expect(statements.at(-1)).toBe('COMMIT');
    expect(JSON.stringify(logged.map(({ parameters }) => parameters))).toMatch(/\/edited/);
    expect(statements.join()).not.toMatch(/\/edited/);
    expect(await db.rows(Link, 'url')).toEqual([{ url: '/edited' }, { url: '/c' }, { url: '/new' }]);
  });

  it('is told of a statement that fails', async () => {
    const logQueryError = jest.spyOn(db.dataSource.logger, 'logQueryError');
    expect((await clash()).code).toBe('constraint');
    expect(logQueryError.mock.calls[0][1]).toMatch(/INSERT INTO .*tag/);
  });
});

describe('a query subscriber', () => {
  it('hears of every logged statement, before and after, on one runner', async () => {
    const { before, after } = listen();
    const statements = await db.statements(edit);

    expect(statements).toContain('COMMIT');
    expect(before.map(({ query }) => query)).toEqual(statements);
    expect(after.map(({ query, success }) => [query, success])).toEqual(statements.map((sql) => [sql, true]));
    expect(new Set(before.map(({ queryRunner }) => queryRunner)).size).toBe(1);
  });

  it('hears of a statement that fails', async () => {
    const { after } = listen();
    await clash();
    expect(after.find(({ success }) => !success)?.query).toMatch(/INSERT INTO .*tag/);
    expect(after.at(-1)?.query).toBe('ROLLBACK');
  });

  it('stops the whole sync by throwing', async () => {
    const stored = await db.snapshot();
    const veto = new Error('Read only');
    db.subscribe({
      beforeQuery({ query }: BeforeQueryEvent) {
        if (query.includes('INSERT INTO')) throw veto;
      },
    });
    await expect(edit()).rejects.toBe(veto);
    expect(await db.snapshot()).toEqual(stored);
  });
});
