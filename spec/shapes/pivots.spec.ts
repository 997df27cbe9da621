import { Column, Entity, ManyToOne, OneToMany, PrimaryColumn, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { Syncable, Through } from 'typeorm-syncable';
import { faults, useDatabase } from '../../fixtures/harness';
import { itBehavesLikeAnyShape, json, pluck, refused, store, table, times } from '../../fixtures/shapes/checks';

function cookbook(ownId: boolean) {
  const KeyPart = () => (ownId ? Column('integer') : PrimaryColumn('integer'));

  @Entity()
  class Ingredient {
    @PrimaryGeneratedColumn() id: number;
    @Column({ unique: true }) name: string;
  }

  @Entity()
  class Recipe {
    @PrimaryGeneratedColumn() id: number;
    @Column() title: string;
    @OneToMany(() => Measure, (measure) => measure.recipe) measures: Measure[];
    @Syncable({ uniqueBy: 'name' }) @Through('measures.ingredient') ingredients: Ingredient[];
  }

  @Entity()
  class Measure {
    @KeyPart() recipeId: number;
    @KeyPart() ingredientId: number;
    @Column({ default: 1 }) grams: number;
    @Column('varchar', { nullable: true }) note: string | null;
    @ManyToOne(() => Recipe, (recipe) => recipe.measures, { nullable: false }) recipe: Relation<Recipe>;
    @ManyToOne(() => Ingredient, { nullable: false }) ingredient: Relation<Ingredient>;
  }
  if (ownId) PrimaryGeneratedColumn()(Measure.prototype, 'id');

  return { Ingredient, Recipe, Measure };
}

describe.each([
  ['its own id', true],
  ['a composite key', false],
])('a pivot with %s', (_, ownId) => {
  const { Ingredient, Recipe, Measure } = cookbook(ownId);
  const db = useDatabase([Ingredient, Recipe, Measure]);
  const recipes = (): any => db.repo(Recipe);
  const [flour, salt, sugar] = [1, 2, 3];
  const send = (ingredients: unknown, policy: object = {}) =>
    recipes().sync({ id: 1, ingredients }, { relations: { ingredients: policy } });
  const grams = async (recipeId = 1) => {
    const rows = await db.manager.find(Measure, { where: { recipeId }, relations: { ingredient: true } });
    return rows.map((row) => `${row.ingredient.name} ${row.grams}`).sort();
  };
  const pantry = async () => pluck(await db.rows(Ingredient), 'name');

  beforeEach(async () => {
    await store(db, Ingredient, { name: 'flour' }, { name: 'salt' }, { name: 'sugar' });
    await store(db, Recipe, { title: 'Bread' }, { title: 'Brine' });
    await store(
      db,
      Measure,
      { recipeId: 1, ingredientId: flour, grams: 200, note: 'sifted' },
      { recipeId: 1, ingredientId: salt, grams: 5 },
      { recipeId: 2, ingredientId: salt, grams: 60 },
    );
  });

  it('takes the pivot from an accessor', async () => {
    const item = new (class {
      id = flour;
      get pivot() {
        return { grams: 250 };
      }
    })();
    await send([item]);
    expect(await grams()).toEqual(['flour 250']);
  });

  it('updates, adds and removes pivot rows, and deletes no target', async () => {
    const recipe = await send([
      { id: sugar, pivot: { grams: 30 } },
      { id: flour, pivot: { grams: 250 } },
    ]);

    expect(await grams()).toEqual(['flour 250', 'sugar 30']);
    expect(await grams(2)).toEqual(['salt 60']);
    expect(await pantry()).toEqual(['flour', 'salt', 'sugar']);
    expect(recipe.ingredients).toMatchObject([
      { id: sugar, name: 'sugar', pivot: { grams: 30, note: null } },
      { id: flour, name: 'flour', pivot: { grams: 250, note: 'sifted' } },
    ]);
    expect(recipe.ingredients[0]).toBeInstanceOf(Ingredient);
  });

  it('keeps the key and the unsent columns of an edited pivot row', async () => {
    const [first, ...others] = await db.rows(Measure);
    await send([{ id: flour, pivot: { grams: 250 } }, salt]);
    expect(await db.rows(Measure)).toEqual([{ ...first, grams: 250 }, ...others]);
  });

  it('writes nothing for bare keys, natural keys or equal pivot values of members', async () => {
    expect(await db.writes(() => send([flour, String(salt)]))).toEqual([]);
    expect(await db.writes(() => send([{ name: 'salt' }, { id: flour, pivot: { grams: '200' } }]))).toEqual([]);
  });

  it('gives a new pivot row its defaults', async () => {
    const recipe = await send([sugar]);
    expect(await grams()).toEqual(['sugar 1']);
    expect(recipe.ingredients).toMatchObject([{ pivot: { grams: 1 } }]);
  });

  it('leaves the links alone when absent, and empties them for an empty list', async () => {
    await recipes().sync({ id: 1, title: 'Loaf' });
    expect(await grams()).toEqual(['flour 200', 'salt 5']);
    await send([]);
    expect(await table(db, Measure, 'recipeId', 'grams')).toEqual([[2, 60]]);
  });

  it.each(['replace', 'add', 'attach'])('edits the pivot but not the target under %s', async (strategy) => {
    await send([{ id: flour, name: 'rye', pivot: { grams: 250 } }, salt], { strategy });
    expect(await grams()).toEqual(['flour 250', 'salt 5']);
  });

  it('edits the target too with update: true', async () => {
    await send([{ id: flour, name: 'rye', pivot: { grams: 250 } }], { update: true });
    expect(await grams()).toEqual(['rye 250']);
  });

  it.each(['replace', 'attach'])('does not create a target under %s', async (strategy) => {
    const error = await refused(db, () => send([sugar, { name: 'yeast' }], { strategy }));
    expect(faults(error)).toEqual(['not_found at ingredients[1]']);
  });

  it('creates a target and keeps unlisted links under add', async () => {
    const recipe = await send([{ name: 'yeast', pivot: { grams: 7 } }], { strategy: 'add' });
    expect(await grams()).toEqual(['flour 200', 'salt 5', 'yeast 7']);
    expect(recipe.ingredients).toHaveLength(3);
    expect(recipe.ingredients[0]).toMatchObject({ id: 4, pivot: { grams: 7 } });
  });

  it('gives a target under two parents the pivot of each', async () => {
    const result = await recipes().sync(
      [
        { title: 'Bun', ingredients: [{ name: 'yeast', pivot: { grams: 7 } }] },
        { title: 'Pizza', ingredients: [{ name: 'yeast', pivot: { grams: 2 } }] },
      ],
      { relations: { ingredients: { strategy: 'add' } } },
    );
    expect(result).toMatchObject([
      { ingredients: [{ id: 4, pivot: { grams: 7 } }] },
      { ingredients: [{ id: 4, pivot: { grams: 2 } }] },
    ]);
    expect([await grams(3), await grams(4)]).toEqual([['yeast 7'], ['yeast 2']]);
  });

  it.each([
    ['replace', [{ id: sugar, pivot: { grams: 30 } }], ['sugar 30']],
    ['add', [{ id: sugar, pivot: { grams: 30 } }], ['flour 200', 'salt 5', 'sugar 30']],
    ['attach', [{ id: sugar, pivot: { grams: 30 } }], ['flour 200', 'salt 5', 'sugar 30']],
    ['update', [{ id: salt, name: 'sea salt', pivot: { grams: 6 } }], ['flour 200', 'salt 6']],
    ['detach', [salt, sugar], ['flour 200']],
    ['toggle', [salt, { id: sugar, pivot: { grams: 30 } }], ['flour 200', 'sugar 30']],
  ])('takes the %s operation', async (operation, items, expected) => {
    await send({ [operation]: items });
    expect(await grams()).toEqual(expected);
    expect(await grams(2)).toEqual(['salt 60']);
    expect(await pantry()).toEqual(['flour', 'salt', 'sugar']);
  });

  it('takes several operations at once', async () => {
    await send({ attach: [sugar], detach: [salt], update: [{ id: flour, pivot: { grams: 250 } }] });
    expect(await grams()).toEqual(['flour 250', 'sugar 1']);
  });

  it.each([
    ['deleting a target', { delete: [salt] }, {}, 'not_allowed'],
    ['detaching under add', { detach: [salt] }, { strategy: 'add' }, 'not_allowed'],
    ['updating a non-member', { update: [{ id: sugar, pivot: { grams: 2 } }] }, {}, 'not_found'],
    ['null for the list', null, {}, 'invalid_value'],
    ['two pivots that disagree', times(2, (grams) => ({ id: salt, pivot: { grams } })), {}, 'duplicate_input'],
  ])('refuses %s', async (_, value, policy, code) => {
    expect((await refused(db, () => send(value, policy))).code).toBe(code);
  });

  it('names the pivot column at fault', async () => {
    const items = [
      { id: flour, pivot: { grams: 'plenty' } },
      { id: salt, pivot: { gram: 5 } },
    ];
    expect(faults(await refused(db, () => send(items))).sort()).toEqual([
      'invalid_value at ingredients[0].pivot.grams',
      'unknown_field at ingredients[1].pivot.gram',
    ]);
  });

  it('neither links nor unlinks a target outside the scope', async () => {
    const scope = [{ name: 'flour' }, { name: 'yeast' }];
    expect(faults(await refused(db, () => send([sugar], { scope })))).toEqual(['not_found at ingredients[0]']);
    await send([], { scope });
    expect(await grams()).toEqual(['salt 5']);
  });

  it('syncs the relation alone', async () => {
    const listed = await recipes().syncRelated(1, 'ingredients', [{ id: sugar, pivot: { grams: 30 } }, flour]);
    expect(listed).toMatchObject([
      { name: 'sugar', pivot: { grams: 30 } },
      { name: 'flour', pivot: { grams: 200 } },
    ]);
    expect(await grams()).toEqual(['flour 200', 'sugar 30']);
  });

  it('removes the pivot rows of a removed parent', async () => {
    await recipes().sync([{ id: 2 }], { strategy: 'replace', scope: 'all' });
    expect(await table(db, Measure, 'recipeId', 'grams')).toEqual([[2, 60]]);
    expect(await pantry()).toEqual(['flour', 'salt', 'sugar']);
  });

  it('shows a subscriber the old and new pivot row, and stores what it changes', async () => {
    const seen: any[] = [];
    db.subscribe({
      listenTo: () => Measure,
      beforeUpdate({ entity, databaseEntity, updatedColumns }: any) {
        seen.push([entity.constructor, databaseEntity.grams, entity.grams, pluck(updatedColumns, 'propertyName')]);
        entity.note = 'revised';
      },
    });
    await send([{ id: flour, pivot: { grams: 250 } }, salt]);
    expect(seen).toEqual([[Measure, 200, 250, ['grams']]]);
    expect(pluck(await db.rows(Measure), 'note')).toEqual(['revised', null, null]);
  });

  it('can be loaded, edited and sent back', async () => {
    const loaded = json(await recipes().loadRelated(await recipes().find({ order: { id: 'ASC' } }), 'ingredients'));
    expect(await db.writes(() => recipes().sync(loaded))).toEqual([]);

    loaded[1].ingredients[0].pivot.grams += 10;
    await recipes().sync(loaded);
    expect([await grams(1), await grams(2)]).toEqual([['flour 200', 'salt 5'], ['salt 70']]);
  });

  itBehavesLikeAnyShape(db, {
    root: Recipe,
    options: { relations: { ingredients: { create: true } } },
    graph: (title, size) => ({
      title,
      ingredients: times(size * 2, (grams) => ({ name: `${title} ${grams}`, pivot: { grams } })),
    }),
    edit: ({ id, ingredients }) => ({
      id,
      ingredients: ingredients.map((item: any, index: number) =>
        index % 2 ? { name: `more ${item.name}` } : { id: item.id, pivot: { grams: 100 + index } },
      ),
    }),
    events: times(2, () => ['insert Ingredient', 'insert Measure', 'update Measure', 'remove Measure']).flat(),
  });
});
