import { Column, DeleteDateColumn, Entity, Index, ManyToOne, OneToMany, PrimaryGeneratedColumn } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { inAnyBatches } from '../../fixtures/calls';
import { describeOn, faults, useDatabase } from '../../fixtures/harness';
import { refused } from '../../fixtures/shapes/checks';

@Entity()
class Shop {
  @PrimaryGeneratedColumn() id: number;
  @Syncable({ uniqueBy: 'sku' }) @OneToMany('Item', 'shop') items: any[];
}

@Entity()
@Index(['sku'], { unique: true, where: '"deletedAt" IS NULL' })
class Item {
  @PrimaryGeneratedColumn() id: number;
  @Column() sku: string;
  @DeleteDateColumn() deletedAt: Date | null;
  @ManyToOne('Shop', 'items') shop: any;
}

describeOn('postgres', 'sqlite')('a natural key that a partial unique index has freed', () => {
  const db = useDatabase([Shop, Item]);
  const list = (id: number, ...skus: string[]) => db.repo(Shop).sync({ id, items: skus.map((sku) => ({ sku })) });
  const items = async () =>
    (await db.rows(Item)).map(({ shopId, deletedAt }) => `${shopId} ${deletedAt ? 'removed' : 'live'}`);

  beforeEach(async () => {
    await db.repo(Shop).sync([{ items: [{ sku: 'A' }] }, {}, {}]);
    await list(1);
  });

  it.each(inAnyBatches(db))('makes a new row under another parent, in %s', async (_, call) => {
    await call(Shop, [{ id: 2, items: [{ sku: 'A' }] }]);
    expect(await items()).toEqual(['1 removed', '2 live']);
  });

  it("restores a parent's own row, however many others have had the key", async () => {
    for (const id of [2, 3]) await list(id, 'A').then(() => list(id));
    await list(2, 'A');
    expect(await items()).toEqual(['1 removed', '2 live', '3 removed']);
  });

  it('does not lead a purge of the removed row to the live one', async () => {
    await list(2, 'A');
    await db.repo(Item).massRemove([{ id: 1, sku: 'A' }], { uniqueBy: 'sku', force: true });
    expect(await items()).toEqual(['2 live']);
  });

  it('is taken again once another parent has a live row with it', async () => {
    await list(2, 'A');
    expect(faults(await refused(db, () => list(1, 'A')))).toEqual(['not_found at items[0]']);
  });
});
