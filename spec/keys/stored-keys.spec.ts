import { EntitySchema } from 'typeorm';
import { SyncConfigError } from 'typeorm-syncable';
import { database, inTimeZone, itOn, refusal, useDatabase } from '../../fixtures/harness';

// Other programs store values that JavaScript cannot hold, and so cannot send back.
const INSTANT = { type: database === 'postgres' ? 'timestamp' : 'datetime', precision: 6 } as const;
const count = { type: 'int', default: 0 } as const;
const asText = (column: string) => (database === 'mysql' ? `CONCAT(${column})` : `CAST(${column} AS text)`);
const everything = { strategy: 'replace', scope: 'all' } as const;

describe('a primary key that JavaScript reads inexactly', () => {
  const Tick = new EntitySchema<any>({
    name: 'tick',
    columns: {
      at: { ...INSTANT, primary: true },
      device: { type: 'int', primary: true },
      name: { type: 'varchar', length: 9 },
      count,
    },
  });
  const db = useDatabase([Tick]);
  const seed = (rows: [at: string, device: number, name: string][]) =>
    db.manager.query(
      `INSERT INTO tick (at, device, name) VALUES ${rows.map(([at, device, name]) => `('${at}', ${device}, '${name}')`)}`,
    );
  const stored = async () => (await db.rows(Tick)).map(({ name, count }) => `${name} ${count}`);
  inTimeZone('Europe/Berlin');

  describe.each([
    ['the same millisecond', '2024-01-01 00:00:00.123100', '2024-01-01 00:00:00.123900'],
    ['the hour that the clocks skip', '2024-03-31 02:30:00', '2024-03-31 03:30:00'],
  ])('beside another that it is read as, in %s,', (_, first, second) => {
    const inA = { scope: { name: 'a' } };
    beforeEach(() =>
      seed([
        [first, 1, 'a'],
        [second, 1, 'b'],
        [first, 2, 'c'],
      ]),
    );

    it('has only its own row updated, alone and in a batch', async () => {
      await db.repo(Tick).sync({ name: 'a', count: 1 }, { uniqueBy: 'name' });
      expect(await stored()).toEqual(['a 1', 'c 0', 'b 0']);

      await db.repo(Tick).massSync(
        [
          { name: 'a', count: 2 },
          { name: 'c', count: 3 },
        ],
        { uniqueBy: 'name' },
      );
      expect(await stored()).toEqual(['a 2', 'c 3', 'b 0']);
    });

    it('has only its own row removed', async () => {
      await db.repo(Tick).sync([], { ...inA, strategy: 'replace' });

      expect(await stored()).toEqual(['c 0', 'b 0']);
    });

    it('has only its own row removed by a mirror', async () => {
      await db.repo(Tick).massSync([], { ...inA, strategy: 'replace', maxRemoved: 1 });

      expect(await stored()).toEqual(['c 0', 'b 0']);
    });

    it('has only its own row removed in a batch', async () => {
      await db.repo(Tick).massRemove([{ name: 'a' }, { name: 'c' }], { uniqueBy: 'name' });

      expect(await stored()).toEqual(['b 0']);
    });
  });

  it('is ambiguous in a call that reads both rows of one millisecond', async () => {
    await seed([
      ['2024-01-01 00:00:00.123100', 1, 'a'],
      ['2024-01-01 00:00:00.123900', 1, 'b'],
    ]);

    const error = await refusal(db.repo(Tick).sync([{ name: 'b', count: 1 }], { ...everything, uniqueBy: 'name' }));

    expect([error.code, await stored()]).toEqual(['ambiguous', ['a 0', 'b 0']]);
  });

  it('is paged through by a mirror, though more than a page of rows share it', async () => {
    await seed(Array.from({ length: 250 }, (_, device) => ['2024-01-01 00:00:00.123456', device, `d${device}`]));
    const feed = Array.from({ length: 250 }, (_, device) => ({ name: `d${device}`, count: device === 249 ? 1 : 0 }));
    const options = { ...everything, uniqueBy: 'name', chunkSize: 100, signal: AbortSignal.timeout(20_000) };

    const result = await db.repo(Tick).massSync(feed, options);

    expect(result).toMatchObject({ inserted: 0, updated: 1, unchanged: 249, removed: 0 });
    expect(await stored()).toEqual(feed.map(({ name, count }) => `${name} ${count}`));
  });

  itOn('postgres')('can be infinite', async () => {
    await seed([
      ['-infinity', 1, 'a'],
      ['2024-01-01', 1, 'b'],
      ['infinity', 1, 'c'],
      ['infinity', 2, 'd'],
    ]);

    await db
      .repo(Tick)
      .sync([{ device: 1, count: 1 }], { strategy: 'replace', scope: { at: Infinity }, uniqueBy: 'device' });
    expect(await stored()).toEqual(['a 0', 'b 0', 'c 1']);

    await db.repo(Tick).massSync([{ name: 'b' }], { ...everything, uniqueBy: 'name' });
    expect(await stored()).toEqual(['b 0']);
  });
});

