import { Column, Entity, ManyToOne, OneToMany, PrimaryColumn, type Relation, VersionColumn } from 'typeorm';
import { Syncable, Through } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';

@Entity()
class Country {
  @PrimaryColumn() id: number;
  @VersionColumn() version: number;
  @Syncable() @OneToMany(() => City, (city) => city.country) cities: City[];
  @Syncable() @Through('cities.shops') shops: Shop[];
}

@Entity()
class City {
  @PrimaryColumn() id: number;
  @Column() countryId: number;
  @ManyToOne(() => Country, (country) => country.cities) country: Relation<Country>;
  @Syncable() @OneToMany(() => Shop, (shop) => shop.city) shops: Shop[];
}

@Entity()
class Shop {
  @PrimaryColumn() id: number;
  @Column() cityId: number;
  @ManyToOne(() => City, (city) => city.shops) city: Relation<City>;
}

const db = useDatabase([Country, City, Shop]);
const sync = (payload: any, options?: any): Promise<any> => db.repo(Country).sync(payload, options);

beforeEach(() => sync([{ id: 1, cities: [{ id: 10, shops: [{ id: 100 }] }] }, { id: 2 }]));

describe('a middle row that moves to another parent', () => {
  it('keeps its far rows when the old parent is removed', async () => {
    await sync([{ id: 2, cities: [10] }], { strategy: 'replace', scope: 'all' });

    expect(await db.rows(City)).toEqual([{ id: 10, countryId: 2 }]);
    expect(await db.rows(Shop)).toEqual([{ id: 100, cityId: 10 }]);
  });

  it('keeps its far rows when the old parent no longer lists them', async () => {
    await sync([
      { id: 1, cities: [], shops: [] },
      { id: 2, cities: [10] },
    ]);

    expect(await db.rows(Shop)).toEqual([{ id: 100, cityId: 10 }]);
  });

  it('lets the new parent list its far rows', async () => {
    await sync([
      { id: 1, cities: [] },
      { id: 2, cities: [10], shops: [100] },
    ]);

    expect(await db.rows(Shop)).toEqual([{ id: 100, cityId: 10 }]);
  });

  it('brings its far rows into the returned relation of the new parent', async () => {
    const [, second] = await sync([
      { id: 1, cities: [] },
      { id: 2, cities: [10], shops: { add: [{ id: 101, city: 10 }] } },
    ]);

    expect((await db.rows(Shop)).map(({ id }) => id)).toEqual([100, 101]);
    expect(second.shops.map(({ id }: Shop) => id)).toEqual([101, 100]);
  });
});

it('bumps the version of the parent that gives up a moved row', async () => {
  await sync([
    { id: 1, cities: [] },
    { id: 2, cities: [10] },
  ]);

  expect(await db.rows(Country, 'version')).toEqual([{ version: 2 }, { version: 2 }]);
});
