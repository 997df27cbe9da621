import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import {
  database,
  describeOn,
  faults,
  inTimeZone,
  itOn,
  refusal,
  useDatabase,
  uuidColumn,
} from '../../fixtures/harness';

const nullable = true;

@Entity()
class Booking {
  @PrimaryGeneratedColumn() id: number;
  @Column('integer', { nullable }) guests: number;
  @Column('bigint', { nullable }) ticket: string;
  @Column('decimal', { nullable, precision: 6, scale: 2 }) price: string;
  @Column('double precision', { nullable }) distance: number;
  @Column('boolean', { nullable }) paid: boolean;
  @Column('varchar', { nullable, length: 5 }) code: string;
  @Column('text', { nullable }) remark: string;
  @Column('date', { nullable }) day: string;
  @Column('time', { nullable }) arrival: string;
  @Column({ nullable, precision: database === 'mysql' ? 3 : undefined }) bookedAt: Date;
  @Column('simple-enum', { nullable, enum: ['single', 'double'] }) room: string;
  @Column('simple-array', { nullable }) extras: string[];
  @Column('json', { nullable }) wishes: unknown;
}

@Entity()
class Shipment {
  @PrimaryGeneratedColumn() id: number;
  @Column('smallint', { nullable }) crates: number;
  @Column('integer', { nullable }) grams: number;
  @Column('bigint', { nullable }) barcode: string;
  @Column({ ...uuidColumn, nullable }) token: string;
  @Column('integer', { nullable, array: true }) sizes: number[];
  @Column('interval', { nullable }) transit: string;
  @Column('int4range', { nullable }) bays: string;
  @Column('inet', { nullable }) scanner: string;
  @Column('point', { nullable }) origin: string;
  @Column('timestamptz', { nullable }) leftAt: Date;
}

