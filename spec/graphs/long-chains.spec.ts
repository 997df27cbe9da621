import { Column, Entity, Index, ManyToOne, PrimaryColumn, type Relation } from 'typeorm';
import { useDatabase } from '../../fixtures/harness';

@Entity()
class Revision {
  @PrimaryColumn() id: number;
  @Index() @Column({ type: 'int', nullable: true }) previousId: number | null;
  @ManyToOne(() => Revision) previous: Relation<Revision>;
}

const db = useDatabase([Revision]);

it('removes a chain of 500 rows in as many statements as a chain of 50', async () => {
  async function costOfRemoving(length: number) {
    await db.repo(Revision).sync(Array.from({ length }, (_, at) => ({ id: at + 1, previousId: at || null })));
    const statements = await db.statements(() =>
      db.repo(Revision).sync([], { strategy: 'replace', scope: 'all', maxRemoved: Infinity }),
    );
    expect(await db.rows(Revision)).toEqual([]);
    return statements.length;
  }

  expect(await costOfRemoving(500)).toBe(await costOfRemoving(50));
});