const PARKED: [string, object, string, string][] = [
  ['timestamp', INSTANT, "'2024-01-01 00:00:00.123456'", asText('mark')],
  ['float', { type: database === 'mysql' ? 'float' : 'real' }, '1.2345678', 'mark + 0e0'],
  ['decimal', { type: 'decimal', precision: 10, scale: 2 }, '1.005', 'mark'],
];
if (database === 'postgres') PARKED.push(['jsonb', { type: 'jsonb' }, "'[12345678901234567891]'", asText('mark')]);

describe.each(PARKED)('a %s that makes way for a swap of another column', (_, type, literal, exactly) => {
  const Pair = new EntitySchema<any>({
    name: 'pair',
    columns: {
      id: { type: 'int', primary: true },
      isLeft: { name: 'is_left', type: Boolean },
      mark: { ...type, nullable: true } as any,
    },
    uniques: [{ columns: ['isLeft', 'mark'] }],
  });
  const db = useDatabase([Pair]);
  const marks = () => db.manager.query(`SELECT ${exactly} AS mark FROM pair ORDER BY id`);

  it('gets every digit back', async () => {
    await db.manager.query(`INSERT INTO pair VALUES (1, TRUE, ${literal}), (2, FALSE, ${literal})`);
    const before = await marks();

    await db.repo(Pair).sync([
      { id: 1, isLeft: false },
      { id: 2, isLeft: true },
    ]);

    expect((await db.rows(Pair)).map((row) => Boolean(row.is_left))).toEqual([false, true]);
    expect(await marks()).toEqual(before);
  });
});

describe('a scope that equates JSON', () => {
  const Note = new EntitySchema<any>({
    name: 'note',
    columns: {
      id: { type: 'int', primary: true },
      plain: { type: 'json', nullable: true },
      simple: { type: 'simple-json', nullable: true },
      parsed: { type: database === 'postgres' ? 'jsonb' : 'json', nullable: true },
    },
  });
  const db = useDatabase([Note]);
  const clear = (scope: object) => db.repo(Note).sync([], { strategy: 'replace', scope });
  beforeEach(() =>
    db
      .repo(Note)
      .sync(['x', 'X'].map((b, id) => ({ id, plain: { a: 1, b }, simple: { a: 1, b }, parsed: { a: 1, b } }))),
  );

  it.each(['plain', 'simple'])('is refused for a %s column, whose text the database would compare', async (name) => {
    await expect(clear({ [name]: { a: 1, b: 'x' } })).rejects.toThrow(SyncConfigError);

    await clear({ [name]: null });
    expect(await db.rows(Note)).toHaveLength(2);
  });

  itOn('postgres')('has just the rows of that value for jsonb', async () => {
    await clear({ parsed: { b: 'x', a: 1 } });

    expect(await db.rows(Note, 'id')).toEqual([{ id: 1 }]);
  });
});
