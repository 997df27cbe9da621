import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import {
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
  VersionColumn,
} from 'typeorm';
import { Syncable, SyncError } from 'typeorm-syncable';
import { database, useDatabase } from '../../fixtures/harness';

const nullable = true;

@Entity()
class Cook {
  @PrimaryGeneratedColumn('uuid') id: string;
  @Column({ default: '' }) name: string;
}

@Entity()
class Cuisine {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true, length: 8 }) name: string;
}

@Entity()
class Recipe {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '', length: 12 }) name: string;
  @Column('smallint', { nullable }) servings: number;
  @Column('bigint', { nullable }) views: string;
  @Column('decimal', { nullable, precision: 5, scale: 2 }) cost: string;
  @Column('real', { nullable }) rating: number;
  @Column('boolean', { nullable }) vegan: boolean;
  @Column('date', { nullable }) testedOn: string;
  @Column('time', { nullable }) servedAt: string;
  @Column({ nullable }) publishedAt: Date;
  @Column('simple-enum', { nullable, enum: ['easy', 'hard'] }) level: string;
  @Column('simple-array', { nullable }) tools: string[];
  @Column(database === 'postgres' ? 'jsonb' : 'json', { nullable }) notes: unknown;
  @Column(database === 'postgres' ? 'bytea' : 'blob', { nullable }) photo: Buffer;
  @VersionColumn() version: number;
  @Syncable({ strategy: 'add' }) @ManyToOne(() => Cook) cook: Cook;
  @Syncable({ strategy: 'add', uniqueBy: 'name' }) @ManyToMany(() => Cuisine) @JoinTable() cuisines: Cuisine[];
  @Syncable() @OneToMany(() => Step, (step) => step.recipe) steps: Step[];
}

@Entity()
class Step {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) name: string;
  @ManyToOne(() => Recipe, (recipe) => recipe.steps, { nullable: false }) recipe: Relation<Recipe>;
}

const db = useDatabase([Cook, Cuisine, Recipe, Step]);
const cookId = 'f47ac10b-58cc-4372-a567-0e02b2c3d479';

async function reset() {
  await db.clear();
  const cook = await db.manager.save(Cook, { id: cookId });
  const cuisines = await db.manager.save(Cuisine, [{ name: 'thai' }]);
  const recipes = await db.manager.save(Recipe, [{ name: 'soup', cook, cuisines }, { name: 'salad' }]);
  await db.manager.save(Step, [
    { name: 'boil', recipe: recipes[0] },
    { name: 'chop', recipe: recipes[1] },
  ]);
}

const awkward = fc.constantFrom<unknown>(
  ...[
    null,
    '',
    ' ',
    0,
    -1,
    1.5,
    2 ** 31,
    2 ** 53,
    1e308,
    5e-324,
    '1e400',
    '9'.repeat(30),
    'NaN',
    true,
    [],
    {},
    [[]],
    [null],
  ],
  ...['\0', '\ud800', '0000-00-00', '0000-01-01', '275760-09-14', '2024-03-01T10:00:00+99:00', '24:00:01'],
  ...[{ type: 'Buffer', data: [256] }, { toString: 1, valueOf: 1 }, { toJSON: 1 }, { length: 2 ** 32 }, { then: 1 }],
);
const anyJson = fc.oneof(fc.jsonValue({ maxDepth: 3, stringUnit: 'binary' }), awkward);

// Random JSON nearly always stops at the first unknown key. Payloads that are mostly right get as far as the database.
const mostly = (right: fc.Arbitrary<unknown>) =>
  fc.oneof({ arbitrary: right, weight: 15 }, { arbitrary: anyJson, weight: 1 });
const oneOf = (...values: unknown[]) => mostly(fc.constantFrom(...values));
const some = (properties: Record<string, fc.Arbitrary<unknown>>) =>
  fc
    .subarray(Object.keys(properties), { maxLength: Math.min(4, Object.keys(properties).length) })
    .chain((keys) => fc.record(Object.fromEntries(keys.map((key) => [key, properties[key]]))));

function toMany(row: fc.Arbitrary<unknown>) {
  const list = mostly(fc.array(mostly(row), { maxLength: 3 }));
  const operation = fc.constantFrom('replace', 'add', 'update', 'attach', 'detach', 'toggle', 'delete');
  return fc.oneof(list, list, fc.dictionary(operation, list, { maxKeys: 2 }));
}

const columns = {
  id: oneOf(1, 2, '1', null),
  name: oneOf('soup', 'stew'),
  servings: oneOf(4, '2'),
  views: oneOf(1, '5000000000'),
  cost: oneOf(1.5, '2.25'),
  rating: oneOf(0.1, '4'),
  vegan: oneOf(true, 'on'),
  testedOn: oneOf('2024-02-29'),
  servedAt: oneOf('12:30'),
  publishedAt: oneOf('2024-03-01T10:00:00Z'),
  level: oneOf('easy'),
  tools: oneOf(['pan']),
  notes: anyJson,
  photo: oneOf({ type: 'Buffer', data: [1, 2] }),
  version: oneOf(1),
};
const relations = {
  id: columns.id,
  cook: mostly(fc.oneof(oneOf(cookId, null), some({ id: oneOf(cookId), name: oneOf('chef') }))),
  cuisines: toMany(fc.oneof(oneOf(1), fc.record({ name: oneOf('thai', 'greek') }))),
  steps: toMany(some({ id: oneOf(1, 2, null), name: oneOf('boil', 'chop', 'stir', 'serve') })),
};
const recipe = fc.tuple(some(columns), some(relations)).map(([own, related]) => ({ ...own, ...related }));
const oneOddValue = fc
  .tuple(fc.constantFrom(...Object.keys({ ...columns, ...relations })), anyJson)
  .map(([key, value]) => ({ id: 1, name: 'stew', [key]: value }));

it.each<[string, fc.Arbitrary<unknown>, number]>([
  ['any JSON value', anyJson, 200],
  ['any JSON value in any one property', oneOddValue, 500],
  ['graphs that are nearly right', fc.oneof(recipe, fc.array(mostly(recipe), { maxLength: 3 })), 300],
])('ends in success or in a SyncError with nothing written, for %s', async (_, payloads, numRuns) => {
  const outcomes = new Set<string>();
  await reset();
  const before = await db.snapshot();

  const property = fc.asyncProperty(
    payloads.map((payload) => JSON.stringify(payload)),
    async (text) => {
      const payload = JSON.parse(text);
      let refused = false;
      try {
        await db.repo<any>(Recipe).sync(payload);
      } catch (error) {
        if (!(error instanceof SyncError)) throw error;
        refused = true;
      }
      outcomes.add(refused ? 'refused' : 'stored');

      const after = await db.snapshot();
      // Whatever was accepted must leave rows that TypeORM can read.
      await db.manager.find(Recipe);
      if (!isDeepStrictEqual(after, before)) await reset();

      if (refused) expect(after).toEqual(before);
      expect(JSON.stringify(payload)).toBe(text);
    },
  );
  await fc.assert(property, { seed: 20240229, numRuns });

  expect([...outcomes].sort()).toEqual(['refused', 'stored']);
});
