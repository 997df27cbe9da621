import { DataSource, EntitySchema } from 'typeorm';
import { EntitySyncer } from 'typeorm-syncable';
import { describeOn, refusal, TestDatabase } from '../../fixtures/harness';
import { mysqlServer } from '../../fixtures/harness/mysql-server';
import { table, times } from '../../fixtures/shapes/checks';

function entitiesIn(database?: string) {
  const columns = { id: { type: Number, primary: true, generated: true }, name: { type: String } } as const;
  return [
    new EntitySchema<any>({
      name: 'shelf',
      database,
      columns,
      relations: {
        books: { type: 'one-to-many', target: 'book', inverseSide: 'shelf' },
        topics: { type: 'many-to-many', target: 'topic', joinTable: { name: 'filed', database } },
      },
    }),
    new EntitySchema<any>({
      name: 'book',
      database,
      columns,
      relations: { shelf: { type: 'many-to-one', target: 'shelf', createForeignKeyConstraints: false } },
    }),
    new EntitySchema<any>({ name: 'topic', database, columns }),
  ];
}

const named = (...names: string[]) => names.map((name) => ({ name }));
const relations = { books: true, topics: { strategy: 'replace', create: true } } as const;

/** Each test gets a new data source, which has learnt nothing yet about the server. */
function itSyncs(db: TestDatabase, options: () => object = () => ({})) {
  let source: DataSource;
  let syncer: any;

  beforeEach(async () => {
    source = await new DataSource({ ...db.connection(), entities: entitiesIn(), ...options() } as any).initialize();
    syncer = new EntitySyncer(source);
  });
  afterEach(() => source.destroy().then(() => db.clear()));

  it('inserts, updates and removes rows and links', async () => {
    const payload = { name: 'new', books: named('a', 'b', 'c', 'd'), topics: named('x', 'y', 'z') };
    const { id, books, topics } = await syncer.sync('shelf', payload, { relations });
    const edited = [{ ...books[0], name: 'A' }, { ...books[2], name: 'C' }, ...named('e')];
    await syncer.sync('shelf', { id, name: 'edited', books: edited, topics: [topics[1]] }, { relations });

    expect(await table(db, 'shelf', 'name')).toEqual([['edited']]);
    expect((await table(db, 'book', 'name')).flat()).toEqual(['A', 'C', 'e']);
    expect(await table(db, 'filed', 'topicId')).toEqual([[topics[1].id]]);
  });

  it.each(['once', 'chunk'])('mirrors a stream whose first change comes late, with commit: %j', async (commit) => {
    const stored = times(300, (at) => ({ id: at + 1, name: 'old' }));
    await db.manager.insert('book', structuredClone(stored));
    function* feed(last: string) {
      yield* stored.slice(0, 297);
      yield { id: 298, name: last };
    }
    const mirror = { strategy: 'replace', scope: 'all', chunkSize: 100, commit };

    expect(await syncer.massSync('book', feed('old'), mirror)).toMatchObject({ unchanged: 298, removed: 2 });
    expect(await syncer.massSync('book', feed('new'), mirror)).toMatchObject({ unchanged: 297, updated: 1 });
    expect(await table(db, 'book', 'id', 'name')).toEqual(times(298, (at) => [at + 1, at < 297 ? 'old' : 'new']));
  });

  it("works in the caller's transaction, and names a row that the database refuses", async () => {
    await source.transaction(async (manager) => {
      const inside: any = new EntitySyncer(manager);
      const books = await inside.sync('book', named('a', 'b', 'c'));
      await inside.massRemove('book', [books[2].id]);
      const error = await refusal(
        inside.sync('book', [
          { id: books[0].id, name: 'A' },
          { id: books[1].id, name: null },
        ]),
      );
      expect(error.path).toMatch(/^\[1\]/);
    });

    expect((await table(db, 'book', 'name')).flat()).toEqual(['a', 'b']);
  });

  return () => source;
}

function useOwn(db: TestDatabase, ...statements: string[]) {
  beforeAll(async () => {
    await db.open(entitiesIn());
    for (const sql of statements) await db.dataSource.query(sql);
  });
  afterAll(() => db.close());
}

const WITHOUT_PRIMARY_KEYS = [
  'ALTER TABLE book ADD UNIQUE (id), DROP PRIMARY KEY',
  'ALTER TABLE shelf ADD UNIQUE (id), DROP PRIMARY KEY',
  'ALTER TABLE filed ADD UNIQUE (shelfId, topicId), DROP PRIMARY KEY',
];

describeOn('mysql')('tables with a unique index and no primary key', () => {
  const db = new TestDatabase();
  useOwn(db, ...WITHOUT_PRIMARY_KEYS);
  itSyncs(db);
});

describeOn('mysql')('a connection with no default database', () => {
  const db = new TestDatabase();
  useOwn(db);
  itSyncs(db, () => ({ url: db.mysqlUrl.replace(/\/\w+$/, ''), entities: entitiesIn(db.schema) }));
});

// These settings are global, so they get a server of their own.
describeOn('mysql')('a server', () => {
  let server: { url: string; stop(): Promise<void> };

  beforeAll(async () => {
    server = await mysqlServer({ log_bin: 'binlog', server_id: 1, sync_binlog: 0, innodb_flush_log_at_trx_commit: 0 });
  });
  afterAll(() => server?.stop());

  function withSetting(name: string, value: string, ...statements: string[]) {
    const db = new TestDatabase();
    beforeAll(() => void (db.mysqlUrl = server.url));
    useOwn(db, ...statements);
    // The connection that sets it, and that clears the tables, keeps the old value.
    beforeEach(() => db.dataSource.query(`SET GLOBAL ${name} = ${value}`));
    afterEach(() => db.dataSource.query(`SET GLOBAL ${name} = DEFAULT`));
    return { db, source: itSyncs(db) };
  }

  describe('with binlog_format = STATEMENT', () => {
    const { db, source } = withSetting('binlog_format', "'STATEMENT'");

    it('refuses a call that asks for READ COMMITTED, as it does any such write', async () => {
      const call = new EntitySyncer(source()).sync('book', named('a'), { isolation: 'READ COMMITTED' });

      await expect(call).rejects.toMatchObject({ driverError: { errno: 1665 } });
      expect(await db.rows('book')).toEqual([]);
    });
  });

  describe.each([
    ['', []],
    [' and no primary keys', WITHOUT_PRIMARY_KEYS],
  ])('with sql_safe_updates%s', (_, statements) => {
    const { db, source } = withSetting('sql_safe_updates', 'ON', ...statements);

    it("still guards the application's own statements", async () => {
      await source().transaction(async (manager) => {
        const [{ id }] = await new EntitySyncer(manager).sync('book', named('a', 'b'));
        await new EntitySyncer(manager).sync('book', { id, name: 'A' });
        await expect(manager.query('DELETE FROM book')).rejects.toMatchObject({ driverError: { errno: 1175 } });
      });

      expect((await table(db, 'book', 'name')).flat()).toEqual(['A', 'b']);
    });
  });
});
