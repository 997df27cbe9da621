import {
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { faults, useDatabase } from '../../fixtures/harness';
import { itBehavesLikeAnyShape, json, pluck, refused, store, table, times } from '../../fixtures/shapes/checks';

@Entity()
class Region {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
}

class Point {
  @Column({ default: 0 }) east: number;
  @Column({ default: 0 }) north: number;
}

class Address {
  @Column('varchar', { nullable: true }) street: string | null;
  @Column({ default: 'unknown' }) town: string;
  @Column(() => Point) point: Point;
  @Syncable() @ManyToOne(() => Region) region: Region | null;
}

class Contact {
  @Column('varchar', { nullable: true }) email: string | null;
  @Syncable() @OneToMany(() => Phone, (phone) => phone.vendor) phones: Phone[];
  @Syncable() @ManyToMany(() => Region) @JoinTable({ name: 'vendor_market' }) markets: Region[];
}

@Entity()
class Vendor {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Column(() => Address) office: Address;
  @Column(() => Address, { prefix: 'ship' }) depot: Address;
  @Column(() => Contact, { prefix: false }) contact: Contact;
}

@Entity()
class Phone {
  @PrimaryGeneratedColumn() id: number;
  @Column() number: string;
  @ManyToOne(() => Vendor, (vendor) => vendor.contact.phones, { nullable: false }) vendor: Relation<Vendor>;
}

class Place {
  @PrimaryColumn() aisle: string;
  @PrimaryColumn() bay: number;
}

@Entity()
class Shelf {
  @Column(() => Place) place: Place;
  @Column() label: string;
  @Syncable() @OneToMany(() => Bin, (bin) => bin.shelf) bins: Bin[];
}

@Entity()
class Bin {
  @PrimaryGeneratedColumn() id: number;
  @Column() content: string;
  @ManyToOne(() => Shelf, (shelf) => shelf.bins, { nullable: false }) shelf: Relation<Shelf>;
}

describe('an embedded object', () => {
  const db = useDatabase([Region, Vendor, Phone]);
  const vendors = (): any => db.repo(Vendor);
  const relations = { office: { region: true }, depot: { region: true }, contact: { phones: true, markets: true } };
  const read = async (id = 1) => json(await db.manager.findOneOrFail(Vendor, { where: { id }, relations }));
  let before: any;

  beforeEach(async () => {
    await store(db, Region, { name: 'North' }, { name: 'South' });
    await store(db, Vendor, {
      name: 'Mill',
      office: { street: 'High St', town: 'Leeds', point: { east: 1, north: 2 }, region: { id: 1 } },
      depot: { street: 'Dock Rd', town: 'Hull', point: { east: 3, north: 4 }, region: { id: 1 } },
      contact: { email: 'mill@example.com', markets: [{ id: 1 }] },
    });
    await store(db, Phone, { number: '100', vendor: { id: 1 } });
    before = await read();
  });

  it('is created with defaults for what is not sent, and returned as its class', async () => {
    const vendor = await vendors().sync({ name: 'Dairy', office: { street: 'Low St', point: { north: '7' } } });
    const expected = {
      office: { street: 'Low St', town: 'unknown', point: { east: 0, north: 7 } },
      depot: { street: null, town: 'unknown', point: { east: 0, north: 0 } },
    };
    expect(await read(2)).toMatchObject(expected);
    expect(vendor).toMatchObject(expected);
    expect(vendor.office).toBeInstanceOf(Address);
    expect(vendor.office.point).toBeInstanceOf(Point);
  });

  it('changes only the columns sent, at any depth', async () => {
    const vendor = await vendors().sync({ id: 1, office: { street: null, point: { north: 9 } } });
    const office = { street: null, town: 'Leeds', point: { east: 1, north: 9 } };
    expect(await read()).toEqual({ ...before, office: { ...before.office, ...office } });
    expect(vendor.office).toMatchObject(office);
  });

  it('writes nothing when empty, equal, or sent back as it was read', async () => {
    expect(await db.writes(() => vendors().sync({ id: 1, office: {}, depot: { point: { east: '3' } } }))).toEqual([]);
    expect(await db.writes(() => vendors().sync(before))).toEqual([]);
  });

  it('keeps its other columns when a relation inside it is edited', async () => {
    const vendor = await vendors().sync({ id: 1, depot: { region: 2 } });
    expect(await read()).toEqual({ ...before, depot: { ...before.depot, region: { id: 2, name: 'South' } } });
    expect(vendor.depot).toMatchObject({ street: 'Dock Rd', region: { name: 'South' } });
  });

  it('clears a relation inside it', async () => {
    await vendors().sync({ id: 1, office: { region: null } });
    expect(await read()).toEqual({ ...before, office: { ...before.office, region: null } });
  });

  it('syncs lists inside it', async () => {
    const vendor = await vendors().sync({ id: 1, contact: { phones: [{ number: '200' }], markets: [2] } });
    const contact = {
      email: 'mill@example.com',
      phones: [{ id: 2, number: '200' }],
      markets: [{ id: 2, name: 'South' }],
    };
    expect(await read()).toEqual({ ...before, contact });
    expect(await db.rows(Phone)).toHaveLength(1);
    expect(vendor.contact).toMatchObject(contact);
  });

  it('takes operations on lists inside it', async () => {
    await vendors().sync({ id: 1, contact: { phones: { add: [{ number: '200' }] }, markets: { toggle: [1, 2] } } });
    expect(pluck(await db.rows(Phone), 'number')).toEqual(['100', '200']);
    expect(pluck((await read()).contact.markets, 'id')).toEqual([2]);
  });

  it('names a relation and a natural key inside it by a dotted path', async () => {
    await vendors().syncRelated(1, 'contact.phones', [{ number: '200' }], { strategy: 'add' });
    await vendors().sync({ name: 'Old Mill', contact: { email: 'mill@example.com' } }, { uniqueBy: 'contact.email' });
    expect(pluck(await db.rows(Phone), 'number')).toEqual(['100', '200']);
    expect(await table(db, Vendor, 'id', 'name')).toEqual([[1, 'Old Mill']]);
  });

  it('loses what it owns when its row is removed', async () => {
    await vendors().sync([], { strategy: 'replace', scope: { office: { town: 'Leeds' } } });
    expect([await db.rows(Vendor), await db.rows(Phone), await db.rows('vendor_market')]).toEqual([[], [], []]);
  });

  it.each([
    [{ office: { point: { north: 'far' } } }, 'invalid_value at office.point.north'],
    [{ office: { stret: 'Low St' } }, 'unknown_field at office.stret'],
    [{ office: 'Leeds' }, 'invalid_value at office'],
    [{ depot: { region: 9 } }, 'not_found at depot.region'],
    [{ contact: { markets: [1, 9] } }, 'not_found at contact.markets[1]'],
  ])('gives the whole path of the fault in %j', async (values, fault) => {
    expect(faults(await refused(db, () => vendors().sync({ id: 1, ...values })))).toEqual([fault]);
  });

  it('shows a subscriber the old and new value, and stores what it changes', async () => {
    const seen: unknown[] = [];
    db.subscribe({
      beforeUpdate({ entity, databaseEntity, updatedColumns }: any) {
        seen.push(databaseEntity.office.town, entity.office.town, pluck(updatedColumns, 'propertyPath'));
        entity.office.point.east = 8;
      },
    });
    await vendors().sync({ id: 1, office: { town: 'York' } });
    expect(seen).toEqual(['Leeds', 'York', ['office.town']]);
    expect((await read()).office).toMatchObject({ town: 'York', point: { east: 8, north: 2 } });
  });

  itBehavesLikeAnyShape(db, {
    root: Vendor,
    graph: (name, size) => ({
      name,
      office: { town: 'York', region: 1 },
      contact: { markets: [1], phones: times(size, (index) => ({ number: `${index}` })) },
    }),
    edit: ({ id, contact }) => ({
      id,
      office: { region: 2, point: { east: id } },
      contact: { markets: [2], phones: contact.phones.map((phone: any) => ({ ...phone, number: `+${phone.number}` })) },
    }),
    events: ['update Vendor', 'update Phone', 'update Phone'],
  });
});

describe('a primary key inside an embedded object', () => {
  const db = useDatabase([Shelf, Bin]);
  const shelves = (): any => db.repo(Shelf);
  const [one, two] = [1, 2].map((bay) => ({ aisle: 'A', bay }));
  const read = async () =>
    (await db.manager.find(Shelf, { relations: { bins: true } }))
      .map(({ place, label, bins }) => `${place.aisle}${place.bay} ${label}: ${pluck(bins, 'content').sort()}`)
      .sort();

  beforeEach(async () => {
    await store(db, Shelf, { place: one, label: 'tools' });
    await store(db, Bin, { content: 'nails', shelf: { place: one } });
  });

  it('matches a stored row, creates an unknown one, and flows down to children', async () => {
    await shelves().sync([
      { place: { aisle: 'A', bay: '1' }, label: 'fixings', bins: [1, { content: 'screws' }] },
      { place: two, label: 'paint', bins: [{ content: 'primer' }] },
    ]);
    expect(await read()).toEqual(['A1 fixings: nails,screws', 'A2 paint: primer']);
  });

  it('names the parent for syncRelated', async () => {
    await shelves().syncRelated({ place: one }, 'bins', [{ content: 'screws' }]);
    expect(await read()).toEqual(['A1 tools: screws']);
  });

  it('tells parents apart by the whole key', async () => {
    const error = await refused(db, () => shelves().sync({ place: two, label: 'paint', bins: [1] }));
    expect(faults(error)).toEqual(['not_found at bins[0]']);
  });

  itBehavesLikeAnyShape(db, {
    root: Shelf,
    graph: (aisle, size) => ({
      place: { aisle, bay: 5 },
      label: 'new',
      bins: times(size, () => ({ content: 'bolts' })),
    }),
    edit: ({ place }) => ({ place, label: 'empty', bins: [] }),
    events: ['update Shelf', 'remove Bin', 'remove Bin'],
  });
});
