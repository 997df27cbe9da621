import {
  ChildEntity,
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  TableInheritance,
} from 'typeorm';
import { Syncable, SyncConfigError } from 'typeorm-syncable';
import { inAnyBatches } from '../../fixtures/calls';
import { database, faults, useDatabase } from '../../fixtures/harness';
import { json, pluck, refused, store, table, watchEvents } from '../../fixtures/shapes/checks';

const deleteDate = { deleteDate: 'deletedAt' } as const;
const timestamp = database === 'postgres' ? 'timestamptz' : 'datetime';

function shop(place: string): Record<string, any> {
  @Entity()
  class Product {
    @PrimaryGeneratedColumn() id: number;
    @Column() name: string;
    @Syncable(place === 'the relation' ? deleteDate : {})
    @OneToMany('Variant', 'product')
    variants: any[];
  }

  @Entity()
  class Variant {
    @PrimaryGeneratedColumn() id: number;
    @Column() sku: string;
    @Column({ type: timestamp, nullable: true }) deletedAt: Date | null;
    @Column({ type: timestamp, nullable: true }) soldOutAt: Date | null;
    @ManyToOne('Product', 'variants') product: any;
  }
  if (place === 'the class') Syncable(deleteDate)(Variant);

  @Entity()
  class Sale {
    @PrimaryGeneratedColumn() id: number;
    @Column({ default: 1 }) quantity: number;
    @Syncable() @ManyToOne('Variant', { onDelete: 'CASCADE' }) variant: any;
    @Syncable() @ManyToMany('Variant') @JoinTable() gifts: any[];
  }
  return { Product, Variant, Sale };
}

describe.each(['the call', 'the relation', 'the class'])('a plain column that %s names as the delete date', (place) => {
  const { Product, Variant, Sale } = shop(place);
  const db = useDatabase([Product, Variant, Sale]);
  const own = place === 'the call' ? deleteDate : {};
  const under = (...names: string[]) => ({ relations: Object.fromEntries(names.map((name) => [name, own])) });
  const products = (): any => db.repo(Product, under('variants'));
  const deleted = async () => pluck(await db.rows(Variant), 'deletedAt').map(Boolean);
  const dropSecond = () => products().sync({ id: 1, variants: [{ id: 1 }] });

  beforeEach(async () => {
    await store(db, Product, { name: 'Mug' });
    await store(db, Variant, { sku: 'S', product: { id: 1 } }, { sku: 'L', product: { id: 1 } });
    await store(db, Sale, { variant: { id: 2 }, gifts: [{ id: 2 }] });
  });

  it.each(inAnyBatches(db))('keeps a dropped row and its sales, in %s', async (_, call) => {
    const events = watchEvents(db);
    await call(Product, [{ id: 1, variants: [{ id: 1 }] }], under('variants'));

    expect(await deleted()).toEqual([false, true]);
    expect(await table(db, Sale, 'variantId')).toEqual([[2]]);
    expect(events).toEqual(['softRemove Variant']);
  });

  it('serves syncRelated, a mirror and massRemove', async () => {
    await db.repo<any>(Product).syncRelated(1, 'variants', [{ id: 1 }], own);
    expect(await deleted()).toEqual([false, true]);

    await db.repo<any>(Variant).massSync([{ id: 2 }], { ...own, strategy: 'replace', scope: 'all' });
    expect(await deleted()).toEqual([true, false]);

    await db.repo<any>(Variant).massRemove([2], own);
    expect(await deleted()).toEqual([true, true]);
  });

  it('leaves a removed row out of results and later removals, and restores it when it is listed', async () => {
    expect(pluck((await dropSecond()).variants, 'sku')).toEqual(['S']);
    expect(await db.writes(dropSecond)).toEqual([]);
    expect(pluck((await products().loadRelated({ id: 1 }, 'variants')).variants, 'sku')).toEqual(['S']);

    await products().sync({ id: 1, variants: [{ id: 1 }, { id: 2, deletedAt: null }] });
    expect(await deleted()).toEqual([false, false]);
  });

  it('writes nothing when what find() gives, removed rows too, is sent back', async () => {
    await dropSecond();
    const product = await db.manager.findOne<any>(Product, { where: { id: 1 }, relations: { variants: true } });
    const sale = await db.manager.findOne<any>(Sale, { where: { id: 1 }, relations: { variant: true, gifts: true } });
    expect(product.variants).toHaveLength(2);

    const writes = await db.writes(async () => {
      for (const form of [json, (row: any) => row]) {
        await products().sync(form(product));
        await db.repo<any>(Variant).sync(form(product.variants), own);
        await db.repo<any>(Sale).sync(form(sale), under('variant', 'gifts'));
      }
    });
    expect(writes).toEqual([]);
  });

  it('links no removed row anew', async () => {
    await dropSecond();
    const sale = { variant: { id: 2 }, gifts: [2] };
    const error = await refused(db, () => db.repo<any>(Sale).sync(sale, under('variant', 'gifts')));
    expect(faults(error)).toEqual(['not_found at variant', 'not_found at gifts[0]']);
  });

  it('is not written by a payload, unless `fields` lists it', async () => {
    const variants = [{ id: 1, deletedAt: new Date() }, { id: 2 }, { sku: 'XL', deletedAt: new Date() }];
    await products().sync({ id: 1, variants });
    expect(await deleted()).toEqual([false, false, false]);

    await db.repo<any>(Variant).sync(variants[0], { ...own, fields: ['deletedAt'] });
    expect(await deleted()).toEqual([true, false, false]);
  });

  it('deletes for good under `force`', async () => {
    await products().sync({ id: 1, variants: [{ id: 1 }] }, { relations: { variants: { force: true } } });
    expect(await deleted()).toEqual([false]);
  });

  it.each([
    ['deleted', /no column "deleted"/],
    ['sku', place === 'the call' ? /nullable date/ : /already/],
  ])('refuses "%s" as the delete date', async (name, message) => {
    const call = db.repo<any>(Variant).massRemove([2], { deleteDate: name });
    await expect(call).rejects.toThrow(SyncConfigError);
    await expect(call).rejects.toThrow(message);
    expect(await deleted()).toEqual([false, false]);
  });

  it('refuses a second delete date for one table', async () => {
    const options = { deleteDate: 'soldOutAt', relations: { product: under('variants') } };
    await expect(db.repo<any>(Variant).massRemove([2], options)).rejects.toThrow(/already/);
  });

  if (place !== 'the call') return;

  it('is an ordinary column in other calls', async () => {
    await dropSecond();
    await db.repo<any>(Variant).sync({ id: 2, deletedAt: null });
    expect(await deleted()).toEqual([false, false]);
  });

  it('holds for a whole unit of work, whose first fill has to name it', async () => {
    const work = db.syncer.unitOfWork();
    await work.fill<any>(Sale, { id: 1, quantity: 2 });
    await expect(work.fill<any>(Product, { id: 1 }, under('variants'))).rejects.toThrow(/first fill/);
    await work.flush();

    await work.fill<any>(Product, { id: 1 }, under('variants'));
    await work.fill<any>(Product, { id: 1, variants: [] });
    await work.flush();
    expect(await deleted()).toEqual([true, true]);
  });
});

