import * as orm from 'typeorm';
import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Customer {
  @PrimaryGeneratedColumn('uuid') id: string;
  @Column('text', { nullable: true }) email: string | null;
  @Column('text', { nullable: true }) phone: string | null;
  @Column({ default: '' }) name: string;
  @orm.DeleteDateColumn() deletedAt: Date;
}

@Entity()
@Syncable({ uniqueBy: 'code' })
class Room {
  @PrimaryGeneratedColumn() id: number;
  @Column() code: string;
  @Column({ default: '' }) name: string;
  @Syncable({ uniqueBy: 'startsAt' }) @OneToMany(() => Slot, (slot) => slot.room) slots: Slot[];
  @Syncable({ uniqueBy: 'serial' }) @OneToMany(() => Projector, (projector) => projector.room) projectors: Projector[];
}

@Entity()
class Slot {
  @PrimaryGeneratedColumn() id: number;
  @Column('time') startsAt: string;
  @Column({ default: 1 }) seats: number;
  @ManyToOne(() => Room, (room) => room.slots) room: Relation<Room>;
}

@Entity()
class Projector {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) serial: string;
  @ManyToOne(() => Room, (room) => room.projectors) room: Relation<Room>;
}

@Entity()
class Rate {
  @PrimaryGeneratedColumn() id: number;
  @Column('text', { nullable: true }) season: string | null;
  @Column() amount: number;
  @Syncable({ strategy: 'add' }) @ManyToOne(() => Room) room: Room;
}

const db = useDatabase([Customer, Room, Slot, Projector, Rate]);
const sync = (target: any, payload: any, options?: any): Promise<any> => db.repo<any>(target).sync(payload, options);
const seed = (target: any, rows: any[]) => db.manager.save(target, rows);

const U1 = '11111111-1111-4111-8111-111111111111';
const U2 = '22222222-2222-4222-8222-222222222222';
const U3 = '33333333-3333-4333-8333-333333333333';

