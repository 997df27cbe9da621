import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { inAnyBatches } from '../../fixtures/calls';
import { describeOn, faults, useDatabase } from '../../fixtures/harness';
import { refused, table } from '../../fixtures/shapes/checks';

@Entity()
class Reading {
  @PrimaryGeneratedColumn() id: number;
  @Column() year: number;
  @Column() code: string;
  @Column({ type: 'varchar', nullable: true, unique: true }) serial: string | null;
  @Syncable() @OneToMany('Note', 'reading') notes: any[];
}

@Entity()
class Note {
  @PrimaryGeneratedColumn('uuid') id: string;
  @Column() year: number;
  @ManyToOne('Reading', 'notes', { createForeignKeyConstraints: false }) reading: any;
}

describeOn('postgres')('a trigger that routes the rows of 2024 to a child table, and drops those of 1999', () => {
  const db = useDatabase([Reading, Note]);

  beforeAll(async () => {
    for (const name of ['reading', 'note']) {
      await db.dataSource.query(`CREATE TABLE ${name}_2024 () INHERITS (${name});
        CREATE FUNCTION route_${name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
          IF NEW.year = 2024 THEN INSERT INTO ${name}_2024 VALUES (NEW.*); END IF;
          RETURN CASE WHEN NEW.year NOT IN (1999, 2024) THEN NEW END;
        END $$;
        CREATE TRIGGER route BEFORE INSERT ON ${name} FOR EACH ROW EXECUTE FUNCTION route_${name}()`);
    }
  });

  it.each(inAnyBatches(db))('takes rows with a natural key or a UUID, in %s', async (_, call) => {
    const rows = [2024, 2025, 2024].map((year, at) => ({
      code: `c${at}`,
      year,
      notes: [{ year: 2024 }, { year: 3000 + at }],
    }));
    await call(Reading, rows, { uniqueBy: 'code' });

    const linked = 'SELECT code, note.year FROM reading JOIN note ON "readingId" = reading.id ORDER BY 1, 2';
    expect((await db.dataSource.query(linked)).map(Object.values).join(' ')).toBe(
      'c0,2024 c0,3000 c1,2024 c1,3001 c2,2024 c2,3002',
    );
    expect(await db.dataSource.query('SELECT code FROM ONLY reading')).toEqual([{ code: 'c1' }]);
  });

  it('returns their ids, and then updates and removes them', async () => {
    const { id, notes } = await db
      .repo(Reading)
      .sync({ code: 'a', serial: 's', year: 2024, notes: [{ year: 2024 }, { year: 2024 }] });
    await db.repo(Reading).sync({ id, code: 'b', notes: [notes[1]] });

    expect(await table(db, Reading, 'id', 'code')).toEqual([[id, 'b']]);
    expect(await table(db, Note, 'id')).toEqual([[notes[1].id]]);
  });

  it.each([
    ['is dropped', { code: 'b', year: 1999 }, { uniqueBy: 'code' }],
    ['is dropped for a stored row with its unique value', { code: 'b', serial: 's', year: 1999 }, {}],
    ['has no key to be found by', { code: 'b', year: 2024 }, {}],
  ])('refuses a row that %s', async (_, row, options) => {
    await db.repo(Reading).sync({ code: 'a', serial: 's', year: 2025 });
    expect(faults(await refused(db, () => db.repo<any>(Reading).sync([row], options)))).toEqual(['constraint at [0]']);
  });
});