@Syncable(deleteDate)
abstract class Removable {
  @PrimaryGeneratedColumn() id: number;
  @Column({ type: 'date', nullable: true }) deletedAt: string | null;
}

@Entity()
class Menu {
  @PrimaryGeneratedColumn() id: number;
  @Syncable({ position: 'position' }) @OneToMany('Dish', 'menu') dishes: any[];
}

@Syncable({ uniqueBy: 'code' })
@Entity()
class Dish extends Removable {
  @Column() code: string;
  @Column({ default: '' }) name: string;
  @Column({ default: 0 }) position: number;
  @ManyToOne('Menu', 'dishes') menu: any;
}

describe('rows that were removed by a day which a base class names', () => {
  const db = useDatabase([Menu, Dish]);
  const load = async () => json(await db.manager.find(Dish, { order: { id: 'ASC' } }));
  const dishes = async () => (await load()).map((dish: Dish) => `${dish.name} ${dish.deletedAt ? 'removed' : 'live'}`);

  // The first and the second have one natural key.
  beforeEach(async () => {
    await db.repo(Menu).sync({ dishes: [{ code: 'a', name: 'old' }] });
    await db.repo(Dish).massRemove([1]);
    const rows = [
      { code: 'a', name: 'new' },
      { code: 'b', name: 'other' },
    ];
    await db.repo<any>(Menu).sync({ id: 1, dishes: rows }, { relations: { dishes: { trashed: 'ignore' } } });
  });

  it.each(inAnyBatches(db))('are sent back with no write in %s, and take no position', async (_, call) => {
    const rows = await load();
    expect(await db.writes(() => call(Menu, [{ id: 1, dishes: rows }]).then(() => call(Dish, rows)))).toEqual([]);
    expect(await dishes()).toEqual(['old removed', 'new live', 'other live']);
  });

  it('are purged by their id, and not the live row that has their natural key', async () => {
    await db.repo(Dish).massRemove([(await load())[0]], { force: true });
    expect(await dishes()).toEqual(['new live', 'other live']);
  });

  it.each([
    ['a list', (rows: any[]) => db.repo(Menu).massSync([{ id: 1, dishes: rows }], { commit: 'chunk' })],
    ['a mirror', (rows: any[]) => db.repo(Dish).massSync(rows, { commit: 'chunk', strategy: 'replace', scope: 'all' })],
  ])('do not hold up the removals of %s that commits each batch', async (_, call) => {
    await call((await load()).slice(0, 2));
    expect(await dishes()).toEqual(['old removed', 'new live', 'other removed']);
  });
});

describe('a delete date that only one class of a table has', () => {
  @Entity()
  @TableInheritance({ column: { type: 'varchar', name: 'kind' } })
  class Pet {
    @PrimaryGeneratedColumn() id: number;
  }
  @ChildEntity()
  class Dog extends Pet {
    @Column({ type: timestamp, nullable: true }) deletedAt: Date | null;
  }
  const db = useDatabase([Pet, Dog]);

  it('is refused, since the others would not show their removal', async () => {
    await store(db, Pet, {});
    await expect(db.repo<any>(Pet).massRemove([1], deleteDate)).rejects.toThrow(/belong to Pet/);
    expect(await table(db, Pet, 'deletedAt')).toEqual([[null]]);
  });
});
