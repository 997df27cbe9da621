import {
  Column,
  Entity,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { version } from 'uuid';
import { atlas, Continent, Country, Language } from '../../fixtures/atlas';
import { faults, refusal, useDatabase } from '../../fixtures/harness';
import { Address, Order, OrderLine, shop, Stock, Warehouse } from '../../fixtures/shop';

@Entity()
class Member {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) handle: string;
  @Syncable() @OneToOne(() => MemberProfile, (profile) => profile.member) profile: Relation<MemberProfile>;
  @Syncable() @OneToMany(() => Badge, (badge) => badge.member) badges: Badge[];
}

@Entity()
class MemberProfile {
  @PrimaryColumn() memberId: number;
  @Column() bio: string;
  @OneToOne(() => Member, (member) => member.profile) @JoinColumn() member: Relation<Member>;
}

@Entity()
class Badge {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;

  @ManyToOne(() => Member, (member) => member.badges)
  @JoinColumn({ name: 'member_handle', referencedColumnName: 'handle' })
  member: Relation<Member>;
}

@Entity()
class Flight {
  @PrimaryColumn() carrier: string;
  @PrimaryColumn() number: number;
  @Syncable() @OneToMany(() => Leg, (leg) => leg.flight) legs: Leg[];

  @Syncable()
  @ManyToMany(() => Flight)
  @JoinTable({
    name: 'codeshares',
    joinColumns: [
      { name: 'carrier', referencedColumnName: 'carrier' },
      { name: 'number', referencedColumnName: 'number' },
    ],
    inverseJoinColumns: [
      { name: 'asCarrier', referencedColumnName: 'carrier' },
      { name: 'asNumber', referencedColumnName: 'number' },
    ],
  })
  codeshares: Flight[];
}

@Entity()
class Leg {
  @PrimaryGeneratedColumn() id: number;
  @Column() airport: string;
  @ManyToOne(() => Flight, (flight) => flight.legs, { nullable: false }) flight: Relation<Flight>;
}

const db = useDatabase([...shop, ...atlas, Member, MemberProfile, Badge, Flight, Leg]);
const table = async (entity: any, ...columns: string[]) => (await db.rows(entity, ...columns)).map(Object.values);

describe('auto-increment keys', () => {
  it('ascend in input order, and each child gets the id of its own parent', async () => {
    const references = Array.from({ length: 40 }, (_, index) => `R${(index * 7) % 40}`);

    const orders = await db
      .repo(Order)
      .sync(references.map((reference) => ({ reference, lines: [{ sku: reference }] })));

    const expected = references.map((reference, index) => [index + 1, reference]);
    expect(orders.map(({ id, reference }) => [id, reference])).toEqual(expected);
    expect(await table(Order, 'id', 'reference')).toEqual(expected);
    expect(await table(OrderLine, 'orderId', 'sku')).toEqual(expected);
  });

  it.each([[null], [''], [undefined]])('read %p as no key', async (id) => {
    await db.repo(Order).sync({ id, reference: 'A' } as any);

    expect(await db.rows(Order)).toEqual([{ id: 1, reference: 'A' }]);
  });

  it('match when sent as text', async () => {
    await db.manager.insert(Order, { reference: 'A' });

    await db.repo(Order).sync({ id: '1', reference: 'B' } as any);

    expect(await db.rows(Order)).toEqual([{ id: 1, reference: 'B' }]);
  });

  it('are not found when unknown', async () => {
    const error = await refusal(db.repo(Order).sync({ reference: 'A', lines: [{ id: 99, sku: 'nut' }] }));

    expect(faults(error)).toEqual(['not_found at lines[0]']);
    expect(await db.rows(Order)).toEqual([]);
  });

  it('flow down into a child whose primary key they are', async () => {
    const member = await db.repo(Member).sync({ handle: 'editor', profile: { bio: 'Edits' } });

    expect(await db.rows(MemberProfile)).toEqual([{ memberId: 1, bio: 'Edits' }]);
    expect(member.profile.memberId).toBe(1);
  });
});

describe('UUID keys', () => {
  const id = 'abcdef00-0000-4000-8000-000000000001';

  it.each([
    [{}, 4],
    [{ uuid: 'v4' }, 4],
    [{ uuid: 'v7' }, 7],
  ] as const)('are generated with %j as version %i', async (options, expected) => {
    const address = await db.repo(Address).sync({ street: 'High Street' }, options);

    expect(version(address.id)).toBe(expected);
    expect(await db.rows(Address)).toEqual([{ id: address.id, street: 'High Street' }]);
  });

  it('create the row when unknown', async () => {
    await db.repo(Address).sync({ id, street: 'High Street' });

    expect(await db.rows(Address)).toEqual([{ id, street: 'High Street' }]);
  });

  it('match in any letter case', async () => {
    await db.manager.insert(Address, { id, street: 'High Street' });

    await db.repo(Address).sync({ id: id.toUpperCase(), street: 'Mill Lane' });

    expect(await db.rows(Address)).toEqual([{ id, street: 'Mill Lane' }]);
  });
});

