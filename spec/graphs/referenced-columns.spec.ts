import { Column, Entity, EntitySchema, JoinColumn, ManyToOne, OneToMany, PrimaryColumn, type Relation } from 'typeorm';
import { Syncable, SyncError } from 'typeorm-syncable';
import { TestDatabase, useDatabase } from '../../fixtures/harness';

@Entity()
class Country {
  @PrimaryColumn() code: string;
}

@Entity()
class Region {
  @PrimaryColumn() countryCode: string;
  @PrimaryColumn() code: string;
}

@Entity()
class Address {
  @PrimaryColumn() id: number;
  @Column({ type: 'varchar', nullable: true }) countryCode: string | null;
  @Column({ type: 'varchar', nullable: true }) regionCode: string | null;
  @Syncable() @ManyToOne(() => Country) @JoinColumn({ name: 'countryCode' }) country: Country;

  @Syncable()
  @ManyToOne(() => Region)
  @JoinColumn([
    { name: 'countryCode', referencedColumnName: 'countryCode' },
    { name: 'regionCode', referencedColumnName: 'code' },
  ])
  region: Region;
}

@Entity()
class Product {
  @PrimaryColumn() id: number;
  @Column({ type: 'varchar', unique: true, nullable: true }) sku: string | null;
  @Syncable() @OneToMany(() => Price, (price) => price.product) prices: Price[];
  @Syncable() @OneToMany(() => Review, (review) => review.product) reviews: Review[];
  @Syncable() @OneToMany(() => Label, (label) => label.product) labels: Label[];
}

@Entity()
class Price {
  @PrimaryColumn() id: number;
  @Column({ type: 'varchar', nullable: true }) sku: string | null;

  @ManyToOne(() => Product, (product) => product.prices, { onUpdate: 'CASCADE' })
  @JoinColumn({ name: 'sku', referencedColumnName: 'sku' })
  product: Relation<Product>;
}

@Entity()
class Label {
  @PrimaryColumn() sku: string;
  @PrimaryColumn() locale: string;
  @Column() text: string;

  @ManyToOne(() => Product, (product) => product.labels, { onUpdate: 'CASCADE' })
  @JoinColumn({ name: 'sku', referencedColumnName: 'sku' })
  product: Relation<Product>;
}

@Entity()
class Review {
  @PrimaryColumn() id: number;
  @Column() sku: string;

  @ManyToOne(() => Product, (product) => product.reviews, { createForeignKeyConstraints: false })
  @JoinColumn({ name: 'sku', referencedColumnName: 'sku' })
  product: Relation<Product>;
}

const db = useDatabase([Country, Region, Address, Product, Price, Label, Review]);
const sync = (target: any, payload: any): Promise<any> => db.syncer.sync(target, payload);

describe('a nullable column that two keys share', () => {
  beforeEach(async () => {
    await db.manager.insert(Country, { code: 'FR' });
    await db.manager.insert(Region, { countryCode: 'FR', code: 'BRE' });
    await db.manager.insert(Address, { id: 1, countryCode: 'FR', regionCode: 'BRE' });
  });

  it.each([{ region: null }, { regionCode: null }, { country: 'FR', region: null }])('is kept by %j', async (edit) => {
    await sync(Address, { id: 1, ...edit });

    expect(await db.rows(Address)).toEqual([{ id: 1, countryCode: 'FR', regionCode: null }]);
  });
});

describe('a referenced column that changes', () => {
  it('is followed by listed children where no constraint does it', async () => {
    await sync(Product, { id: 1, sku: 'A', reviews: [{ id: 1 }] });

    await sync(Product, { id: 1, sku: 'B', reviews: [{ id: 1 }] });

    expect(await db.rows(Review)).toEqual([{ id: 1, sku: 'B' }]);
  });

  it('is returned on children as ON UPDATE CASCADE stores it', async () => {
    await sync(Product, { id: 1, sku: 'A', prices: [{ id: 1 }] });

    const product = await sync(Product, { id: 1, sku: 'B', prices: [{ id: 1 }] });

    expect(await db.rows(Price)).toEqual([{ id: 1, sku: 'B' }]);
    expect(product.prices[0].sku).toBe('B');
  });

  it('lets children whose primary key holds it be edited in the same call', async () => {
    await sync(Product, { id: 1, sku: 'A', labels: [{ locale: 'en', text: 'Old' }] });

    await sync(Product, { id: 1, sku: 'B', labels: [{ locale: 'en', text: 'New' }] });

    expect(await db.rows(Label)).toEqual([{ sku: 'B', locale: 'en', text: 'New' }]);
  });
});

it('stores no parentless child under a parent whose referenced column is NULL', async () => {
  await sync(Product, { id: 1, prices: [{ id: 1 }] }).catch((error) => expect(error).toBeInstanceOf(SyncError));

  expect(await db.rows(Price)).toEqual([]);
});

describe('a referenced column whose unique index only a migration has made', () => {
  const code = { type: 'varchar', length: 9 } as const;
  const Shelf = new EntitySchema<any>({
    name: 'shelf',
    columns: { id: { type: 'int', primary: true }, code },
    relations: { bins: { type: 'one-to-many', target: 'bin', inverseSide: 'shelf' } },
  });
  const joinColumn = { name: 'code', referencedColumnName: 'code' };
  const Bin = new EntitySchema<any>({
    name: 'bin',
    synchronize: false,
    columns: { code: { ...code, primary: true }, slot: { type: 'int', primary: true }, stock: { type: 'int' } },
    relations: {
      shelf: { type: 'many-to-one', target: 'shelf', inverseSide: 'bins', onUpdate: 'CASCADE', joinColumn },
    },
  });

  it('lets a feed change it, and edit and remove children whose primary key holds it', async () => {
    const own = await new TestDatabase().open([Shelf, Bin]);
    try {
      await own.manager.query('CREATE UNIQUE INDEX shelf_code ON shelf (code)');
      await own.manager.query(`CREATE TABLE bin (code varchar(9), slot int, stock int, PRIMARY KEY (code, slot),
        FOREIGN KEY (code) REFERENCES shelf (code) ON UPDATE CASCADE)`);
      await own.manager.insert(Shelf, { id: 1, code: 'A' });
      await own.manager.query(`INSERT INTO bin VALUES ('A', 1, 0), ('A', 2, 0)`);

      await own
        .repo(Shelf)
        .massSync([{ id: 1, code: 'B', bins: [{ slot: 1, stock: 5 }] }], { relations: { bins: true } });

      expect(await own.rows(Bin)).toEqual([{ code: 'B', slot: 1, stock: 5 }]);
    } finally {
      await own.close();
    }
  });
});
