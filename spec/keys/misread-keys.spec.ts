import { EntitySchema } from 'typeorm';
import { EntitySyncer, SyncConfigError } from 'typeorm-syncable';
import { database, describeOn, inTimeZone, isSqljs, refusal, useDatabase } from '../../fixtures/harness';

const name = { type: 'varchar', length: 9 } as const;
const everything = { strategy: 'replace', scope: 'all' } as const;
const relations = { laps: true };

function runs(key: object) {
  const Run = new EntitySchema<any>({
    name: 'run',
    columns: { at: { ...key, primary: true } as any, name },
    relations: { laps: { type: 'one-to-many', target: 'lap', inverseSide: 'run' } },
  });
  const Lap = new EntitySchema<any>({
    name: 'lap',
    columns: { id: { type: 'int', primary: true } },
    relations: { run: { type: 'many-to-one', target: 'run', inverseSide: 'laps', joinColumn: { name: 'run_at' } } },
  });
  const db = useDatabase([Run, Lap]);
  const names = async () => (await db.manager.query('SELECT name FROM run')).map((row: any) => row.name).sort();
  return { db, Run, Lap, names };
}

/** A key that another program has stored, and the key that JavaScript reads it as. */
const PAIRS: Record<string, [string, object, string, string][]> = {
  postgres: [['a time that the clocks skip', { type: 'timestamp' }, "'2024-03-31 02:30:00'", "'2024-03-31 03:30:00'"]],
  mysql: [
    ['a time that the clocks skip', { type: 'datetime' }, "'2024-03-31 02:30:00'", "'2024-03-31 03:30:00'"],
    ['a float of eight digits', { type: 'float' }, '1.2345678', '1.23457'],
  ],
  sqlite: [
    ['a time with six decimals', { type: 'datetime' }, "'2024-01-01 01:00:00.123456'", "'2024-01-01 00:00:00.123'"],
    ['a time with an offset', { type: 'datetime' }, "'2024-01-01T05:00:00+05:00'", "'2024-01-01 00:00:00.000'"],
    ['a time of day without its zero', { type: 'time' }, "'9:30'", "'09:30:00'"],
    ['a decimal beyond its scale', { type: 'decimal', precision: 9, scale: 2 }, '1.234', '1.23'],
  ],
};

describe.each(PAIRS[database])('%s as a key', (_, type, misread, plain) => {
  const { db, Run, Lap, names } = runs(type);
  const store = (key: string, run: string, lap: number) =>
    db.manager
      .query(`INSERT INTO run VALUES (${key}, '${run}')`)
      .then(() => db.manager.query(`INSERT INTO lap SELECT ${lap}, at FROM run WHERE name = '${run}'`));
  const keyAsRead = async () => (await db.manager.findOneByOrFail(Run, { name: 'misread' })).at;

  inTimeZone('Europe/Berlin');
  beforeEach(() => store(misread, 'misread', 1));

  it('finds its row and its children, when it is sent as it was read', async () => {
    await db.repo(Run).sync({ at: await keyAsRead(), name: 'edited', laps: [] }, { relations });
    expect([await names(), await db.rows(Lap)]).toEqual([['edited'], []]);
  });

  describe('beside the key that it is read as', () => {
    beforeEach(() => store(plain, 'plain', 2));

    it.each<[string, (at: unknown) => Promise<unknown>]>([
      ['an edit', (at) => db.repo(Run).sync({ at, name: 'edited' })],
      ['a feed', (at) => db.repo(Run).massSync([{ at, name: 'edited' }])],
      ['a removal', (at) => db.repo(Run).massRemove([{ at }], { relations })],
      [
        "a list that names the other's child",
        () => db.repo(Run).sync({ name: 'plain', laps: [1] }, { relations, uniqueBy: 'name' }),
      ],
    ])('makes %s ambiguous', async (__, call) => {
      const before = await db.snapshot();
      expect((await refusal(call(await keyAsRead()))).code).toBe('ambiguous');
      expect(await db.snapshot()).toEqual(before);
    });
  });
});

describe('a mirror that lists one of two rows whose keys are read as one', () => {
  const Tick = new EntitySchema<any>({
    name: 'tick',
    columns: { at: { type: database === 'postgres' ? 'timestamp' : 'datetime', precision: 6, primary: true }, name },
  });
  const db = useDatabase([Tick]);

  it.each(['a', 'b'])('removes the other (%s)', async (listed) => {
    await db.manager.query(
      `INSERT INTO tick VALUES ('2024-01-01 00:00:00.123100', 'a'), ('2024-01-01 00:00:00.123900', 'b')`,
    );
    const counts = await db.repo(Tick).massSync([{ name: listed }], { ...everything, uniqueBy: 'name' });
    expect([counts.removed, await db.rows(Tick, 'name')]).toEqual([1, [{ name: listed }]]);
  });
});