describe('uniqueBy on a root', () => {
  const byEmail = { uniqueBy: 'email' };
  const customers = () => db.rows(Customer, 'id', 'email', 'name');
  beforeEach(() => seed(Customer, [{ id: U1, email: 'buyer@example.com', phone: '100', name: 'Buyer' }]));

  it('updates the match and inserts the rest, with no index', async () => {
    const payload = [
      { id: U2, email: 'seller@example.com', name: 'Seller' },
      { email: 'buyer@example.com', name: 'Regular' },
    ];

    const result = await sync(Customer, payload, byEmail);

    expect(result.map(({ id }: Customer) => id)).toEqual([U2, U1]);
    expect(await customers()).toEqual([{ id: U1, ...payload[1] }, payload[0]]);
  });

  it('keeps the stored id when the match arrives with a fresh one', async () => {
    const result = await sync(Customer, { id: U2, email: 'buyer@example.com', name: 'Regular' }, byEmail);

    expect(result.id).toBe(U1);
    expect(await customers()).toEqual([{ id: U1, email: 'buyer@example.com', name: 'Regular' }]);
  });

  it('prefers the primary key, so that a natural key can be edited', async () => {
    await seed(Customer, [{ id: U2, email: 'seller@example.com', name: 'Seller' }]);

    await sync(Customer, { id: U2, email: 'buyer@example.com' }, byEmail);

    expect(await customers()).toEqual([
      { id: U1, email: 'buyer@example.com', name: 'Buyer' },
      { id: U2, email: 'buyer@example.com', name: 'Seller' },
    ]);
  });

  it('needs no natural key beside a primary key', async () => {
    await sync(Customer, { id: U1, name: 'Regular' }, byEmail);

    expect(await customers()).toEqual([{ id: U1, email: 'buyer@example.com', name: 'Regular' }]);
  });

  it.each([
    ['no key at all', { name: 'Guest' }],
    ['half a key', { email: 'buyer@example.com' }],
    ['half a key and an empty id', { id: '', email: 'buyer@example.com' }],
  ])('refuses a row with %s', async (_, row) => {
    const payload = [{ email: 'seller@example.com', phone: '200' }, row];

    const error = await refusal(sync(Customer, payload, { uniqueBy: ['email', 'phone'] }));

    expect(error).toMatchObject({ code: 'invalid_value', path: expect.stringMatching(/^\[1\]/) });
    expect(await customers()).toHaveLength(1);
  });

  it('takes NULL as equal to NULL in a part of the key, and to nothing else', async () => {
    await seed(Customer, [{ id: U2, email: 'buyer@example.com', phone: null }]);
    const payload = [
      { email: 'buyer@example.com', phone: null, name: 'No phone' },
      { id: U3, email: 'buyer@example.com', phone: '', name: 'Blank phone' },
    ];

    await sync(Customer, payload, { uniqueBy: ['email', 'phone'] });

    expect(await db.rows(Customer, 'id', 'name')).toEqual([
      { id: U1, name: 'Buyer' },
      { id: U2, name: 'No phone' },
      { id: U3, name: 'Blank phone' },
    ]);
  });

  it('makes a new row of each key that is nothing but NULLs', async () => {
    await seed(Customer, [{ id: U2, email: null, name: 'First guest' }]);

    await sync(
      Customer,
      [
        { email: null, name: 'Second guest' },
        { email: null, name: 'Third guest' },
      ],
      byEmail,
    );

    const names = (await customers()).map(({ name }) => name);
    expect(names.sort()).toEqual(['Buyer', 'First guest', 'Second guest', 'Third guest']);
  });

  it('keeps apart keys whose parts only run together alike', async () => {
    const keys = [
      ['a', 'b,c'],
      ['a,b', 'c'],
      ['a', 'b|c'],
      ['a|b', 'c'],
      ['a', 'null'],
      ['a', null],
      ['ab', 'c'],
      ['a', 'bc'],
    ];
    const payload = keys.map(([email, phone]) => ({ email, phone }));

    await sync(Customer, payload, { uniqueBy: ['email', 'phone'] });

    expect(await customers()).toHaveLength(keys.length + 1);
    expect(await db.writes(() => sync(Customer, payload, { uniqueBy: ['email', 'phone'] }))).toEqual([]);
  });

  it('is ambiguous when two stored rows match', async () => {
    await seed(Customer, [{ id: U2, email: 'buyer@example.com', name: 'Twin' }]);
    const before = await db.snapshot();

    const payload = [{ email: 'seller@example.com' }, { email: 'buyer@example.com', name: 'Regular' }];
    const error = await refusal(sync(Customer, payload, byEmail));

    expect(faults(error)).toEqual(['ambiguous at [1]']);
    expect(await db.snapshot()).toEqual(before);
  });

  it.each([U1, U2])('prefers a live row to the soft-removed %s', async (removed) => {
    await seed(Customer, [{ id: U2, email: 'buyer@example.com', name: 'Buyer' }]);
    await db.manager.softDelete(Customer, removed);
    const live = removed === U1 ? U2 : U1;

    await sync(Customer, { email: 'buyer@example.com', name: 'Regular' }, { ...byEmail, trashed: 'restore' });

    expect(await db.manager.find(Customer)).toMatchObject([{ id: live, name: 'Regular' }]);
  });

  describe('with alternatives', () => {
    const options = { uniqueBy: 'email', orUniqueBy: ['phone'] };

    it('falls back on one when the first key finds nothing', async () => {
      await sync(Customer, { email: 'moved@example.com', phone: '100' }, options);

      expect(await customers()).toEqual([{ id: U1, email: 'moved@example.com', name: 'Buyer' }]);
    });

    it('takes a row that brings only an alternative', async () => {
      await sync(Customer, { phone: '100', name: 'Regular' }, options);

      expect(await customers()).toEqual([{ id: U1, email: 'buyer@example.com', name: 'Regular' }]);
    });

    it('tries them in order', async () => {
      await seed(Customer, [{ id: U2, email: 'seller@example.com', phone: '200', name: 'Seller' }]);
      const row = { email: 'seller@example.com', phone: '100', name: 'Unknown' };

      const first = await sync(Customer, row, { uniqueBy: 'name', orUniqueBy: ['email', 'phone'], dryRun: true });
      const second = await sync(Customer, row, { uniqueBy: 'name', orUniqueBy: ['phone', 'email'] });

      expect([first.data.id, second.id]).toEqual([U2, U1]);
      expect((await customers()).map(({ name }) => name)).toEqual(['Unknown', 'Seller']);
    });

    it('takes one of several columns', async () => {
      const row = { email: 'moved@example.com', phone: '100', name: 'Buyer' };

      await sync(Customer, row, { uniqueBy: 'email', orUniqueBy: [['phone', 'name']] });

      expect(await customers()).toEqual([{ id: U1, email: 'moved@example.com', name: 'Buyer' }]);
    });
  });
});