describe('assigned keys', () => {
  const german = { code: 'de', name: 'German', native: 'Deutsch' };
  const austria = { code: 'AT', name: 'Austria', capital: 'Vienna', languages: [german] };
  const germany = { code: 'DE', name: 'Germany', capital: 'Berlin', languages: [german] };

  it('create rows, and a shared row that two parents name only once', async () => {
    await db.repo(Continent).sync({ code: 'EU', name: 'Europe', countries: [austria, germany] });

    expect(await table(Country, 'code', 'continentCode')).toEqual([
      ['AT', 'EU'],
      ['DE', 'EU'],
    ]);
    expect(await db.rows(Language)).toEqual([german]);
    expect(await table('country_languages', 'countryCode', 'languageCode')).toEqual([
      ['AT', 'de'],
      ['DE', 'de'],
    ]);
  });

  it("do not create or take a row that is another parent's", async () => {
    await db.repo(Continent).sync({ code: 'EU', name: 'Europe', countries: [austria] });
    const before = await db.snapshot();

    const error = await refusal(db.repo(Continent).sync({ code: 'OC', name: 'Oceania', countries: [austria] }));

    expect(faults(error)).toEqual(['not_found at countries[0]']);
    expect(await db.snapshot()).toEqual(before);
  });
});

describe('a composite key that includes the parent', () => {
  const stock = () => table(Stock, 'warehouseCode', 'itemId', 'quantity');

  beforeEach(async () => {
    await db.manager.insert(Warehouse, [
      { code: 'N', city: 'Leeds' },
      { code: 'S', city: 'Dover' },
    ]);
    await db.manager.insert(
      Stock,
      ['N', 'S'].map((warehouseCode) => ({ warehouseCode, itemId: 9, quantity: 1 })),
    );
  });

  it("takes the parent's part from the nesting", async () => {
    const writes = await db.writes(() => db.repo(Warehouse).sync({ code: 'N', stock: [{ itemId: 9, quantity: 5 }] }));

    expect(writes).toEqual([expect.stringContaining('UPDATE')]);
    expect(await stock()).toEqual([
      ['N', 9, 5],
      ['S', 9, 1],
    ]);
  });

  it('keeps equal parts under different parents apart', async () => {
    await db.repo(Warehouse).sync([
      { code: 'N', stock: [{ itemId: 8, quantity: 2 }] },
      { code: 'S', stock: [{ itemId: 8, quantity: 3 }, { itemId: 9 }] },
    ]);

    expect(await stock()).toEqual([
      ['N', 8, 2],
      ['S', 8, 3],
      ['S', 9, 1],
    ]);
  });

  it('matches a root by the whole key', async () => {
    await db.repo(Stock).sync({ warehouseCode: 'S', itemId: 9, quantity: 7 });

    expect(await stock()).toEqual([
      ['N', 9, 1],
      ['S', 9, 7],
    ]);
  });
});

describe('a parent with a composite key', () => {
  // The parts of the first two run together to the same text.
  const flights = [
    { carrier: 'A', number: 11 },
    { carrier: 'A1', number: 1 },
    { carrier: 'A', number: 1 },
  ];

  beforeEach(async () => {
    await db.manager.insert(
      Flight,
      flights.map((flight) => ({ ...flight })),
    );
    await db.manager.insert(
      Leg,
      flights.map((flight) => ({ airport: 'LHR', flight })),
    );
  });

  it('replaces only its own children', async () => {
    await db.repo(Flight).sync([
      { ...flights[0], legs: [{ airport: 'CDG' }] },
      { ...flights[1], legs: [2] },
    ]);

    expect(await table(Leg, 'flightCarrier', 'flightNumber', 'airport')).toEqual([
      ['A1', 1, 'LHR'],
      ['A', 1, 'LHR'],
      ['A', 11, 'CDG'],
    ]);
  });

  it('links and unlinks by whole keys', async () => {
    await db.repo(Flight).sync({ ...flights[0], codeshares: [flights[1], flights[2]] });
    await db.repo(Flight).sync({ ...flights[0], codeshares: [flights[1]] });

    expect(await db.rows('codeshares')).toEqual([{ carrier: 'A', number: 11, asCarrier: 'A1', asNumber: 1 }]);
  });
});

describe('a relation joined on a unique column', () => {
  beforeEach(async () => {
    await db.manager.insert(Member, { handle: 'editor' });
    await db.manager.insert(Badge, { title: 'Founder', member: { handle: 'editor' } });
  });

  it('gives a new child the stored value when the parent is sent by id alone', async () => {
    await db.repo(Member).sync({ id: 1, badges: [1, { title: 'Mentor' }] });

    expect(await table(Badge, 'title', 'member_handle')).toEqual([
      ['Founder', 'editor'],
      ['Mentor', 'editor'],
    ]);
  });

  it('finds the children to remove by that value', async () => {
    await db.repo(Member).sync({ id: 1, badges: [] });

    expect(await db.rows(Badge)).toEqual([]);
  });
});
