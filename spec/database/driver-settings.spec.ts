import { EntitySchema } from 'typeorm';
import { describeOn, inTimeZone, useDatabase } from '../../fixtures/harness';

// eslint-disable-next-line @typescript-eslint/no-require-imports -- it has no types here
const pg = require('pg');

const name = { type: 'varchar', length: 9, default: '' } as const;
const parsing = (parsers: Record<number, (text: string) => unknown>) => ({
  extra: { types: { getTypeParser: (oid: number) => parsers[oid] ?? pg.types.getTypeParser(oid) } },
});

describeOn('postgres').each(['bigint', 'numeric'] as const)('%s keys that pg is set to read as numbers', (type) => {
  const Ledger = new EntitySchema<any>({
    name: 'ledger',
    columns: { id: { type, primary: true }, name, total: { type, nullable: true } },
    relations: { entries: { type: 'one-to-many', target: 'entry', inverseSide: 'ledger' } },
  });
  const Entry = new EntitySchema<any>({
    name: 'entry',
    columns: { id: { type: 'int', primary: true } },
    relations: { ledger: { type: 'many-to-one', target: 'ledger', inverseSide: 'entries' } },
  });
  // The first is what TypeORM's `parseInt8` sets, for the whole process.
  const db = useDatabase([Ledger, Entry], parsing({ 20: Number, 1700: Number }));
  const [first, second] = ['9007199254740992', '9007199254740993'];
  const stored = () => db.manager.query('SELECT id::text, name, total::text FROM ledger ORDER BY id');

  beforeEach(async () => {
    await db.manager.query(`INSERT INTO ledger VALUES (${first}, 'a', NULL), (${second}, 'b', ${second})`);
    await db.manager.query(`INSERT INTO entry VALUES (1, ${first}), (2, ${second})`);
  });

  it('have the right row edited, emptied and returned', async () => {
    const ledger = await db.repo(Ledger).sync({ id: second, name: 'c', entries: [] }, { relations: { entries: true } });
    expect([ledger.id, (await stored()).map((row: any) => row.name)]).toEqual([second, ['a', 'c']]);
    expect(await db.rows(Entry, 'id')).toEqual([{ id: 1 }]);
  });

  it('have the right row removed by a mirror', async () => {
    await db.manager.clear(Entry);
    await db.repo(Ledger).massSync([{ id: first }], { strategy: 'replace', scope: 'all' });
    expect(await stored()).toEqual([{ id: first, name: 'a', total: null }]);
  });

  it('have a change in the last digit of another column written', async () => {
    await db.repo(Ledger).sync({ id: second, total: first });
    expect((await stored())[1].total).toBe(first);
  });

  it('are returned as numbers where those hold them', async () => {
    expect(await db.repo(Ledger).sync({ id: '5', total: '7' })).toEqual({ id: 5, name: '', total: 7 });
  });
});

const Visit = new EntitySchema<any>({
  name: 'visit',
  columns: {
    id: { type: 'int', primary: true },
    at: { type: Date, nullable: true },
    day: { type: 'date', nullable: true },
  },
});

describeOn('postgres')('times that pg is set to send and read as UTC, in New York,', () => {
  const db = useDatabase([Visit], parsing({ 1114: (text) => new Date(`${text}Z`), 1082: (text) => new Date(text) }));
  const stored = (column: string) => db.manager.query(`SELECT ${column}::text AS value FROM visit ORDER BY id`);

  inTimeZone('America/New_York');
  beforeAll(() => void (pg.defaults.parseInputDatesAsUTC = true));
  afterAll(() => void (pg.defaults.parseInputDatesAsUTC = false));

  // The second is in the hour that New York repeats.
  it.each(['2024-06-01T12:00:00Z', '2024-11-03T06:30:00Z'])('store %s as save() does', async (text) => {
    const at = new Date(text);
    await db.manager.save(Visit, { id: 1, at });
    const visits = await db.repo(Visit).sync([
      { id: 2, at },
      { id: 3, at: text },
    ]);
    const [saved] = await stored('at');
    expect([visits.map((visit) => visit.at), await stored('at')]).toEqual([
      [at, at],
      [saved, saved, saved],
    ]);
    expect(await db.writes(() => db.repo(Visit).sync({ id: 1, at }))).toEqual([]);
  });

  it('have a day changed to the one before it', async () => {
    await db.repo(Visit).sync({ id: 1, day: '2024-06-01' });
    await db.repo(Visit).sync({ id: 1, day: '2024-05-31' });
    expect(await stored('day')).toEqual([{ value: '2024-05-31' }]);
  });
});

describe('a Date for a date column, in New York,', () => {
  const db = useDatabase([Visit]);

  inTimeZone('America/New_York');

  it.each([
    ['2024-05-31T19:59:00-04:00', '2024-05-31'],
    ['2024-05-31T20:00:00-04:00', '2024-06-01'],
    ['2024-05-31T20:01:00-04:00', '2024-05-31'],
  ])('is its local day, unless it is midnight in UTC: %s is %s', async (instant, day) => {
    await db.repo(Visit).sync({ id: 1, day: new Date(instant) });
    expect(await db.manager.countBy(Visit, { day })).toBe(1);
  });
});
