import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, Tree, TreeChildren, TreeParent } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { faults, useDatabase, uuidColumn } from '../../fixtures/harness';
import { itBehavesLikeAnyShape, pluck, refused, store, table, times } from '../../fixtures/shapes/checks';

type Kind = 'closure-table' | 'materialized-path' | 'adjacency-list' | 'nested-set' | 'self-reference';

function categoryEntity(kind: Kind, key: string): any {
  const plain = kind === 'self-reference';
  const Key = () => (key === 'UUID' ? PrimaryGeneratedColumn('uuid') : PrimaryGeneratedColumn());
  const Parent = () =>
    plain
      ? ManyToOne(
          () => Category,
          (category: any) => category.children,
        )
      : TreeParent();
  const Children = () =>
    plain
      ? OneToMany(
          () => Category,
          (category: any) => category.parent,
        )
      : TreeChildren();

  @Entity()
  class Category {
    @Key() id: any;
    @Column() name: string;
    @Column({ ...(key === 'UUID' ? uuidColumn : { type: 'integer' }), nullable: true }) parentId: any;
    @Syncable() @Parent() parent: Category | null;
    @Syncable() @Children() children: Category[];
  }
  if (!plain) Tree(kind)(Category);
  return Category;
}

describe.each<[Kind, string]>([
  ['closure-table', 'integer'],
  ['closure-table', 'UUID'],
  ['materialized-path', 'integer'],
  ['materialized-path', 'UUID'],
  ['nested-set', 'integer'],

  ['adjacency-list', 'integer'],
  ['self-reference', 'integer'],
])('a %s tree with %s keys', (kind, key) => {
  const Category = categoryEntity(kind, key);
  const db = useDatabase([Category]);
  const categories = (): any => db.repo(Category);
  const tree = () => db.dataSource.getTreeRepository<any>(Category);
  const transfer = { relations: { children: { transfer: true } } };
  const plant = async (name: string, parent?: unknown) =>
    // save() refuses a second root in a nested set.
    kind === 'nested-set' && !parent
      ? (await categories().sync({ name })).id
      : (await tree().save(tree().create({ name, parent: parent && { id: parent } }))).id;
  const keepsAncestors = kind !== 'adjacency-list' && kind !== 'self-reference';
  let [A, B, C, D]: any[] = [];

  /** Every row's path by its parent key, once TreeRepository is seen to agree on its ancestors and descendants. */
  async function paths() {
    const rows = await tree().find();
    const line = (row: any): string[] => (row ? [...line(rows.find(({ id }) => id === row.parentId)), row.name] : []);
    const names = (list: any[]) => pluck(list, 'name').sort();

    if (keepsAncestors) {
      for (const row of rows) {
        const below = rows.filter((other) => line(other).includes(row.name));
        expect(names(await tree().findAncestors(row))).toEqual(line(row).sort());
        expect(names(await tree().findDescendants(row))).toEqual(names(below));
      }
    }
    if (kind === 'closure-table') {
      expect(await db.rows('category_closure')).toHaveLength(rows.flatMap(line).length);
    }
    return rows.map((row) => line(row).join('/')).sort();
  }

  beforeEach(async () => {
    A = await plant('A');
    B = await plant('B', A);
    C = await plant('C', B);
    D = await plant('D');
    expect(await paths()).toEqual(['A', 'A/B', 'A/B/C', 'D']);
  });

  it('inserts a whole new tree', async () => {
    await categories().sync({ name: 'E', children: [{ name: 'F', children: [{ name: 'G' }] }, { name: 'H' }] });
    expect(await paths()).toEqual(['A', 'A/B', 'A/B/C', 'D', 'E', 'E/F', 'E/F/G', 'E/H']);
  });

  it('inserts below a stored row, from either side', async () => {
    await categories().sync({ name: 'E', parent: C, children: [{ name: 'F' }] });
    await categories().syncRelated(B, 'children', [{ name: 'G' }], { strategy: 'add' });
    expect(await paths()).toEqual(['A', 'A/B', 'A/B/C', 'A/B/C/E', 'A/B/C/E/F', 'A/B/G', 'D']);
  });

  it.each<[string, () => Promise<unknown>]>([
    ['its parent', () => categories().sync({ id: B, parent: D })],
    ['its parent key', () => categories().sync({ id: B, parentId: D })],
    ['syncRelated', () => categories().syncRelated(B, 'parent', D)],
    ['transfer', () => categories().sync({ id: D, children: [B] }, transfer)],
    [
      'two lists in one call',
      () =>
        categories().sync([
          { id: D, children: [B] },
          { id: A, children: [] },
        ]),
    ],
  ])('moves a branch by %s', async (_, move) => {
    await move();
    expect(await paths()).toEqual(['A', 'D', 'D/B', 'D/B/C']);
  });

  it.each<[string, () => Promise<unknown>]>([
    ['a null parent', () => categories().sync({ id: B, parent: null })],
    ['the detach operation', () => categories().sync({ id: A, children: { detach: [B] } })],
    ['detached orphans', () => categories().syncRelated(A, 'children', [], { orphans: 'detach' })],
  ])('makes a branch a root by %s', async (_, move) => {
    await move();
    expect(await paths()).toEqual(['A', 'B', 'B/C', 'D']);
  });

  it('puts a root under another', async () => {
    await categories().syncRelated(D, 'children', [A], { strategy: 'attach' });
    expect(await paths()).toEqual(['D', 'D/A', 'D/A/B', 'D/A/B/C']);
  });

  it('moves a branch under a new row, and adds to it, in one call', async () => {
    await categories().sync([
      { id: A, children: [{ name: 'E', children: [B] }] },
      { name: 'F', parent: C },
    ]);
    expect(await paths()).toEqual(['A', 'A/E', 'A/E/B', 'A/E/B/C', 'A/E/B/C/F', 'D']);
  });

  it('turns a line upside down in one call', async () => {
    await categories().sync([
      { id: A, parent: B },
      { id: B, parent: C },
      { id: C, parent: D },
    ]);
    expect(await paths()).toEqual(['D', 'D/C', 'D/C/B', 'D/C/B/A']);
  });

  it('does not confuse keys that begin or end alike', async () => {
    // With integer keys these are rows 5 to 14, and 10 to 14 begin as A's key does.
    const roots = times(10, (index) => `R${index}`);
    for (const name of roots) await plant(name);
    await categories().sync({ id: A, parent: D });
    expect(await paths()).toEqual(['D', 'D/A', 'D/A/B', 'D/A/B/C', ...roots]);
  });

  it('removes a branch', async () => {
    await categories().sync({ id: A, children: [] });
    expect(await paths()).toEqual(['A', 'D']);
  });

  it('keeps a row that is moved out of a removed branch', async () => {
    await categories().sync({ id: A, children: [C] }, transfer);
    expect(await paths()).toEqual(['A', 'A/C', 'D']);
  });

  it('leaves a tree that TypeORM can go on with', async () => {
    const { id } = await categories().sync({ name: 'E', parent: C });
    await categories().sync({ id: B, parent: D });
    await plant('F', id);
    expect(await paths()).toEqual(['A', 'D', 'D/B', 'D/B/C', 'D/B/C/E', 'D/B/C/E/F']);
  });

  it('does not take the child of another row', async () => {
    const error = await refused(db, () => categories().sync({ id: D, children: [B] }));
    expect(faults(error)).toEqual(['not_found at children[0]']);
  });

  it.each<[string, () => Promise<unknown>]>([
    ['itself', () => categories().sync({ id: B, parent: B })],
    ['its child', () => categories().sync({ id: B, parent: C })],
    ['a deeper descendant', () => categories().sync({ id: A, parent: C })],
    ['a descendant, by key column', () => categories().sync({ id: A, parentId: C })],
    ['a descendant that lists it', () => categories().syncRelated(C, 'children', [A], { transfer: true })],
    ['a new descendant', () => categories().sync({ name: 'E', parent: C, children: [A] }, transfer)],
    [
      'a row that the same call moves below it',
      () =>
        categories().sync([
          { id: A, parent: D },
          { id: D, parent: C },
        ]),
    ],
    ['a descendant, in a dry run', () => categories().sync({ id: A, parent: C }, { dryRun: true })],
  ])('refuses to move a row under %s', async (_, move) => {
    expect((await refused(db, move)).code).toBe('cycle');
  });

  if (keepsAncestors) {
    it('takes back what findTrees gives, with no write', async () => {
      const trees = await tree().findTrees();
      expect(await db.writes(() => categories().sync(trees))).toEqual([]);
    });
  }

  itBehavesLikeAnyShape(db, {
    root: Category,
    graph: (name, size) => ({
      name,
      children: [
        { name: 'from', children: times(size, () => ({ name: 'moved', children: [{ name: 'leaf' }] })) },
        { name: 'to', children: times(size, () => ({ name: 'removed' })) },
      ],
    }),
    edit: ({ id, children: [from, to] }) => ({
      id,
      children: [
        { id: from.id, children: from.children.map(() => ({ name: 'new' })) },
        { id: to.id, children: pluck(from.children, 'id') },
      ],
    }),
    events: times(2, () => ['insert Category', 'update Category', 'remove Category']).flat(),
  });
});