describe('uniqueBy on the class', () => {
  beforeEach(() => seed(Room, [{ code: 'R1', name: 'Attic' }]));

  it('matches roots', async () => {
    await sync(Room, { code: 'R1', name: 'Loft' });

    expect(await db.rows(Room)).toEqual([{ id: 1, code: 'R1', name: 'Loft' }]);
  });

  it('matches the entity under a relation', async () => {
    await sync(Rate, { amount: 40, room: { code: 'R1' } });

    expect(await db.rows(Rate, 'roomId')).toEqual([{ roomId: 1 }]);
    expect(await db.rows(Room)).toHaveLength(1);
  });

  it('gives way to defaults, which give way to the call', async () => {
    const rooms = db.repo<any>(Room, { uniqueBy: 'name' });

    await rooms.sync({ code: 'R9', name: 'Attic' });
    await rooms.sync({ code: 'R9', name: 'Loft' }, { uniqueBy: 'code' });

    expect(await db.rows(Room)).toEqual([{ id: 1, code: 'R9', name: 'Loft' }]);
  });
});

describe('uniqueBy in an owned relation', () => {
  beforeEach(async () => {
    await seed(Room, [{ code: 'R1' }, { code: 'R2' }]);
    await seed(
      Slot,
      [1, 2].map((id) => ({ startsAt: '09:00:00', room: { id } })),
    );
    await seed(Projector, [{ serial: 'P-1', room: { id: 2 } }]);
  });

  it.each(['09:00:00', '09:00'])('writes nothing for the slot at %s that the room has', async (startsAt) => {
    expect(await db.writes(() => sync(Room, { id: 1, slots: [{ startsAt }] }))).toEqual([]);
  });

  it('matches within each parent', async () => {
    const room = (code: string, seats: number) => ({ code, slots: [{ startsAt: '09:00:00', seats }] });

    await sync(Room, [room('R2', 20), room('R1', 10), room('R3', 30), room('R4', 40)]);

    expect(await db.rows(Slot, 'id', 'roomId', 'seats')).toEqual(
      [1, 2, 3, 4].map((id) => ({ id, roomId: id, seats: id * 10 })),
    );
  });

  it('finds another parent’s row when a unique index covers the key alone, and leaves it', async () => {
    const error = await refusal(sync(Room, { id: 1, projectors: [{ serial: 'P-1' }] }));

    expect(faults(error)).toEqual(['not_found at projectors[0]']);
    expect(await db.rows(Projector)).toEqual([{ id: 1, serial: 'P-1', roomId: 2 }]);
  });

  it('moves such a row when its parent gives it up', async () => {
    await sync(Room, [
      { id: 1, projectors: [{ serial: 'P-1' }] },
      { id: 2, projectors: [] },
    ]);

    expect(await db.rows(Projector)).toEqual([{ id: 1, serial: 'P-1', roomId: 1 }]);
  });

  it('takes the call’s key over the decorator’s', async () => {
    const options = { relations: { slots: { uniqueBy: 'seats' } } };

    await sync(Room, { id: 1, slots: [{ seats: 1, startsAt: '10:00:00' }] }, options);

    expect(await db.rows(Slot, 'id', 'startsAt')).toEqual([
      { id: 1, startsAt: '10:00:00' },
      { id: 2, startsAt: '09:00:00' },
    ]);
  });
});

describe('a to-one relation as part of a key', () => {
  const options = { uniqueBy: ['room', 'season'] };
  beforeEach(async () => {
    await seed(Room, [{ code: 'R1' }, { code: 'R2' }]);
    await seed(
      Rate,
      [1, 2].map((id) => ({ room: { id }, season: 'high', amount: 50 })),
    );
  });

  it.each([[2], ['2'], [{ id: 2 }], [{ code: 'R2' }]])('matches with the room given as %j', async (room) => {
    await sync(Rate, { room, season: 'high', amount: 60 }, options);

    expect(await db.rows(Rate, 'roomId', 'amount')).toEqual([
      { roomId: 1, amount: 50 },
      { roomId: 2, amount: 60 },
    ]);
  });

  it('keeps apart the rows of rooms that are new in the same call', async () => {
    const payload = ['R3', 'R4', 'R3'].map((code) => ({ room: { code }, season: 'high', amount: 70 }));

    await sync(Rate, payload, options);

    expect(await db.rows(Rate, 'roomId')).toEqual([1, 2, 3, 4].map((roomId) => ({ roomId })));
    expect(await db.writes(() => sync(Rate, payload, options))).toEqual([]);
  });
});
