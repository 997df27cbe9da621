import { Column, Entity, JoinColumn, ManyToOne, OneToMany, PrimaryColumn, type Relation } from 'typeorm';
import { Syncable, SyncError } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';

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