describe('a nested set', () => {
  const Category = categoryEntity('nested-set', 'integer');
  const db = useDatabase([Category]);
  const numbers = async () => (await table(db, Category, 'name', 'nsleft', 'nsright')).join(' ');

  it('is numbered as save() numbers it', async () => {
    const nodes = [{ name: 'A' }, ...[1, 1, 2, 1, 3].map((id, at) => ({ name: 'BCDEF'[at], parent: { id } }))];
    await store(db, Category, ...nodes);
    const saved = await numbers();
    await db.clear();

    for (const node of nodes) await db.repo(Category).sync(node);
    expect(await numbers()).toBe(saved);
  });

  it('keeps the order of siblings, puts a moved node last, and closes gaps', async () => {
    await db
      .repo<any>(Category)
      .sync({ name: 'A', children: [{ name: 'B', children: [{ name: 'C' }] }, { name: 'D' }, { name: 'E' }] });
    const ids = Object.fromEntries(await table(db, Category, 'name', 'id'));
    await db.repo(Category).sync({ id: ids.C, parent: ids.A });
    await db.repo(Category).massRemove([ids.D]);

    expect(await numbers()).toBe('A,1,8 B,2,3 E,4,5 C,6,7');
  });

  it('takes a feed in batches, and calls that run at the same time', async () => {
    const categories = db.repo<any>(Category);
    await categories.massSync(
      times(6, (at) => ({ name: `n${at}`, parent: at || null })),
      { chunkSize: 1 },
    );
    await Promise.all(times(6, (at) => categories.syncRelated(at + 1, 'children', { add: [{ name: 'leaf' }] })));

    const tree = db.dataSource.getTreeRepository<any>(Category);
    const counts = await Promise.all(times(6, (at) => tree.countDescendants({ id: at + 1 })));
    expect(counts).toEqual([12, 10, 8, 6, 4, 2]);
  });
});

describe('a nested set whose nodes go with another table’s rows', () => {
  @Entity()
  class Tenant {
    @PrimaryGeneratedColumn() id: number;
  }
  @Entity()
  @Tree('nested-set')
  class Unit {
    @PrimaryGeneratedColumn() id: number;
    @ManyToOne(() => Tenant, { onDelete: 'CASCADE' }) tenant: any;
    @TreeParent({ onDelete: 'SET NULL' }) parent: any;
    @TreeChildren() children: any[];
  }
  const own = useDatabase([Tenant, Unit]);

  it('is numbered again', async () => {
    await store(own, Tenant, {});
    await store(own, Unit, {}, { parent: { id: 1 }, tenant: { id: 1 } }, { parent: { id: 2 } });
    await own.repo(Tenant).massRemove([1]);

    expect(await own.manager.getTreeRepository(Unit).findDescendants({ id: 1 } as Unit)).toEqual([{ id: 1 }]);
  });
});
