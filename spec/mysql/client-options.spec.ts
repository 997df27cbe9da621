import { Column, Entity, PrimaryColumn } from 'typeorm';
import { describeOn, inTimeZone, useDatabase } from '../../fixtures/harness';

@Entity()
class Shift {
  @PrimaryColumn('date') day: string;
  @PrimaryColumn('datetime', { precision: 3 }) startsAt: Date;
  @Column('timestamp', { precision: 3, nullable: true }) endsAt: Date;
  @Column({ default: 0 }) staff: number;
}

@Entity()
class Ticket {
  @PrimaryColumn('bigint') id: string;
  @Column({ default: 0 }) seat: number;
}

const json = (value: unknown) => JSON.parse(JSON.stringify(value));
const instant = '2024-03-01T00:30:15.250Z';
const asText = `SELECT CONCAT(day) AS day, CONCAT(startsAt) AS startsAt, CONCAT(endsAt) AS endsAt, staff FROM shift`;

describeOn('mysql').each([
  ['America/Los_Angeles', '2024-02-29 16:30:15.250'],
  ['Pacific/Auckland', '2024-03-01 13:30:15.250'],
])('a process in %s', (zone, local) => {
  inTimeZone(zone);

  describe.each([
    [{}, local],
    [{ timezone: 'Z' }, '2024-03-01 00:30:15.250'],
    [{ timezone: '+05:30' }, '2024-03-01 06:00:15.250'],
    [{ dateStrings: true }, local],
    [{ dateStrings: true, timezone: 'Z' }, '2024-03-01 00:30:15.250'],
    [{ dateStrings: ['DATETIME'], timezone: '-03:00' }, '2024-02-29 21:30:15.250'],
    [{ extra: { dateStrings: true, timezone: '+05:30' } }, '2024-03-01 06:00:15.250'],
  ])('with %j', (options, clock) => {
    const db = useDatabase([Shift], options);
    const sync = (payload: any): Promise<any> => db.repo<any>(Shift).sync(payload);
    const shift = { day: '2024-03-01', startsAt: instant, endsAt: instant };

    it('stores times in the connection’s zone, and returns the day and the instants that were sent', async () => {
      const result = await sync(shift);

      expect(await db.dataSource.query(asText)).toEqual([{ day: shift.day, startsAt: clock, endsAt: clock, staff: 0 }]);
      expect(json([result.day, result.startsAt, new Date(result.endsAt)])).toEqual([shift.day, instant, instant]);
      expect(await db.writes(() => sync(json(result)))).toEqual([]);
    });

    it('matches a row that TypeORM stored, by its day and time', async () => {
      await db.manager.insert(Shift, { ...shift, startsAt: new Date(instant), endsAt: new Date(instant) });

      expect(await db.writes(() => sync(shift))).toEqual([]);
      await sync({ ...shift, staff: 3 });

      expect(await db.dataSource.query(asText)).toEqual([{ day: shift.day, startsAt: clock, endsAt: clock, staff: 3 }]);
    });
  });
});

describeOn('mysql')('the hour that repeats when clocks go back', () => {
  inTimeZone('America/Los_Angeles');
  const db = useDatabase([Shift]);

  it('is matched, and not written again', async () => {
    const shift = { day: '2024-11-03', startsAt: '2024-11-03T09:30:00Z', endsAt: '2024-11-03T09:45:00Z' };
    await db.repo<any>(Shift).sync(shift);

    expect(await db.writes(() => db.repo<any>(Shift).sync(shift))).toEqual([]);
    expect(await db.dataSource.query(asText)).toMatchObject([{ startsAt: '2024-11-03 01:30:00.000' }]);
  });
});

describeOn('mysql').each([{ bigNumberStrings: false }, { supportBigNumbers: false }])('with %j', (options) => {
  const db = useDatabase([Ticket], options);

  it('tells apart keys past 2^53', async () => {
    await db.dataSource.query('INSERT INTO ticket (id) VALUES (9007199254740992), (9007199254740993)');

    const ticket = await db.repo(Ticket).sync({ id: '9007199254740993', seat: 7 });

    expect(ticket.id).toBe('9007199254740993');
    expect(await db.rows(Ticket, 'seat')).toEqual([{ seat: 0 }, { seat: 7 }]);
  });
});
