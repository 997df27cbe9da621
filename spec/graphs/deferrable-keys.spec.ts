import { Column, Entity, JoinTable, ManyToMany, ManyToOne, OneToMany, PrimaryGeneratedColumn } from 'typeorm';
import { EntitySyncer, Syncable } from 'typeorm-syncable';
import { describeOn, faults, refusal, useDatabase } from '../../fixtures/harness';
import { refused, table } from '../../fixtures/shapes/checks';

function company(deferrable: any, key: string): Record<string, any> {
  const Key = () => (key === 'UUID' ? PrimaryGeneratedColumn('uuid') : PrimaryGeneratedColumn());

  @Entity()
  class Office {
    @Key() id: any;
    @Column() name: string;
    @Syncable() @ManyToOne('Worker', { deferrable }) manager: any;
    @Syncable({ uniqueBy: 'name' }) @OneToMany('Worker', 'office') workers: any[];
  }

  @Entity()
  class Worker {
    @Key() id: any;
    @Column({ unique: true }) name: string;
    @ManyToOne('Office', 'workers', { nullable: false }) office: any;
  }

  @Entity()
  class Author {
    @PrimaryGeneratedColumn() id: number;
    @Column({ default: 1 }) tenant: number;
  }

  @Entity()
  class Book {
    @PrimaryGeneratedColumn() id: number;
    @Column() authorId: number;
    @Syncable() @ManyToOne('Author', { deferrable }) author: any;
    @Syncable() @ManyToMany('Author', { deferrable }) @JoinTable({ name: 'editing' }) editors: any[];
  }
  return { Office, Worker, Author, Book };
}

describeOn('postgres').each([
  ['INITIALLY DEFERRED', 'integer'],
  ['INITIALLY DEFERRED', 'UUID'],
  ['INITIALLY IMMEDIATE', 'integer'],
  ['INITIALLY IMMEDIATE', 'UUID'],
])('a foreign key that is %s, to %s ids', (deferrable, key) => {
  const { Office, Worker, Author, Book } = company(deferrable, key);
  const db = useDatabase([Office, Worker, Author, Book]);
  const office = (name: string) => ({
    name,
    manager: { name: `${name}2` },
    workers: [{ name: `${name}1` }, { name: `${name}2` }],
  });
  const byName = { relations: { manager: { uniqueBy: 'name' } } };
  const managers =
    'SELECT o.name, w.name AS manager FROM office o JOIN worker w ON w.id = "managerId" AND "officeId" = o.id ORDER BY 1';

  // TypeORM refuses entities that require each other, so only the table can say so.
  beforeAll(() => db.dataSource.query('ALTER TABLE office ALTER "managerId" SET NOT NULL'));

  it('lets new rows require each other, and lets them go together', async () => {
    const { changes } = await db.repo<any>(Office).sync([office('a')], { ...byName, dryRun: true });
    expect(changes.filter(({ kind }) => kind === 'insert')).toHaveLength(3);

    const offices = await db.repo<any>(Office).sync([office('a'), office('b')], byName);
    expect((await db.dataSource.query(managers)).map(Object.values).join(' ')).toBe('a,a2 b,b2');
    expect(offices[1].manager.id).toBe(offices[1].workers[1].id);
    if (key === 'integer') expect((await table(db, Worker, 'id', 'name')).join(' ')).toBe('1,a1 2,a2 3,b1 4,b2');

    await db.repo<any>(Office).massRemove([offices[0].id]);
    expect((await table(db, Worker, 'name')).flat().sort()).toEqual(['b1', 'b2']);
  });

  it('names the row at fault among them', async () => {
    const payload = [office('a'), { ...office('b'), name: null }];
    expect(faults(await refused(db, () => db.repo<any>(Office).sync(payload, byName)))).toEqual(['constraint at [1]']);
  });

  if (key === 'UUID') return;

  const deferring = (work: (syncer: EntitySyncer, query: (sql: string) => Promise<any>) => Promise<unknown>) =>
    db.dataSource.transaction(async (manager) => {
      if (deferrable === 'INITIALLY IMMEDIATE') await manager.query('SET CONSTRAINTS ALL DEFERRED');
      await work(new EntitySyncer(manager), (sql) => manager.query(sql));
    });

  it("may point at a row that the caller's transaction inserts later", async () => {
    await deferring(async (syncer, query) => {
      await syncer.sync<any>(Book, [{ authorId: 7 }, { author: { id: 8 } }]);
      await syncer.massSync<any>(Book, [{ id: 2, author: 7 }, { author: 8 }]);
      await query('INSERT INTO author (id) VALUES (7), (8)');
    });

    expect(await table(db, Book, 'authorId')).toEqual([[7], [7], [8]]);
  });

  // TypeORM 0.3 makes no junction's keys deferrable.
  (process.env.TYPEORM === '0.3' ? it.skip : it)('may link to such a row', async () => {
    await deferring(async (syncer, query) => {
      await syncer.sync<any>(Book, { authorId: 7, editors: [8] });
      await query('INSERT INTO author (id) VALUES (7), (8)');
    });

    expect(await table(db, 'editing', 'bookId', 'authorId')).toEqual([[1, 8]]);
  });

  it('fails that transaction if the row never comes', async () => {
    await expect(deferring((syncer) => syncer.sync<any>(Book, { authorId: 7 }))).rejects.toThrow(/foreign key/);
    expect(await db.rows(Book)).toEqual([]);
  });

  it('needs the row at once in a transaction of its own, and where a scope has to be checked', async () => {
    expect(faults(await refused(db, () => db.repo<any>(Book).sync({ authorId: 7 })))).toEqual([
      'not_found at authorId',
    ]);
    expect(faults(await refused(db, () => db.repo<any>(Book).massSync([{ author: 7 }])))).toEqual([
      'not_found at [0].author',
    ]);
    await deferring(async (syncer) => {
      const call = syncer.sync<any>(Book, { authorId: 7 }, { relations: { author: { scope: { tenant: 1 } } } });
      expect(faults(await refusal(call))).toEqual(['not_found at authorId']);
    });
  });

  if (deferrable === 'INITIALLY DEFERRED') return;

  it('is checked at once where the caller has not deferred it, also after rows that required each other', async () => {
    await db.dataSource.transaction(async (manager) => {
      const syncer = new EntitySyncer(manager);
      expect(faults(await refusal(syncer.sync<any>(Book, { authorId: 7 })))).toEqual(['not_found at authorId']);
      await syncer.sync<any>(Office, office('a'), byName);
      await expect(manager.query('UPDATE office SET "managerId" = 99')).rejects.toThrow(/foreign key/);
    });
  });
});
