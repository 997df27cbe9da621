import {
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Category {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Column({ type: 'int', nullable: true }) parentId: number | null;

  @Syncable({ strategy: 'attach' })
  @ManyToOne(() => Category, (category) => category.children)
  parent: Relation<Category> | null;

  @Syncable()
  @OneToMany(() => Category, (category) => category.parent)
  children: Category[];

  @Syncable()
  @ManyToMany(() => Category)
  @JoinTable({ name: 'related', joinColumn: { name: 'fromId' }, inverseJoinColumn: { name: 'toId' } })
  related: Category[];
}

const db = useDatabase([Category]);
const related = async () => (await db.rows('related', 'fromId', 'toId')).map(Object.values);

/** Each category's parent, by name. */
async function tree() {
  const rows = await db.rows(Category);
  return Object.fromEntries(rows.map((row) => [row.name, rows.find(({ id }) => id === row.parentId)?.name ?? null]));
}

describe('a new tree', () => {
  it('is created at every depth', async () => {
    await db
      .repo(Category)
      .sync({ name: 'Food', children: [{ name: 'Fruit', children: [{ name: 'Citrus' }] }, { name: 'Bread' }] });

    expect(await tree()).toEqual({ Food: null, Fruit: 'Food', Citrus: 'Fruit', Bread: 'Food' });
  });

  it('is created and removed thirty levels deep', async () => {
    const chain = (level: number): any => ({ name: `Level ${level}`, children: level < 30 ? [chain(level + 1)] : [] });

    const root: any = await db.repo(Category).sync(chain(0));
    expect(await tree()).toMatchObject({ 'Level 1': 'Level 0', 'Level 15': 'Level 14', 'Level 30': 'Level 29' });

    await db.repo(Category).sync({ id: root.id, children: [] });
    expect(await tree()).toEqual({ 'Level 0': null });
  });

  it('is created upwards through new parents', async () => {
    await db
      .repo(Category)
      .sync({ name: 'Fruit', parent: { name: 'Food' } }, { relations: { parent: { strategy: 'add' } } });

    expect(await tree()).toEqual({ Food: null, Fruit: 'Food' });
  });
});

describe('a stored tree', () => {
  const stored = { Food: null, Fruit: 'Food', Citrus: 'Fruit', Lemon: 'Citrus', Drink: null };

  beforeEach(async () => {
    for (const [index, name] of Object.keys(stored).entries()) {
      await db.manager.insert(Category, { name, parentId: [null, 1, 2, 3, null][index] });
    }
  });

  it('moves a subtree to another root', async () => {
    await db.repo(Category).sync([
      { id: 5, children: [2] },
      { id: 1, children: [] },
    ]);

    expect(await tree()).toEqual({ ...stored, Fruit: 'Drink' });
  });

  it('moves a subtree up a level', async () => {
    await db.repo(Category).sync({ id: 1, children: [3, { id: 2, children: [] }] });

    expect(await tree()).toEqual({ ...stored, Citrus: 'Food' });
  });

  it('moves a subtree down, under a new row', async () => {
    await db.repo(Category).sync({ id: 1, children: [{ name: 'Fresh', children: [2] }] });

    expect(await tree()).toEqual({ ...stored, Fresh: 'Food', Fruit: 'Fresh' });
  });

  it('keeps a grandchild that takes the place of its removed parent', async () => {
    await db.repo(Category).sync({ id: 1, children: [3] });

    expect(await tree()).toEqual({ Food: null, Citrus: 'Food', Lemon: 'Citrus', Drink: null });
  });

  it('lets a parent and its child change places', async () => {
    await db.repo(Category).sync({ id: 1, children: [{ id: 3, children: [4, { id: 2, children: [] }] }] });

    expect(await tree()).toEqual({ ...stored, Citrus: 'Food', Fruit: 'Citrus' });
  });

  it('does not take a row from a branch that the call leaves alone', async () => {
    expect(faults(await refusal(db.repo(Category).sync({ id: 1, children: [2, 4] })))).toEqual([
      'not_found at children[1]',
    ]);
    expect(await tree()).toEqual(stored);
  });

  it('changes the parent through the many-to-one side', async () => {
    await db.repo(Category).sync({ id: 3, parent: 5 });

    expect(await tree()).toEqual({ ...stored, Citrus: 'Drink' });
  });

  it('links rows of one table in the direction given', async () => {
    await db.repo(Category).sync([
      { id: 1, related: [5, 1] },
      { id: 5, related: [4] },
    ]);

    expect(await related()).toEqual([
      [1, 1],
      [1, 5],
      [5, 4],
    ]);
  });

  it('removes the links from and to a removed row', async () => {
    await db.manager.insert('related', [
      { fromId: 4, toId: 5 },
      { fromId: 5, toId: 1 },
      { fromId: 5, toId: 3 },
    ]);

    await db.repo(Category).sync({ id: 1, children: [] });

    expect(await tree()).toEqual({ Food: null, Drink: null });
    expect(await related()).toEqual([[5, 1]]);
  });

  it('returns a row that points at itself in a form that JSON takes', async () => {
    const category = await db.repo(Category).sync({ id: 5, related: [5] });

    expect(JSON.parse(JSON.stringify(category)).related).toEqual([{ id: 5 }]);
  });
});
