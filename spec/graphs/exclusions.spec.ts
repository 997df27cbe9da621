import { Column, Entity, Exclusion, ManyToOne, OneToMany, PrimaryGeneratedColumn } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { inOneBatch } from '../../fixtures/calls';
import { describeOn, faults, useDatabase } from '../../fixtures/harness';
import { refused, table, times } from '../../fixtures/shapes/checks';

@Entity()
class Room {
  @PrimaryGeneratedColumn() id: number;
  @Syncable() @OneToMany('Period', 'room') periods: any[];
}

@Entity()
@Exclusion('USING gist ("roomId" WITH =, int4range("from", "to") WITH &&)')
class Period {
  @PrimaryGeneratedColumn() id: number;
  @Column() from: number;
  @Column() to: number;
  @ManyToOne('Room', 'periods') room: any;
}

describeOn('postgres')('periods that must not overlap', () => {
  const db = useDatabase([Room, Period]);
  const between = (...borders: number[]) => borders.slice(1).map((to, at) => ({ from: borders[at], to }));
  const numbered = (periods: object[]) => periods.map((period, at) => ({ ...period, id: at + 1 }));
  const stored = async () => (await table(db, Period, 'from', 'to')).join(' ');

  describe.each(inOneBatch(db))('in %s', (_, call) => {
    it.each([5, 15])('moves the border between two from 10 to %i', async (border) => {
      await call(Room, [{ periods: between(0, 10, 20) }]);
      await call(Room, [{ id: 1, periods: numbered(between(0, border, 20)) }]);
      expect(await stored()).toBe(`0,${border} ${border},20`);
    });
  });

  it('removes, moves and adds periods in one call', async () => {
    await db.repo(Room).sync({ periods: between(0, 10, 20, 30) });
    await db.repo(Room).sync({ id: 1, periods: [{ from: 0, to: 5 }, ...numbered(between(5, 15, 30))] });
    expect(await stored()).toBe('5,15 15,30 0,5');
  });

  it.each([3, -3])('shifts a shuffled chain by %i, in statements that grow with its length', async (shift) => {
    const chain = (by: number) => between(...times(41, (at) => at * 10 + by));
    await db.repo(Room).sync({ periods: chain(0) });
    const periods = times(40, (at) => numbered(chain(shift))[(at * 17) % 40]);
    const writes = await db.writes(() => db.repo(Room).sync({ id: 1, periods }));

    expect(await stored()).toBe(chain(shift).map(Object.values).join(' '));
    expect(writes.length).toBeLessThan(5 * 40);
  });

  it('names the period that no order has room for', async () => {
    await db.repo(Room).sync({ periods: between(0, 10, 20, 30, 40) });
    const periods = [...numbered(between(0, 15, 20, 35)), { id: 4 }];
    expect(faults(await refused(db, () => db.repo(Room).sync({ id: 1, periods })))).toEqual([
      'constraint at periods[2]',
    ]);
  });
});
