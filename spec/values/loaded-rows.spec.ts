import {
  Column,
  DeleteDateColumn,
  Entity,
  EntitySchema,
  JoinColumn,
  ManyToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  TableInheritance,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { inAnyBatches } from '../../fixtures/calls';
import { describeOn, faults, type TestDatabase, useDatabase, uuidColumn } from '../../fixtures/harness';
import { json, refused, table } from '../../fixtures/shapes/checks';

/** Loads a table's rows, and sends them back in every way, as entities and as JSON. */
async function expectNoWrites(db: TestDatabase, target: any, options: object = {}) {
  const rows = await db.manager.find(target, options);
  for (const [method, call] of inAnyBatches(db)) {
    const writes = await db.writes(() => call(target, rows).then(() => call(target, json(rows))));
    expect({ method, writes }).toEqual({ method, writes: [] });
  }
  return json(rows);
}

describe('a hidden column with an initializer, which find() leaves in its place,', () => {
  @Entity()
  class Login {
    @PrimaryGeneratedColumn() id: number;
    @Column() name: string;
    @Column({ select: false }) password: string = '';
    @Column({ type: 'varchar', nullable: true, select: false }) token: string | null = null;
  }
  const db = useDatabase([Login]);
  const stored = () => table(db, Login, 'name', 'password', 'token');

  beforeEach(() => db.manager.insert(Login, { name: 'old', password: 'hash', token: 'open' }));

  it('keeps its stored value when the row is sent back, also outside `fields`', async () => {
    const [login] = await expectNoWrites(db, Login);
    await db.repo(Login).sync({ ...login, name: 'new' }, { fields: ['name'] });

    expect(await stored()).toEqual([['new', 'hash', 'open']]);
  });

  it('takes any other value in a whole row, and that value in part of one', async () => {
    await db.repo(Login).sync({ id: 1, name: 'old', password: 'other' });
    await db.repo(Login).sync({ id: 1, token: null });

    expect(await stored()).toEqual([['old', 'other', null]]);
  });
});

describe('a to-one that find() gives as null, though its key is set,', () => {
  @Entity()
  class Writer {
    @PrimaryColumn() id: number;
    @DeleteDateColumn() deletedAt: Date;
  }
  @Entity()
  class Section {
    @PrimaryColumn() id: number;
  }
  @Entity()
  class Story {
    @PrimaryColumn() id: number;
    @Column({ default: '' }) title: string;
    @Column() sectionId: number;
    @Syncable() @ManyToOne(() => Section, { createForeignKeyConstraints: false }) section: any;
    @Syncable() @ManyToOne(() => Section, { createForeignKeyConstraints: false }) archive: any;
    @Syncable() @ManyToOne(() => Writer) writer: any;
  }
  const db = useDatabase([Writer, Section, Story]);
  const keys = () => table(db, Story, 'sectionId', 'archiveId', 'writerId');

  beforeEach(async () => {
    await db.manager.insert(Writer, { id: 1 });
    await db.manager.insert(Section, { id: 1 });
    await db.manager.insert(Story, { id: 1, sectionId: 0, archive: { id: 9 }, writer: { id: 1 } });
  });

  it('keeps the key, whether its row is missing or soft-removed', async () => {
    await db.manager.softDelete(Writer, 1);
    const [story] = await expectNoWrites(db, Story, { relations: { section: true, archive: true, writer: true } });
    await db.repo(Story).sync({ ...story, title: 'new' });

    expect([story.section, story.archive, story.writer]).toEqual([null, null, null]);
    expect(await keys()).toEqual([[0, 9, 1]]);
  });

  it('is cleared where its row is there, or where the null does not come in a whole row', async () => {
    await db.repo(Story).sync({ id: 1, title: '', sectionId: 0, writer: null });
    await db.repo(Story).sync({ id: 1, archive: null });

    expect(await keys()).toEqual([[0, null, null]]);
  });
});

describe('a property that is both a column and a relation that is not opted in', () => {
  @Entity()
  class Brand {
    @PrimaryColumn() id: number;
  }
  @Entity()
  class Model {
    @PrimaryColumn() id: number;
    @Column('int', { name: 'brand' }) @ManyToOne(() => Brand) @JoinColumn({ name: 'brand' }) brand: any;
  }
  const db = useDatabase([Brand, Model]);

  it('takes a key, and no object', async () => {
    await db.manager.insert(Brand, [{ id: 1 }, { id: 2 }]);
    await db.repo(Model).sync({ id: 1, brand: 1 });
    expect(await expectNoWrites(db, Model)).toEqual([{ id: 1, brand: 1 }]);

    const error = await refused(db, () => db.repo(Model).sync({ id: 1, brand: { id: 2 } }));
    expect(faults(error)).toEqual(['unknown_field at brand']);
  });
});

describe('a row whose discriminator no class has', () => {
  @Entity()
  @TableInheritance({ column: { type: 'varchar', name: 'kind' } })
  class Notice {
    @PrimaryColumn() id: number;
    @Column() kind: string;
    @Column() text: string;
  }
  const db = useDatabase([Notice]);

  it('is sent back and edited, but not copied', async () => {
    await db.dataSource.query("INSERT INTO notice (id, kind, text) VALUES (1, 'retired', 'old')");
    const [notice] = await expectNoWrites(db, Notice);
    await db.repo(Notice).sync({ ...notice, text: 'new' });

    expect(await table(db, Notice, 'kind', 'text')).toEqual([['retired', 'new']]);
    const error = await refused(db, () => db.repo(Notice).sync({ ...notice, id: 2 }));
    expect(faults(error)).toEqual(['invalid_value at kind']);
  });
});

describe('an empty text in a primary key of several columns', () => {
  const Phrase = new EntitySchema<any>({
    name: 'phrase',
    columns: {
      name: { type: String, length: 9, primary: true },
      locale: { type: String, length: 9, primary: true },
      text: { type: String },
    },
  });
  const db = useDatabase([Phrase]);

  it('is a value like any other', async () => {
    await db.repo(Phrase).sync(['', 'de'].map((locale) => ({ name: 'title', locale, text: 'old' })));
    await expectNoWrites(db, Phrase);
    await db.repo(Phrase).sync({ name: 'title', locale: '', text: 'new' });

    expect(await table(db, Phrase, 'text')).toEqual([['new'], ['old']]);
  });
});

describeOn('sqlite', 'mysql')('other text in a UUID key that is stored as text', () => {
  const Role = new EntitySchema<any>({
    name: 'role',
    columns: { id: { ...uuidColumn, primary: true }, name: { type: String } },
  });
  const db = useDatabase([Role]);

  it('finds its row, though no new row may have it', async () => {
    await db.manager.insert(Role, { id: 'Admin', name: 'old' });
    await expectNoWrites(db, Role);
    await db.repo(Role).sync({ id: 'Admin', name: 'new' });

    expect(await db.rows(Role)).toEqual([{ id: 'Admin', name: 'new' }]);
    expect(faults(await refused(db, () => db.repo(Role).sync({ id: 'Guest', name: 'new' })))).toEqual([
      'invalid_value at id',
    ]);
  });
});

describe('an empty text in a JSON column', () => {
  const Setting = new EntitySchema<any>({
    name: 'setting',
    columns: { id: { type: Number, primary: true }, value: { type: 'simple-json', nullable: true } },
  });
  const db = useDatabase([Setting]);

  it.each([undefined, { id: 1, value: '' }])('stays, unless null is sent (base: %j)', async (base) => {
    await db.manager.insert(Setting, { id: 1, value: '' });
    await expectNoWrites(db, Setting);
    await db.repo(Setting).sync({ id: 1, value: null }, { base });

    expect(await table(db, Setting, 'value')).toEqual([[null]]);
  });
});

describeOn('mysql')('a JSON string that holds JSON, which find() parses twice,', () => {
  const Cache = new EntitySchema<any>({
    name: 'cache',
    columns: { id: { type: Number, primary: true }, name: { type: String }, value: { type: 'json' } },
  });
  const db = useDatabase([Cache]);

  it('stays a string, unless part of the row sends what it holds', async () => {
    await db.manager.insert(Cache, { id: 1, name: 'a', value: '{"a":1}' });
    await expectNoWrites(db, Cache);
    await db.repo(Cache).sync({ id: 1, value: { a: 1 } });

    expect(await db.dataSource.query('SELECT JSON_TYPE(value) AS type FROM cache')).toEqual([{ type: 'OBJECT' }]);
  });
});

describeOn('postgres')('a list of decimals, which pg reads as numbers,', () => {
  const Quote = new EntitySchema<any>({
    name: 'quote',
    columns: { id: { type: Number, primary: true }, rates: { type: 'numeric', array: true } },
  });
  const db = useDatabase([Quote]);

  it('keeps its digits', async () => {
    await db.manager.insert(Quote, { id: 1, rates: ['1.123456789012345678', '1.50'] });
    await expectNoWrites(db, Quote);
  });
});
