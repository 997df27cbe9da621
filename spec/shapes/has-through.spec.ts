import {
  Column,
  Entity,
  JoinColumn,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { Syncable, Through } from 'typeorm-syncable';
import { faults, useDatabase } from '../../fixtures/harness';
import { itBehavesLikeAnyShape, json, pluck, refused, store, table, times } from '../../fixtures/shapes/checks';

@Entity()
class Country {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Syncable() @OneToMany(() => City, (city) => city.country) cities: City[];
  @Syncable() @Through('cities.shops') shops: Shop[];
}

@Entity()
class City {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Column() countryId: number;
  @ManyToOne(() => Country, (country) => country.cities) country: Relation<Country>;
  @Syncable() @OneToMany(() => Shop, (shop) => shop.city) shops: Shop[];
}

@Entity()
@Syncable({ uniqueBy: 'name' })
class Shop {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Column({ default: 0 }) staff: number;
  @Column() cityId: number;
  @ManyToOne(() => City, (city) => city.shops) city: Relation<City>;
}

@Entity()
class Supplier {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Syncable() @OneToOne(() => Account, (account) => account.supplier) account: Relation<Account>;
  @Syncable() @Through('account.rating', { one: true }) rating: Relation<Rating> | null;
}

@Entity()
class Account {
  @PrimaryGeneratedColumn() id: number;
  @Column() number: string;
  @Column() supplierId: number;
  @OneToOne(() => Supplier, (supplier) => supplier.account) @JoinColumn() supplier: Relation<Supplier>;
  @Syncable() @OneToOne(() => Rating, (rating) => rating.account) rating: Relation<Rating>;
}

@Entity()
class Rating {
  @PrimaryGeneratedColumn() id: number;
  @Column() grade: string;
  @Column() accountId: number;
  @OneToOne(() => Account, (account) => account.rating) @JoinColumn() account: Relation<Account>;
}

describe('a has-many-through', () => {
  const db = useDatabase([Country, City, Shop]);
  const countries = (): any => db.repo(Country);
  const send = (shops: unknown, policy: object = {}) =>
    countries().sync({ id: 1, shops }, { relations: { shops: policy } });
  const shops = async () => (await db.rows(Shop)).map((row) => `${row.id} ${row.name} ${row.staff} in ${row.cityId}`);
  const [bakery, florist, deli] = ['1 bakery 0 in 1', '2 florist 0 in 2', '3 deli 0 in 3'];

  beforeEach(async () => {
    await store(db, Country, { name: 'France' }, { name: 'Italy' }, { name: 'Malta' });
    await store(
      db,
      City,
      { name: 'Paris', countryId: 1 },
      { name: 'Lyon', countryId: 1 },
      { name: 'Rome', countryId: 2 },
    );
    await store(db, Shop, ...['bakery', 'florist', 'deli'].map((name, index) => ({ name, cityId: index + 1 })));
  });

  it('updates, creates and removes across middle rows, which it leaves alone', async () => {
    const cities = await db.rows(City);
    const country = await send([
      { name: 'cafe', city: 1 },
      { id: 2, staff: 4 },
    ]);
    expect(await shops()).toEqual(['2 florist 4 in 2', deli, '4 cafe 0 in 1']);
    expect(await db.rows(City)).toEqual(cities);
    expect(pluck(country.shops, 'id')).toEqual([4, 2]);
    expect(country.shops[0]).toBeInstanceOf(Shop);
  });

  it('removes only its own rows for an empty list', async () => {
    await send([]);
    expect(await shops()).toEqual([deli]);
  });

  it.each([{ city: 2 }, { city: { id: 2 } }, { cityId: 2 }])('places a new row by %j under add', async (middle) => {
    const country = await send([{ name: 'cafe', ...middle }], { strategy: 'add' });
    expect(await shops()).toEqual([bakery, florist, deli, '4 cafe 0 in 2']);
    expect(country.shops).toHaveLength(3);
  });

  it('places a new row under the only middle row', async () => {
    await countries().sync([
      { id: 2, shops: [3, { name: 'cafe' }] },
      { name: 'Monaco', cities: [{ name: 'Monaco' }], shops: [{ name: 'casino' }] },
    ]);
    expect(await shops()).toEqual([bakery, florist, deli, '4 cafe 0 in 3', '5 casino 0 in 4']);
  });

  it.each([
    ['several middle rows', 1],
    ['no middle row', 3],
  ])('refuses a new row that names none where there are %s', async (_, id) => {
    const error = await refused(db, () => countries().sync({ id, shops: [{ name: 'cafe' }] }));
    expect(error).toMatchObject({ statusCode: 422, path: expect.stringMatching(/^shops\[0]/) });
  });

  it.each([
    ['a row of another parent', { id: 3, staff: 9 }],
    ['a new row under the middle row of another parent', { name: 'cafe', city: 3 }],
    ['the same by key column', { name: 'cafe', cityId: 3 }],
  ])('does not find %s', async (_, shop) => {
    const error = await refused(db, () => send([shop]));
    expect(error).toMatchObject({ code: 'not_found', path: expect.stringMatching(/^shops\[0]/) });
  });

  it('takes a row of another parent with transfer', async () => {
    await send([1, 2, { id: 3, city: 2 }], { transfer: true });
    expect(await shops()).toEqual([bakery, florist, '3 deli 0 in 2']);
  });

  it('matches a natural key within the outer parent', async () => {
    await send([
      { name: 'florist', staff: 4 },
      { name: 'deli', city: 1 },
    ]);
    expect(await shops()).toEqual(['2 florist 4 in 2', deli, '4 deli 0 in 1']);
  });

  it('finds a natural key ambiguous when two middle rows hold it', async () => {
    await store(db, Shop, { name: 'bakery', cityId: 2 });
    expect(faults(await refused(db, () => send([{ name: 'bakery' }])))).toEqual(['ambiguous at shops[0]']);
  });

  it('neither edits nor removes under attach', async () => {
    expect(await db.writes(() => send([{ id: 1, staff: 9 }], { strategy: 'attach' }))).toEqual([]);
  });

  it('takes several operations at once, and passes over a non-member', async () => {
    await send({ add: [{ name: 'cafe', city: 2 }], update: [{ id: 1, staff: 2 }], delete: [2, 3] });
    expect(await shops()).toEqual(['1 bakery 2 in 1', deli, '4 cafe 0 in 2']);
  });

  it('syncs the relation alone', async () => {
    expect(await countries().syncRelated(1, 'shops', [{ id: 2, staff: 4 }])).toMatchObject([{ name: 'florist' }]);
    expect(await shops()).toEqual(['2 florist 4 in 2', deli]);
  });

  it('can be loaded, edited and sent back', async () => {
    const loaded = json(await countries().loadRelated(await countries().find({ order: { id: 'ASC' } }), 'shops'));
    expect(loaded.map((country: any) => pluck(country.shops, 'id').sort())).toEqual([[1, 2], [3], []]);
    expect(await db.writes(() => countries().sync(loaded))).toEqual([]);

    loaded[1].shops[0].staff = 6;
    await countries().sync(loaded);
    expect(await shops()).toEqual([bakery, florist, '3 deli 6 in 3']);
  });

  describe.each(['cities', 'shops'])('named both directly and under its middle row, %s first', (first) => {
    const sendBoth = (payload: any) => countries().sync({ [first]: payload[first], ...payload });

    it('is one stored row by key, with the values of both', async () => {
      const country = await sendBoth({
        id: 1,
        cities: [{ id: 1, shops: [{ id: 1, name: 'patisserie' }] }, 2],
        shops: [{ id: 1, staff: 3 }, 2],
      });
      expect(await shops()).toEqual(['1 patisserie 3 in 1', florist, deli]);
      expect(country.shops[0]).toBe(country.cities[0].shops[0]);
    });

    it('is one new row by natural key, placed by its middle row', async () => {
      const country = await sendBoth({
        name: 'Spain',
        cities: [{ name: 'Madrid' }, { name: 'Seville', shops: [{ name: 'cafe' }] }],
        shops: [{ name: 'cafe', staff: 3 }],
      });
      expect(await shops()).toEqual([bakery, florist, deli, '4 cafe 3 in 5']);
      expect(country.shops[0]).toBe(country.cities[1].shops[0]);
      expect(await db.writes(() => countries().sync(json(country)))).toEqual([]);
    });

    it('is one stored row by key in one place and natural key in the other', async () => {
      await sendBoth({ id: 1, cities: [{ id: 1, shops: [1] }, 2], shops: [{ name: 'bakery', staff: 3 }, 2] });
      expect(await shops()).toEqual(['1 bakery 3 in 1', florist, deli]);
    });

    it('moves between middle rows', async () => {
      await sendBoth({
        id: 1,
        cities: [
          { id: 1, shops: [] },
          { id: 2, shops: [1, 2] },
        ],
        shops: [1, 2],
      });
      expect(await shops()).toEqual(['1 bakery 0 in 2', florist, deli]);
    });

    it('is removed once when both leave it out', async () => {
      const removed: number[] = [];
      db.subscribe({ listenTo: () => Shop, beforeRemove: ({ entity }: any) => void removed.push(entity.id) });
      await sendBoth({ id: 1, cities: [{ id: 1, shops: [] }, 2], shops: [2] });
      expect(await shops()).toEqual([florist, deli]);
      expect(removed).toEqual([1]);
    });

    it('is refused when the two disagree', async () => {
      const payload = { id: 1, cities: [{ id: 1, shops: [{ id: 1, staff: 2 }] }, 2], shops: [{ id: 1, staff: 3 }, 2] };
      expect((await refused(db, () => sendBoth(payload))).code).toBe('duplicate_input');
    });
  });

  itBehavesLikeAnyShape(db, {
    root: Country,
    graph: (name, size) => ({
      name,
      cities: [{ name }],
      shops: times(size * 2, (index) => ({ name: `shop ${index}` })),
    }),
    edit: ({ id, shops }) => ({
      id,
      shops: shops.map((shop: any, index: number) => (index % 2 ? { name: `new ${index}` } : { ...shop, staff: 5 })),
    }),
    events: times(2, () => ['insert Shop', 'update Shop', 'remove Shop']).flat(),
  });
});

describe('a has-one-through', () => {
  const db = useDatabase([Supplier, Account, Rating]);
  const suppliers = (): any => db.repo(Supplier);
  const ratings = async () => (await table(db, Rating, 'id', 'grade', 'accountId')).map((row) => row.join(' '));

  beforeEach(async () => {
    await store(db, Supplier, { name: 'Mill' }, { name: 'Dairy' }, { name: 'Orchard' });
    await store(db, Account, { number: 'M-1', supplierId: 1 }, { number: 'D-1', supplierId: 2 });
    await store(db, Rating, { grade: 'B', accountId: 1 });
  });

  it('updates the row that is there, and creates one where there is none', async () => {
    const result = await suppliers().sync([
      { id: 1, rating: { grade: 'A' } },
      { id: 2, rating: { grade: 'C' } },
    ]);
    expect(await ratings()).toEqual(['1 A 1', '2 C 2']);
    expect(pluck(result, 'rating')).toMatchObject([{ id: 1 }, { id: 2 }]);
    expect(result[1].rating).toBeInstanceOf(Rating);
  });

  it('creates the row under a middle row that the same call creates', async () => {
    await suppliers().sync({ id: 3, rating: { grade: 'A' }, account: { number: 'O-1' } });
    expect(await ratings()).toEqual(['1 B 1', '2 A 3']);
  });

  it('refuses a new row where there is no middle row', async () => {
    expect((await refused(db, () => suppliers().sync({ id: 3, rating: { grade: 'A' } }))).statusCode).toBe(422);
  });

  it('removes the row for null, and keeps the middle row', async () => {
    expect(await suppliers().syncRelated(1, 'rating', null)).toBeNull();
    expect(await ratings()).toEqual([]);
    expect(await db.rows(Account)).toHaveLength(2);
  });

  it('does not find the row of another parent', async () => {
    const error = await refused(db, () => suppliers().sync({ id: 2, rating: { id: 1, grade: 'F' } }));
    expect(faults(error)).toEqual(['not_found at rating']);
  });

  it('is one row when also named under the middle row', async () => {
    const supplier = await suppliers().sync({ id: 1, account: { rating: { id: 1, grade: 'A' } }, rating: { id: 1 } });
    expect(await ratings()).toEqual(['1 A 1']);
    expect(supplier.rating).toBe(supplier.account.rating);
  });

  it('is loaded as the row or null', async () => {
    const loaded = await suppliers().loadRelated(await suppliers().find({ order: { id: 'ASC' } }), 'rating');
    expect(pluck(loaded, 'rating')).toMatchObject([{ grade: 'B' }, null, null]);
  });

  itBehavesLikeAnyShape(db, {
    root: Supplier,
    graph: (name) => ({ name, account: { number: name }, rating: { grade: 'B' } }),
    edit: ({ id }) => ({ id, rating: { grade: 'A' } }),
    events: ['update Rating'],
  });
});
