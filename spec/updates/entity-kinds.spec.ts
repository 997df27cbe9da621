import {
  ChildEntity,
  Column,
  Entity,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  type Relation,
  TableInheritance,
} from 'typeorm';
import { Syncable, SyncConfigError, Through } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';
import { add } from './stock';

@Entity()
class Spice {
  @PrimaryColumn() id: number;
}

@Entity()
@TableInheritance({ column: { name: 'type', type: 'varchar' } })
class Recipe {
  @PrimaryColumn() id: number;
  @Column({ default: 0 }) cooked: number;
  @OneToMany(() => Pinch, (pinch) => pinch.recipe) pinches: Pinch[];
  @Syncable({ strategy: 'add' }) @Through('pinches.spice') spices: Spice[];
  @Syncable() @OneToMany(() => Step, (step) => step.recipe) steps: Step[];
}

@ChildEntity()
@Syncable<Stew>({ combine: { hours: add } })
class Stew extends Recipe {
  @Column({ default: 0 }) hours: number;
}

@Entity()
class Pinch {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: 0 }) grams: number;
  @ManyToOne(() => Recipe, (recipe) => recipe.pinches, { nullable: false }) recipe: Relation<Recipe>;
  @ManyToOne(() => Spice, { nullable: false }) spice: Relation<Spice>;
}

@Entity()
class Step {
  @PrimaryGeneratedColumn() id: number;
  @Column() text: string;
  @ManyToOne(() => Recipe, (recipe) => recipe.steps, { nullable: false }) recipe: Relation<Recipe>;
}

const db = useDatabase([Spice, Recipe, Stew, Pinch, Step]);

describe.each([1, 100])('with chunkSize %i', (chunkSize) => {
  it('a root that is combined twice gets its keyless rows once', async () => {
    const row = { id: 1, cooked: 1, steps: [{ text: 'Stir' }] };

    await db.repo(Recipe).massSync([row, row], { combine: { cooked: add }, chunkSize });

    expect([await db.rows(Recipe, 'cooked'), await db.rows(Step, 'id')]).toEqual([[{ cooked: 2 }], [{ id: 1 }]]);
  });

  it.each([
    ['first', 1],
    ['last', 2],
  ] as const)('the %s mention of a root has the say on a pivot', async (onDuplicate, grams) => {
    await db.manager.insert(Spice, { id: 1 });
    const rows: any[] = [1, 2].map((one) => ({ id: 1, spices: [{ id: 1, pivot: { grams: one } }] }));

    await db.repo(Recipe).massSync(rows, { onDuplicate, chunkSize });

    expect(await db.rows(Pinch, 'grams')).toEqual([{ grams }]);
  });
});

it("does not pass over a subclass's own `combine`", async () => {
  for (const hours of [2, 3]) await db.repo(Stew).sync({ id: 1, hours });

  await expect(db.repo(Recipe).sync({ id: 1, hours: 1 } as any)).rejects.toThrow(SyncConfigError);
  expect(await db.rows(Recipe, 'hours')).toEqual([{ hours: 5 }]);
});
