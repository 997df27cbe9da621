import { EntitySchema } from 'typeorm';
import { inAnyBatches } from '../../fixtures/calls';
import { database, describeOn, inTimeZone, useDatabase } from '../../fixtures/harness';
import { json, times } from '../../fixtures/shapes/checks';

// eslint-disable-next-line @typescript-eslint/no-require-imports -- it has no types here
const pg = require('pg');

type Parse = (text: string) => unknown;

/** As decimal.js, and Temporal's types, which refuse to be made a number. */
class Wrapped {
  constructor(readonly text: string) {}
  toJSON = () => this.text;
  toString = () => this.text;
  valueOf() {
    throw new TypeError('Use compare().');
  }
}

const asText: Parse = (text) => text;
const asUtc: Parse = (text) => new Date(`${text.replace(' ', 'T')}Z`);
const wrapped: Parse = (text) => new Wrapped(text);
const camelCased: Parse = (text) => JSON.parse(text.replace(/_(\w)/g, (_, letter) => letter.toUpperCase()));

const OIDS = { bigint: 20, json: 114, date: 1082, timestamp: 1114, timestamptz: 1184, numeric: 1700, jsonb: 3802 };

function parsing(parsers: Partial<Record<keyof typeof OIDS, Parse>>) {
  const byOid = new Map(Object.entries(parsers).map(([type, parse]) => [OIDS[type as keyof typeof OIDS], parse]));
  return { extra: { types: { getTypeParser: (oid: number) => byOid.get(oid) ?? pg.types.getTypeParser(oid) } } };
}

function casting(casts: Record<string, (field: any) => unknown>) {
  return { extra: { typeCast: (field: any, next: () => unknown) => (casts[field.type] ?? next)(field) } };
}

const unlessNull = (read: 'string' | 'buffer', parse: (value: any) => unknown) => (field: any) => {
  const value = field[read](read === 'string' ? 'utf8' : undefined);
  return value === null ? null : parse(value);
};
const from = (parse: Parse) => unlessNull('string', parse);
const hex = unlessNull('buffer', (bytes) => bytes.toString('hex'));

const settings: Record<string, [string, object][]> = {
  postgres: [
    ['numbers as floats', parsing({ numeric: parseFloat, bigint: Number })],
    ['numbers as objects', parsing({ numeric: wrapped, bigint: wrapped })],
    ['JSON as text', parsing({ json: asText, jsonb: asText })],
    ['JSON with other keys', parsing({ json: camelCased, jsonb: camelCased })],
    ['dates as text', parsing({ date: asText, timestamp: asText, timestamptz: asText })],
    ['dates in UTC', parsing({ date: (text) => new Date(text), timestamp: asUtc })],
    ['dates as seconds', parsing({ timestamptz: (text) => Date.parse(text) / 1000 })],
    ['dates as objects', parsing({ timestamp: wrapped, timestamptz: wrapped })],
  ],
  mysql: [
    ['dateStrings', { dateStrings: true }],
    ['dateStrings in UTC', { dateStrings: true, timezone: 'Z' }],
    ['a time zone', { timezone: 'Z' }],
    ['decimalNumbers', { extra: { decimalNumbers: true } }],
    ['jsonStrings', { extra: { jsonStrings: true } }],
    ['numbers cast to floats', casting({ NEWDECIMAL: from(Number), LONGLONG: from(Number) })],
    ['dates cast to text', casting({ DATE: from(asText), DATETIME: from(asText), TIMESTAMP: from(asText) })],
    // This one gives an invalid date for NULL, as the usual recipe does.
    ['dates cast to UTC', casting({ DATETIME: (field) => asUtc(String(field.string())), TIMESTAMP: from(asUtc) })],
    [
      'flags cast to booleans',
      casting({ BIT: unlessNull('buffer', (bytes) => bytes[0] === 1), TINY: from((text) => text === '1') }),
    ],
    ['bytes cast to hex', casting({ STRING: (field) => (field.length === 4 ? hex : from(asText))(field) })],
  ],
};

const onlyHere: Record<string, Record<string, [object, unknown, unknown]>> = {
  postgres: {
    zoned: [{ type: 'timestamptz' }, new Date('2024-06-30T23:45:00.500Z'), new Date('2024-06-30T23:45:00.501Z')],
    indexed: [{ type: 'jsonb' }, { b_c: [1], a: '2024-01-01' }, ['1']],
    label: [{ type: 'jsonb' }, 'one', 'two'],
  },
  mysql: {
    zoned: [{ type: 'timestamp' }, new Date('2024-06-30T23:45:00Z'), new Date('2024-06-30T23:45:01Z')],
    bit: [{ type: 'bit' }, Buffer.from([1]), Buffer.from([0])],
    tiny: [{ type: 'tinyint' }, 1, 0],
    token: [{ type: 'binary', length: 4 }, Buffer.from('abcd'), Buffer.from('abce')],
  },
};