const TEXTS: Record<string, [string, object, string, string][]> = {
  postgres: [],
  sqlite: [
    ['a byte order mark', {}, "char(65279) || 'a'", "'a'"],
    ['a NUL', {}, "'a' || char(0) || 'b'", "'a'"],
  ],
  mysql: [
    ['a character that does not convert back', { charset: 'cp932', collation: 'cp932_bin' }, "X'ED40'", "X'FA5C'"],
  ],
};

for (const [what, options, misread, plain] of database === 'sqlite' && !isSqljs ? [] : TEXTS[database]) {
  describe(`a stored text key with ${what}, which the driver reads as another row's,`, () => {
    const Word = new EntitySchema<any>({
      name: 'word',
      columns: { text: { ...name, ...options, primary: true }, name },
    });
    const db = useDatabase([Word]);
    const byName = { uniqueBy: 'name' };

    beforeEach(() => db.manager.query(`INSERT INTO word VALUES (${misread}, 'misread'), (${plain}, 'plain')`));

    it.each<[string, () => Promise<unknown>]>([
      ['a removal', () => db.repo(Word).massRemove([{ name: 'misread' }], byName)],
      ['a replacement', () => db.repo(Word).sync([{ name: 'plain' }], { ...everything, ...byName })],
      ['a mirror', () => db.repo(Word).massSync([{ name: 'plain' }], { ...everything, ...byName })],
    ])('fails %s', async (_, call) => {
      await expect(call()).rejects.toThrow(/word\.text holds a key that the driver reads as another/);
      expect(await db.rows(Word)).toHaveLength(2);
    });

    it('is no obstacle to a call that does not read it', async () => {
      await db.repo(Word).massRemove([{ name: 'plain' }], byName);
      expect(await db.rows(Word, 'name')).toEqual([{ name: 'misread' }]);
    });
  });
}

describeOn('mysql')("two timestamp keys in the hour that the session's time zone repeats", () => {
  const Tick = new EntitySchema<any>({ name: 'tick', columns: { at: { type: 'timestamp', primary: true }, name } });
  // Before the database is closed.
  afterAll(async () => {
    for (const table of tables) await db.manager.query(`DELETE FROM mysql.${table} WHERE Time_zone_id = ${id}`);
  });

  const db = useDatabase([Tick]);
  const zone = db.schema;
  const change = Date.parse('2024-10-27T01:00Z') / 1000;
  const tables = ['time_zone', 'time_zone_name', 'time_zone_transition', 'time_zone_transition_type'];
  const id = 900_000 + process.pid;

  // A new server knows no zones by name.
  beforeAll(async () => {
    const rows = [
      `(${id}, 'N')`,
      `('${zone}', ${id})`,
      `(${id}, 0, 0), (${id}, ${change}, 1)`,
      `(${id}, 0, 7200, 1, 'S'), (${id}, 1, 3600, 0, 'W')`,
    ];
    for (const [at, table] of tables.entries()) await db.manager.query(`INSERT INTO mysql.${table} VALUES ${rows[at]}`);
  });

  async function inZone(work: (syncer: EntitySyncer) => Promise<unknown>) {
    const runner = db.dataSource.createQueryRunner();
    try {
      await runner.query("SET time_zone = '+00:00'");
      await runner.query("INSERT INTO tick VALUES ('2024-10-27 00:30', 'first'), ('2024-10-27 01:30', 'second')");
      await runner.query(`SET time_zone = '${zone}'`);
      return await work(new EntitySyncer(runner.manager));
    } finally {
      await runner.query('SET time_zone = DEFAULT');
      await runner.release();
    }
  }

  it.each<[string, (syncer: EntitySyncer) => Promise<unknown>]>([
    ['a removal of the later', (syncer) => syncer.massRemove(Tick, [{ name: 'second' }], { uniqueBy: 'name' })],
    ['an edit by the time that both show', (syncer) => syncer.sync(Tick, { at: '2024-10-27 02:30', name: 'edited' })],
  ])('fail %s', async (_, call) => {
    await expect(inZone(call)).rejects.toThrow(SyncConfigError);
    expect(await db.rows(Tick, 'name')).toEqual([{ name: 'first' }, { name: 'second' }]);
  });

  it('are no obstacle to other rows', async () => {
    await inZone((syncer) => syncer.sync(Tick, { at: '2024-10-28 02:30', name: 'third' }));
    expect(await db.rows(Tick)).toHaveLength(3);
  });
});