describe('values from forms and CSV', () => {
  const db = useDatabase([Booking]);
  const sync = (payload: any): Promise<any> => db.repo<any>(Booking).sync(payload);
  const find = (id: number): Promise<any> => db.manager.findOneByOrFail(Booking, { id });

  /** The sent value must be stored just as TypeORM stores the typed one, and be no change to it. */
  async function expectReadAs(column: string, sent: unknown, typed: unknown) {
    await db.manager.save(Booking, { [column]: typed });
    const expected = (await find(1))[column];

    const result = await sync({ [column]: sent });

    expect((await find(2))[column]).toEqual(expected);
    expect(result[column]).toEqual(expected);
    expect(await db.writes(() => sync({ id: 1, [column]: sent }))).toEqual([]);
  }

  it.each<[string, unknown, unknown]>([
    ['guests', '42', 42],
    ['guests', ' 42 ', 42],
    ['guests', '-7', -7],
    ['guests', '007', 7],
    ['guests', '0', 0],
    ['ticket', 5000000000, '5000000000'],
    ['ticket', ' 5000000000 ', '5000000000'],
    ['ticket', BigInt(5000000000), '5000000000'],
    ['price', ' 12.5 ', '12.50'],
    ['price', 12, '12.00'],
    ['price', '12.344', '12.34'],
    ['price', '1.005', '1.01'],
    ['price', '-1.005', '-1.01'],
    ['price', 0.1 + 0.2, '0.30'],
    ['price', '9999.99', '9999.99'],
    ['distance', '1.5', 1.5],
    ['distance', '1e-7', 1e-7],
    ...['true', 'TRUE', '1', 'on', 1].map((value): [string, unknown, unknown] => ['paid', value, true]),
    ...['false', 'FALSE', '0', 'off', 0].map((value): [string, unknown, unknown] => ['paid', value, false]),
    ['remark', ' 42 ', ' 42 '],
    ['remark', '', ''],
    ['code', '', ''],
    ['code', 42, '42'],
    ['code', '😀😀😀😀😀', '😀😀😀😀😀'],
    ['arrival', '09:30', '09:30:00'],
    ['day', '2024-02-29', '2024-02-29'],
  ])('reads %s of %p as %p', expectReadAs);

  it.each(['guests', 'ticket', 'price', 'distance', 'paid', 'day', 'arrival', 'bookedAt'])(
    'reads an empty %s as NULL',
    async (column) => {
      const full = {
        guests: 1,
        ticket: '1',
        price: '1',
        distance: 1,
        paid: true,
        day: '2024-01-01',
        arrival: '09:00:00',
      };
      await db.manager.save(Booking, { ...full, bookedAt: new Date() });

      await sync([{ id: 1, [column]: '' }, { [column]: '' }]);

      expect(await db.rows(Booking, column)).toEqual([{ [column]: null }, { [column]: null }]);
    },
  );

  describe.each(['UTC', 'Pacific/Auckland', 'Asia/Kolkata', 'America/Los_Angeles'])('in %s', (zone) => {
    inTimeZone(zone);

    it.each(['2024-03-01', '2024-03-01T00:00:00', '2024-03-01 00:00:00', '2024-03-01T00:00:00.000Z'])(
      'keeps the calendar date of %s',
      (day) => expectReadAs('day', day, '2024-03-01'),
    );

    it('keeps the calendar date of a Date at local midnight', () =>
      expectReadAs('day', new Date(2024, 2, 1), '2024-03-01'));

    it.each(['2024-03-01T23:30:00', '2024-03-01 23:30:00', '2024-03-01T23:30', '2024-03-01 23:30:00.000'])(
      'reads %s as local time',
      (text) => expectReadAs('bookedAt', text, new Date(2024, 2, 1, 23, 30)),
    );

    it.each(['2024-03-01T23:30:00.5Z', '2024-03-01 23:30:00.500Z', '2024-03-02T05:00:00.500+05:30'])(
      'reads %s by its offset',
      (text) => expectReadAs('bookedAt', text, new Date('2024-03-01T23:30:00.500Z')),
    );
  });

  const scalars = [
    'guests',
    'ticket',
    'price',
    'distance',
    'paid',
    'code',
    'remark',
    'day',
    'arrival',
    'bookedAt',
    'room',
  ];
  const refused: Record<string, unknown[]> = {
    guests: [1.5, '1.5', '1,5', '1,000', '1 000', '12abc', '0x10', 'many', NaN, Infinity],
    ticket: [2 ** 53 + 2, -(2 ** 53) - 2, 1.5, '1.5', '9223372036854775808'],
    price: ['1,5', '1,234.50', '$5', '1.2.3', '10000', '9999.995', 1e21],
    distance: ['1,5', 'far', '1e999'],
    paid: ['maybe', 2, '-1'],
    code: ['123456', 123456, '😀😀😀😀😀😀'],
    day: ['03/04/2024', '2024-02-30', '2023-02-29', '2024-13-01', '2024-00-10', 'tomorrow', new Date(NaN)],
    // MySQL's time is a duration.
    arrival: [database === 'mysql' ? '839:00' : '25:00', '09:60', 'noon'],
    bookedAt: ['03/04/2024', '03/04/2024 10:00', '2024-02-30T10:00:00Z', '2024-03-01T25:00:00', 'now', new Date(NaN)],
    room: ['suite', 0],
    // The comma would come back as two items.
    extras: [['cot, small'], [{ name: 'cot' }]],
  };

  it.each(Object.entries(refused).flatMap(([column, values]) => values.map((value) => [column, value] as const)))(
    'refuses %s of %p, on a new row and on a stored one',
    async (column, value) => {
      await db.manager.save(Booking, {});
      const before = await db.snapshot();

      const error = await refusal(sync([{ [column]: value }, { id: 1, [column]: value }]));

      const paths = error.issues.map(({ code, path }) => `${code} at ${path.replace(/\[\d+\]$/, '')}`);
      expect(paths).toEqual([`invalid_value at [0].${column}`, `invalid_value at [1].${column}`]);
      expect(await db.snapshot()).toEqual(before);
    },
  );

  it('gives each refusal its own cause', async () => {
    const tooLong = await refusal(sync({ code: 'ABCDEFG' }));
    const notListed = await refusal(sync({ room: 'suite' }));

    expect(tooLong.message).toContain('5');
    expect(notListed.message).toMatch(/single.*double/s);
  });

  it.each([
    ['an object', { toString: (): string => '1' }],
    ['an operator', { $gt: 0 }],
    ['a list', [1]],
    ['a symbol', Symbol('1')],
  ])('refuses %s where a column takes a scalar', async (_, value) => {
    const error = await refusal(sync(Object.fromEntries(scalars.map((column) => [column, value]))));

    expect(faults(error).sort()).toEqual(scalars.map((column) => `invalid_value at ${column}`).sort());
    expect(await db.rows(Booking)).toEqual([]);
  });

  it.each([...scalars, 'extras', 'wishes'])('refuses a function for %s without calling it', async (column) => {
    const expression = jest.fn(() => '1 + 1');

    expect(faults(await refusal(sync({ [column]: expression })))).toEqual([`invalid_value at ${column}`]);
    expect(expression).not.toHaveBeenCalled();
  });

  itOn('sqlite')('never rounds a bigint past 2^53', async () => {
    const refusedWith = await sync({ ticket: '9007199254740993' }).then(
      () => undefined,
      (error) => error.code,
    );

    const rows = await db.dataSource.query('SELECT CAST(ticket AS text) AS ticket FROM booking');
    expect([{ rows: [{ ticket: '9007199254740993' }] }, { rows: [], refusedWith: 'invalid_value' }]).toContainEqual({
      rows,
      refusedWith,
    });
  });
});

describeOn('postgres')('values that PostgreSQL would reject', () => {
  const db = useDatabase([Shipment]);

  it.each([
    ['crates', 32768],
    ['grams', '2147483648'],
    ['barcode', '-9223372036854775809'],
    ['token', 'not-a-uuid'],
    ['sizes', [1, 'two']],
    ['sizes', [[1, 2], [3]]],
    ['transit', 'a while'],
    ['bays', '[5,1)'],
    ['scanner', '192.0.2.300'],
    ['origin', '(1,north)'],
    ['leftAt', '2024-02-30T10:00:00Z'],
  ])('are invalid_value at their row: %s of %j', async (column, value) => {
    const error = await refusal(db.repo<any>(Shipment).sync([{}, { [column]: value }, {}]));

    expect(error.code).toBe('invalid_value');
    expect(error.path).toMatch(new RegExp(`^\\[1\\]\\.${column}`));
    expect(await db.rows(Shipment)).toEqual([]);
  });
});
