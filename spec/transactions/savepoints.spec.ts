import type { QueryRunner } from 'typeorm';
import { EntitySyncer, SyncConfigError, syncRepository } from 'typeorm-syncable';
import { blog, Link, Post, seedBlog, Tag } from '../../fixtures/blog';
import { describeOn, itOn, refusal, useDatabase } from '../../fixtures/harness';

const db = useDatabase(blog);
const column = async (entity: any, name: string) => (await db.rows(entity)).map((row) => row[name]);
const control = (statements: string[]) =>
  statements.flatMap(
    (sql) => /^(BEGIN|START|COMMIT|ROLLBACK|SAVEPOINT|RELEASE)/.exec(sql)?.[0].replace('START', 'BEGIN') ?? [],
  );

const edit = { id: 1, title: 'Edited', links: [{ url: '/d' }] };

/** Fails in the database, since the tag's name is taken. */
const clash = (syncer: EntitySyncer) =>
  refusal(syncer.sync(Post, { ...edit, tags: [{ name: 'red' }] }, { relations: { tags: { create: true } } }));

beforeEach(() => seedBlog(db.manager));
afterEach(() => jest.restoreAllMocks());

describe('a call on its own', () => {
  it('is one transaction around all its reads and writes', async () => {
    const statements = await db.statements(() => db.repo(Post).sync(edit));

    expect(control(statements)).toEqual(['BEGIN', 'COMMIT']);
    // MySQL is told the isolation level beforehand.
    const first = statements.find((sql) => !sql.startsWith('SET TRANSACTION'))!;
    expect(control([first, statements.at(-1)!])).toEqual(['BEGIN', 'COMMIT']);
  });

  it('rolls back when the database refuses a write, and the next call works', async () => {
    const before = await db.snapshot();

    await clash(db.syncer);
    expect(await db.snapshot()).toEqual(before);

    await db.syncer.sync(Post, edit);
    expect(await column(Post, 'title')).toEqual(['Edited', 'Second']);
  });

  // SQLite has one shared runner, which is never released.
  itOn('postgres', 'mysql')('releases its query runner on every path', async () => {
    const created = jest.spyOn(db.dataSource, 'createQueryRunner');

    await clash(db.syncer);
    await refusal(db.syncer.sync(Post, { id: 99 }));
    await db.syncer.sync(Post, edit, { dryRun: true });
    await db.syncer.sync(Post, edit);

    expect(created.mock.results.length).toBeGreaterThanOrEqual(4);
    expect(created.mock.results.filter(({ value }) => !value.isReleased)).toHaveLength(0);
  });
});

describe("a call inside the caller's transaction", () => {
  it('uses a savepoint and leaves the commit to the caller', async () => {
    const statements = await db.statements(() =>
      db.dataSource.transaction((manager) => new EntitySyncer(manager).sync(Post, edit)),
    );

    expect(control(statements)).toEqual(['BEGIN', 'SAVEPOINT', 'RELEASE', 'COMMIT']);
    expect(await column(Link, 'url')).toEqual(['/c', '/d']);
  });

  it("sees the caller's uncommitted rows", async () => {
    await db.dataSource.transaction(async (manager) => {
      await manager.insert(Tag, { name: 'black' });
      await syncRepository(manager.getRepository(Post)).syncRelated(2, 'tags', [4]);
    });

    expect(await column('post_tags', 'tagId')).toEqual([1, 2, 4]);
  });

  it('is undone when the caller rolls back', async () => {
    const before = await db.snapshot();
    const abort = new Error('Abort');

    const work = db.dataSource.transaction(async (manager) => {
      await new EntitySyncer(manager).sync(Post, edit);
      throw abort;
    });

    await expect(work).rejects.toBe(abort);
    expect(await db.snapshot()).toEqual(before);
  });

  it('undoes only itself when it fails, and leaves the transaction usable', async () => {
    await db.dataSource.transaction(async (manager) => {
      const syncer = new EntitySyncer(manager);
      await manager.insert(Tag, { name: 'before' });
      expect((await clash(syncer)).code).toBe('constraint');
      await syncer.sync(Tag, { name: 'after' });
    });

    expect(await column(Tag, 'name')).toEqual(['red', 'green', 'blue', 'before', 'after']);
    expect(await column(Post, 'title')).toEqual(['First', 'Second']);
    expect(await column(Link, 'url')).toEqual(['/a', '/b', '/c']);
  });

  it('undoes its writes when a hook throws after them', async () => {
    const veto = new Error('Veto');
    db.subscribe({ listenTo: () => Link, afterInsert: () => Promise.reject(veto) });

    await db.dataSource.transaction(async (manager) => {
      await expect(new EntitySyncer(manager).sync(Post, edit)).rejects.toBe(veto);
      await manager.update(Post, 2, { title: 'Kept' });
    });

    expect(await column(Post, 'title')).toEqual(['First', 'Kept']);
    expect(await column(Link, 'url')).toEqual(['/a', '/b', '/c']);
  });

  it("keeps the caller's work through a dry run", async () => {
    await db.dataSource.transaction(async (manager) => {
      await manager.update(Post, 2, { title: 'Kept' });
      await new EntitySyncer(manager).sync(Post, edit, { dryRun: true });
    });

    expect(await column(Post, 'title')).toEqual(['First', 'Kept']);
  });
});

