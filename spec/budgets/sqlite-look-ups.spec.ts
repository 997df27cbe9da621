import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { describeOn, useDatabase } from '../../fixtures/harness';

describeOn('sqlite')('a natural key with no index', () => {
  @Entity()
  class Reading {
    @PrimaryGeneratedColumn() id: number;
    @Column('uuid') ref: string;
    @Column() takenAt: Date;
    @Column() label: string;
  }

  const db = useDatabase([Reading]);
  const rows = Array.from({ length: 200 }, (_, index) => ({
    ref: `00000000-0000-4000-8000-${String(index).padStart(12, '0')}`,
    takenAt: new Date(index * 1000),
    label: `reading ${index}`,
  }));

  it.each(['label', 'ref', 'takenAt'])('does not scan the table for each %s', async (uniqueBy) => {
    const statements = await db.record(() => db.repo<any>(Reading).sync(rows, { uniqueBy }));

    const { sql, parameters } = statements.find(({ sql }) => sql.startsWith('SELECT k.n'))!;
    const plan = await db.manager.query(`EXPLAIN QUERY PLAN ${sql}`, parameters);
    expect(plan.map(({ detail }: any) => detail)).toContainEqual(expect.stringMatching(/^SEARCH/));
  });
});
