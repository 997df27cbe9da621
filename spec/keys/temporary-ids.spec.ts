import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Plan {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '' }) name: string;

  @Syncable({ onMissing: 'create' })
  @OneToMany(() => Step, (step) => step.plan)
  steps: Step[];
}

@Entity()
class Step {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Column() planId: number;
  @ManyToOne(() => Plan, (plan) => plan.steps, { nullable: false }) plan: Relation<Plan>;
  @Column({ type: 'int', nullable: true }) followsId: number | null;

  @Syncable({ strategy: 'attach' })
  @ManyToOne(() => Step)
  follows: Step | null;
}

describe("temporary ids under onMissing: 'create'", () => {
  const db = useDatabase([Plan, Step]);
  const stored = async () => {
    const rows = await db.rows(Step);
    const nameOf = (id: number) => rows.find((row) => row.id === id)?.name;
    expect(rows.filter(({ id }) => id <= 0)).toEqual([]);
    return Object.fromEntries(rows.map(({ name, followsId }) => [name, nameOf(followsId) ?? null]));
  };

  it.each([[{ follows: -1 }], [{ follows: { id: -1 } }], [{ followsId: -1 }]])(
    'let a new row refer to another by %j, in either order',
    async (reference) => {
      const steps = [
        { id: -2, name: 'bake', ...reference },
        { id: -1, name: 'knead' },
        { id: -3, name: 'rest', ...reference },
      ];
      const plan = await db.syncer.sync(Plan, { steps });

      expect(await stored()).toEqual({ knead: null, bake: 'knead', rest: 'knead' });
      const ids = Object.fromEntries((await db.rows(Step)).map(({ id, name }) => [name, id]));
      expect(plan.steps.map(({ id }) => id)).toEqual([ids.bake, ids.knead, ids.rest]);
    },
  );

  it('refuse a reference to one that no row has', async () => {
    const error = await refusal(db.syncer.sync(Plan, { steps: [{ id: -1, name: 'bake', follows: -2 }] }));
    expect([faults(error), await stored()]).toEqual([['not_found at steps[0].follows'], {}]);
  });

  it('also create a row again that someone has deleted', async () => {
    const plan = await db.syncer.sync(Plan, { steps: [{ name: 'knead' }] });
    await db.syncer.sync(Plan, { id: 1, steps: [] });
    await db.syncer.sync(Plan, plan);
    expect(await db.rows(Step, 'id', 'name')).toEqual([{ id: 2, name: 'knead' }]);
  });

  it("leave another parent's row alone", async () => {
    await db.syncer.sync(Plan, [{ steps: [{ name: 'knead' }] }, { steps: [] }]);
    await db.syncer.sync(Plan, { id: 2, steps: [{ id: 1, name: 'bake' }] });
    expect(await db.rows(Step, 'name', 'planId')).toEqual([
      { name: 'knead', planId: 1 },
      { name: 'bake', planId: 2 },
    ]);
  });
});
