import { EntitySchema, LessThan } from 'typeorm';
import { SyncConfigError } from 'typeorm-syncable';
import { database, inTimeZone, itOn, refusal, useDatabase } from '../../fixtures/harness';

// Other programs store values that JavaScript cannot hold, and so cannot send back.
const INSTANT = { type: database === 'postgres' ? 'timestamp' : 'datetime', precision: 6 } as const;
const count = { type: 'int', default: 0 } as const;
const asText = (column: string) => (database === 'mysql' ? `CONCAT(${column})` : `CAST(${column} AS text)`);
const everything = { strategy: 'replace', scope: 'all' } as const;

const ALIKE = [
  ['the same millisecond', '2024-01-01 00:00:00.123100', '2024-01-01 00:00:00.123900'],
  ['the hour that the clocks skip', '2024-03-31 02:30:00', '2024-03-31 03:30:00'],
];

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

  describe.each(ALIKE)('beside another that it is read as, in %s,', (_, first, second) => {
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

    it('cannot be edited out of a scope that the other is in', async () => {
      const editing = db.repo(Tick).sync({ name: 'a', count: 7 }, { uniqueBy: 'name', scope: { count: LessThan(5) } });

      expect([(await refusal(editing)).code, await stored()]).toEqual(['not_allowed', ['a 0', 'c 0', 'b 0']]);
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

    it('is removed, as is the other, by a feed that names each in a chunk of its own', async () => {
      const result = await db.repo(Tick).massRemove([{ name: 'a' }, { name: 'b' }], { uniqueBy: 'name', chunkSize: 1 });

      expect([result.removed, await stored()]).toEqual([2, ['c 0']]);
    });

    it('is removed, as is the other, by a mirror that lists neither', async () => {
      const result = await db.repo(Tick).massSync([{ name: 'c' }], { ...everything, uniqueBy: 'name' });

      expect([result.removed, await stored()]).toEqual([2, ['c 0']]);
    });
  });

  it('is ambiguous to list in a call that reads both rows of one millisecond', async () => {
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

const id = { type: 'int', primary: true } as const;
const name = { type: 'varchar', length: 9 } as const;
// SQLite holds UTC, which skips no hour.
const ALIKE_HERE = ALIKE.slice(0, database === 'sqlite' ? 1 : 2);

describe.each(ALIKE_HERE)('children whose keys are read as one, in %s,', (_, first, second) => {
  const Meter = new EntitySchema<any>({
    name: 'meter',
    columns: { id },
    relations: { readings: { type: 'one-to-many', target: 'reading', inverseSide: 'meter' } },
  });
  const Reading = new EntitySchema<any>({
    name: 'reading',
    columns: { at: { ...INSTANT, primary: true }, count },
    relations: { meter: { type: 'many-to-one', target: 'meter', inverseSide: 'readings', joinColumn: { name: 'm' } } },
  });
  const db = useDatabase([Meter, Reading]);
  const counts = async () => (await db.rows(Reading)).map(({ count }) => count).sort();
  const replacing = { relations: { readings: true } };
  inTimeZone('Europe/Berlin');
  beforeEach(async () => {
    await db.manager.insert(Meter, { id: 1 });
    await db.manager.query(`INSERT INTO reading (at, count, m) VALUES ('${first}', 1, 1), ('${second}', 2, 1)`);
  });
  const asRead = async () => (await db.manager.find(Reading, { order: { count: 'ASC' } }))[0];

  it('both go when their list is emptied', async () => {
    await db.repo(Meter).sync({ id: 1, readings: [] }, replacing);

    expect(await counts()).toEqual([]);
  });

  it('are ambiguous in a base', async () => {
    const base = await db.repo(Meter).findGraph(1, replacing);
    await expect(db.repo(Meter).sync({ id: 1, readings: [] }, { ...replacing, base })).rejects.toMatchObject({
      code: 'ambiguous',
    });
    expect(await counts()).toEqual([1, 2]);
  });

  it('both go with their parent', async () => {
    await db.repo(Meter).massRemove([{ id: 1 }], replacing);

    expect([await counts(), await db.rows(Meter)]).toEqual([[], []]);
  });

  it('are each shown to a subscriber when they are detached', async () => {
    const heard: number[] = [];
    db.subscribe({ afterUpdate: ({ entity }: any) => void heard.push(entity.count) });

    await db.repo(Meter).sync({ id: 1, readings: [] }, { relations: { readings: { orphans: 'detach' } } });

    expect(await db.rows(Reading, 'm')).toEqual([{ m: null }, { m: null }]);
    expect(heard.sort()).toEqual([1, 2]);
  });

  it('both stay, and are returned, when another is added', async () => {
    const readings = [{ at: '2025-01-01', count: 3 }];

    const meter = await db.repo(Meter).sync({ id: 1, readings }, { relations: { readings: { strategy: 'add' } } });

    expect(await counts()).toEqual([1, 2, 3]);
    expect(meter.readings.map(({ count }: any) => count).sort()).toEqual([1, 2, 3]);
  });

  it.each([0, 250])('are ambiguous to list by that key, among %i others', async (length) => {
    const others = Array.from({ length }, (_, at) => ({ at: new Date(at * 1000), count: 9 }));

    const error = await refusal(db.repo(Meter).sync({ id: 1, readings: [await asRead(), ...others] }, replacing));

    expect([error.code, error.path, await counts()]).toEqual(['ambiguous', 'readings[0]', [1, 2]]);
  });

  it('cost a feed only the row that lists one', async () => {
    const feed = [{ id: 1, readings: [await asRead()] }, { id: 2 }];

    const result = await db.repo(Meter).massSync(feed, { ...replacing, onReject() {} });

    expect(result).toMatchObject({ inserted: 1, rejected: 1 });
    expect([await counts(), await db.rows(Meter)]).toEqual([
      [1, 2],
      [{ id: 1 }, { id: 2 }],
    ]);
  });

  it('are ambiguous in a unit of work, where an edit to one would reach both', async () => {
    const filling = db.syncer.unitOfWork().fill(Meter, { id: 1, readings: { add: [] } }, replacing);

    expect((await refusal(filling)).code).toBe('ambiguous');
  });
});

describe.each(ALIKE_HERE.flatMap((times) => ['primary', 'unique'].map((kind) => [kind, ...times])))(
  'a parent whose %s key is read as that of another, in %s,',
  (kind, _, first, second) => {
    const Run = new EntitySchema<any>({
      name: 'run',
      columns: { at: { ...INSTANT, [kind]: true }, name: { ...name, primary: kind === 'unique' } },
      relations: { laps: { type: 'one-to-many', target: 'lap', inverseSide: 'run' } },
    });
    const joinColumn = { name: 'run_at', referencedColumnName: 'at' };
    const Lap = new EntitySchema<any>({
      name: 'lap',
      columns: { id },
      relations: { run: { type: 'many-to-one', target: 'run', inverseSide: 'laps', onDelete: 'CASCADE', joinColumn } },
    });
    const db = useDatabase([Run, Lap]);
    const options = { uniqueBy: 'name', relations: { laps: true } };
    const mirror = { ...options, strategy: 'replace', scope: { name: 'a' }, maxRemoved: 1 } as const;
    const stored = async () => [await db.rows(Run), await db.rows(Lap)];
    inTimeZone('Europe/Berlin');
    // SQLite finds a child only by a spelling that TypeORM could have written.
    const [a, b] = database === 'sqlite' ? ['2024-01-01 00:00:00', '2024-01-01 00:00:00.000'] : [first, second];

    it.each([
      ['an emptied list', () => db.repo(Run).sync({ name: 'a', laps: [] }, options)],
      ['its removal', () => db.repo(Run).massRemove([{ name: 'a' }], options)],
      ['a mirror', () => db.repo(Run).massSync([], mirror)],
    ])("does not lose the other's children to %s", async (_, call) => {
      await db.manager.query(`INSERT INTO run (at, name) VALUES ('${a}', 'a'), ('${b}', 'b')`);
      await db.manager.query(`INSERT INTO lap (id, run_at) VALUES (1, '${a}'), (2, '${b}')`);
      const before = await stored();

      expect((await refusal(call())).code).toBe('ambiguous');
      expect(await stored()).toEqual(before);
    });

    it('has its children synced once the other is gone', async () => {
      await db.manager.query(`INSERT INTO run (at, name) VALUES ('${b}', 'b')`);
      await db.manager.query(`INSERT INTO lap (id, run_at) VALUES (1, '${b}'), (2, '${b}')`);

      await db.repo(Run).sync({ name: 'b', laps: [2] }, options);

      expect(await db.rows(Lap, 'id')).toEqual([{ id: 2 }]);
    });
  },
);

describe('what another program has stored', () => {
  const Entry = new EntitySchema<any>({
    name: 'entry',
    columns: {
      serial: { type: 'decimal', precision: 20, scale: 0, primary: true },
      name,
      at: { ...INSTANT, nullable: true },
    },
  });
  const db = useDatabase([Entry]);
  inTimeZone('Europe/Berlin');

  it('is removed by a key past 2^53, and its neighbour is not', async () => {
    await db.manager.query(`INSERT INTO entry (serial, name) VALUES (9007199254740993, 'a'), (9007199254740992, 'b')`);

    await db.repo(Entry).massRemove([{ name: 'a' }], { uniqueBy: 'name' });

    expect(await db.rows(Entry, 'name')).toEqual([{ name: 'b' }]);
  });

  it.each(['', '.12', '.123', '.123456'])('is not written when a time ending in "00%s" is sent back', async (end) => {
    await db.manager.query(`INSERT INTO entry (serial, name, at) VALUES (1, 'a', '2024-01-01 00:00:00${end}')`);
    const times = () => db.manager.query(`SELECT ${asText('at')} AS at FROM entry`);
    const before = await times();

    const { changes } = await db.repo(Entry).sync(await db.manager.find(Entry), { report: true });

    expect([changes, await times()]).toEqual([[], before]);
  });
});

describe('an integer key that holds more than a number can', () => {
  const Account = new EntitySchema<any>({
    name: 'account',
    columns: { id, name, outside: { type: 'int', unique: true, nullable: true } },
  });
  const db = useDatabase([Account]);
  const names = async () => (await db.rows(Account)).map(({ name }) => name).sort();
  const byName = { uniqueBy: 'name' };
  beforeEach(async () => {
    if (database === 'postgres') {
      await db.manager.query('ALTER TABLE account ALTER id TYPE bigint, ALTER outside TYPE bigint');
    }
    if (database === 'mysql') await db.manager.query('ALTER TABLE account MODIFY id bigint, MODIFY outside bigint');
    await db.manager.query(
      `INSERT INTO account VALUES (9007199254740993, 'a', NULL), (9007199254740992, 'b', NULL), (1, 'c', 9007199254740993)`,
    );
  });

  it.each([
    ['an edit', () => db.repo(Account).sync({ name: 'a', outside: 1 }, byName)],
    ['a removal', () => db.repo(Account).massRemove([{ name: 'a' }], byName)],
    ['a replacement', () => db.repo(Account).sync([{ name: 'c' }], { ...everything, ...byName })],
    ['a mirror', () => db.repo(Account).massSync([{ name: 'c' }], { ...everything, ...byName, onReject() {} })],
  ])('fails %s, which could reach its neighbour', async (_, call) => {
    const before = await db.rows(Account);

    await expect(call()).rejects.toThrow(/account\.id holds a key past 2\^53.*bigint/);

    expect(await db.rows(Account)).toEqual(before);
  });

  it('is no obstacle to a call that does not go by it', async () => {
    await db.repo(Account).sync({ id: 1, name: 'd' });

    expect(await names()).toEqual(['a', 'b', 'd']);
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