const columns: Record<string, [object, unknown, unknown]> = {
  price: [{ type: 'decimal', precision: 10, scale: 2 }, '12.50', '12.51'],
  exact: [{ type: 'decimal', precision: 40, scale: 20 }, '0.12345678901234567891', '0.12345678901234567892'],
  large: [{ type: 'bigint' }, '9007199254740993', '9007199254740995'],
  data: [{ type: 'json' }, { first_name: 'a', tags: [] }, { first_name: 'b', tags: [] }],
  day: [{ type: 'date' }, '2024-03-01', '2024-03-05'],
  at: [{ type: Date }, new Date('2024-01-01T00:30:15Z'), new Date('2024-01-01T00:30:16Z')],
  active: [{ type: Boolean }, true, false],
  ...onlyHere[database],
};

const Reading = new EntitySchema<any>({
  name: 'reading',
  columns: {
    id: { type: Number, primary: true },
    name: { type: String, default: '' },
    removedAt: { type: Date, deleteDate: true, nullable: true },
    ...Object.fromEntries(Object.entries(columns).map(([name, [options]]) => [name, { nullable: true, ...options }])),
  } as any,
});

const row = (id: number, step: 1 | 2) => ({
  id,
  ...Object.fromEntries(Object.entries(columns).map(([name, entry]) => [name, entry[step]])),
});

describeOn('postgres', 'mysql').each(['America/Los_Angeles', 'Pacific/Auckland'])('in %s', (zone) => {
  if (database === 'sqlite') return it.skip('has no such settings', () => {});
  inTimeZone(zone);

  for (const [name, options] of settings[database]) {
    describe(`a driver that is set to read ${name}`, () => {
      const db = useDatabase([Reading], options);
      const load = () => db.manager.find(Reading, { order: { id: 'ASC' } });
      const cast = (column: string) => (database === 'mysql' ? `HEX(CONCAT(${column}))` : `${column}::text`);
      const stored = (): Promise<object[]> => {
        const texts = Object.keys(columns).map((column) => `${cast(column)} AS ${column}_text`);
        return db.dataSource.query(`SELECT ${texts.join()} FROM reading ORDER BY id`);
      };

      beforeEach(() => db.manager.insert(Reading, [row(1, 1), row(2, 2), { id: 3 }]));

      it('writes nothing for rows as they were stored, loaded or returned', async () => {
        const sent = [row(1, 1), row(2, 2), { id: 3 }];
        const [loaded, returned] = [await load(), await db.repo(Reading).sync(sent)];
        for (const [form, rows] of Object.entries({ sent, loaded, returned })) {
          for (const [method, call] of inAnyBatches(db)) {
            const writes = await db.writes(() => call(Reading, rows).then(() => call(Reading, json(rows))));
            expect({ form, method, writes }).toEqual({ form, method, writes: [] });
          }
        }
      });

      it('writes only what was edited in a loaded row', async () => {
        const before = await stored();
        await db.repo(Reading).sync(json(await load()).map((one: object) => ({ ...one, name: 'new' })));

        expect([await stored(), await db.manager.countBy(Reading, { name: 'new' })]).toEqual([before, 3]);
      });

      it('stores new values as TypeORM does, also through a mirror', async () => {
        const [first, second] = await stored();
        await db.repo(Reading).sync([row(1, 2), row(2, 1), row(4, 1)]);
        expect(await stored()).toEqual([second, first, expect.anything(), first]);

        const feed = times(100, (at) => row(at + 1, 1));
        const mirror = () => db.repo(Reading).massSync(feed, { strategy: 'replace', scope: 'all' });
        expect(await mirror()).toMatchObject({ unchanged: 2, updated: 2, inserted: 96 });
        expect(await mirror()).toMatchObject({ unchanged: 100 });
        expect(await stored()).toEqual(feed.map(() => first));
      });
    });
  }
});

describeOn('mysql')('a typeCast that rounds large keys', () => {
  const Ticket = new EntitySchema<any>({
    name: 'ticket',
    columns: { id: { type: 'bigint', primary: true }, name: { type: String } },
  });
  const db = useDatabase([Ticket], casting({ LONGLONG: from(Number) }));

  it('does not send a write to their neighbours', async () => {
    await db.dataSource.query("INSERT INTO ticket VALUES (9007199254740992, 'a'), (9007199254740993, 'b')");
    await db.repo(Ticket).sync({ id: '9007199254740993', name: 'new' });

    expect(await db.rows(Ticket, 'name')).toEqual([{ name: 'a' }, { name: 'new' }]);
  });
});
