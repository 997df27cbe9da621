import { EntitySchema } from 'typeorm';
import { database, type DatabaseName, useDatabase } from '../../fixtures/harness';

const ALL: DatabaseName[] = ['postgres', 'sqlite', 'mysql'];
const bytes = (hex: string) => Buffer.from(hex, 'hex');

// Each has three values that a careless comparison would miss, or would take for each other.
const TYPES: [string, DatabaseName[], object, unknown[]][] = [
  ['time(3)', ALL, { type: 'time', precision: 3 }, ['10:00:00', '10:00:00.5', '10:00:00.123']],
  ['char(5)', ['postgres', 'mysql'], { type: 'char', length: 5 }, ['b ', 'a', 'c    ']],
  ['enum', ALL, { type: 'simple-enum', enum: ['z', '2', 'a'] }, ['z', '2', 'a']],
  ['float', ALL, { type: database === 'mysql' ? 'float' : 'real' }, [0.1, 7.3, 19.99]],
  ['float(7, 2)', ['mysql'], { type: 'float', precision: 7, scale: 2 }, [0.1, 7.3, 19.99]],
  [
    'timestamp(6)',
    ALL,
    { type: database === 'postgres' ? 'timestamp' : 'datetime', precision: 6 },
    [
      '2024-01-01T00:00:00.000',
      '2024-01-01T00:00:00.001',
      new Date(Math.min(+new Date('9999-12-31T23:59:59.999'), +new Date('9999-12-31T23:59:59.999Z'))),
    ],
  ],
  ['set', ['mysql'], { type: 'set', enum: ['z', 'a'] }, [['z'], ['a'], ['z', 'a']]],
  ['bit(8)', ['mysql'], { type: 'bit', precision: 8 }, [0, 5, 49]],
  ['bit(64)', ['mysql'], { type: 'bit', precision: 64 }, [0, bytes('fffffffffffffffe'), bytes('ffffffffffffffff')]],
];

describe.each(TYPES.filter(([, databases]) => databases.includes(database)))('a %s column', (_, __, type, values) => {
  const Lot = new EntitySchema<any>({
    name: 'lot',
    columns: { id: { type: 'int', primary: true, generated: true }, mark: type as any, count: { type: 'int' } },
  });
  const Bin = new EntitySchema<any>({
    name: 'bin',
    columns: { mark: { ...type, primary: true } as any, slot: { type: 'int', primary: true }, count: { type: 'int' } },
  });
  const db = useDatabase([Lot, Bin]);
  const lots = (count: number) => values.map((mark, at) => ({ mark, count: count + at }));
  const stored = async () => (await db.rows(Lot)).map(({ id, count }) => `${id}: ${count}`);

  it('finds each row as a natural key, in a batch and alone', async () => {
    await db.repo(Lot).sync(lots(10), { uniqueBy: 'mark' });

    await db.repo(Lot).sync(lots(20), { uniqueBy: 'mark' });
    await db.repo(Lot).sync(lots(30)[1], { uniqueBy: 'mark' });

    expect(await stored()).toEqual(['1: 20', '2: 31', '3: 22']);
  });

  it.each([0, 1, 2])('admits only its own row as a scope, with value %i', async (at) => {
    await db.repo(Lot).sync(lots(10));
    const others = (await stored()).toSpliced(at, 1);

    await db.repo(Lot).sync([], { strategy: 'replace', scope: { mark: values[at] } });

    expect(await stored()).toEqual(others);
  });

  it('is mirrored page by page as part of a primary key', async () => {
    const bins = values.flatMap((mark) => Array.from({ length: 70 }, (_, slot) => ({ mark, slot, count: 1 })));
    await db.repo(Bin).sync(bins);
    const feed = bins.filter(({ slot }) => slot < 69).map((bin) => ({ ...bin, count: bin.slot ? 1 : 2 }));

    const result = await db
      .repo(Bin)
      .massSync(feed, { strategy: 'replace', scope: 'all', chunkSize: 100, signal: AbortSignal.timeout(30_000) });

    expect(result).toMatchObject({ inserted: 0, updated: 3, unchanged: 204, removed: 3 });
    expect(await db.rows(Bin, 'slot', 'count')).toEqual(feed.map(({ slot, count }) => ({ slot, count })));
  });
});