describeOn('postgres', 'mysql')('a call on a query runner that is driven with plain SQL', () => {
  async function onRunner(work: (runner: QueryRunner, syncer: EntitySyncer) => Promise<unknown>) {
    const runner = db.dataSource.createQueryRunner();
    await work(runner, new EntitySyncer(runner.manager)).finally(() => runner.release());
  }

  it.each([
    ['COMMIT', 'Own'],
    ['ROLLBACK', 'Second'],
  ])('is refused within a transaction, leaves it to its %s, and works afterwards', async (end, title) => {
    await onRunner(async (runner, syncer) => {
      await runner.query('BEGIN');
      await runner.manager.update(Post, 2, { title: 'Own' });
      const outcome = await syncer.sync(Post, edit).catch((error) => error);
      await runner.query(end);
      expect(outcome).toBeInstanceOf(SyncConfigError);
      await syncer.sync(Tag, { name: 'after' });
    });

    expect([await column(Post, 'title'), await column(Tag, 'name')]).toEqual([
      ['First', title],
      ['red', 'green', 'blue', 'after'],
    ]);
  });

  itOn('postgres')('works while the driver has yet to hear that a transaction has ended', async () => {
    await onRunner(async (runner, syncer) => {
      jest.spyOn(await runner.connect(), 'getTransactionStatus').mockReturnValueOnce('T');
      await syncer.sync(Post, edit);
    });

    expect(await column(Post, 'title')).toEqual(['Edited', 'Second']);
  });

  it('takes no connection once the runner is released', async () => {
    await onRunner(async (runner, syncer) => {
      await runner.release();
      const connect = jest.spyOn(runner, 'connect');

      await expect(syncer.sync(Post, edit)).rejects.toThrow('already released');
      expect(connect).not.toHaveBeenCalled();
    });
  });
});

describe("a call on the caller's query runner", () => {
  it('joins a transaction that began after the syncer was made, and does not release the runner', async () => {
    const runner = db.dataSource.createQueryRunner();
    const syncer = new EntitySyncer(runner.manager);

    try {
      await runner.startTransaction();
      await syncer.sync(Post, edit);
      expect(runner).toMatchObject({ isReleased: false, isTransactionActive: true });
      await runner.rollbackTransaction();

      await syncer.sync(Post, { id: 2, title: 'Committed' });
      expect(runner).toMatchObject({ isReleased: false, isTransactionActive: false });
    } finally {
      if (runner.isTransactionActive) await runner.rollbackTransaction();
      await runner.release();
    }

    expect(await column(Post, 'title')).toEqual(['First', 'Committed']);
  });
});
