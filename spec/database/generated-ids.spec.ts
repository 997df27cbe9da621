import { EntitySchema } from 'typeorm';
import { SyncConfigError } from 'typeorm-syncable';
import { database, describeOn, itOn, uuidColumn } from '../../fixtures/harness';
import { trigger, useFreshDatabase } from '../../fixtures/projects';

const name = { type: 'varchar', length: 20 } as const;

function family(id: object, unique = false) {
  const Parent = new EntitySchema<any>({
    name: 'parent',
    columns: { id: { primary: true, ...id } as any, name: { ...name, unique } },
    relations: { children: { type: 'one-to-many', target: 'child', inverseSide: 'parent' } },
  });
  const Child = new EntitySchema<any>({
    name: 'child',
    columns: { id: { type: 'int', primary: true, generated: true }, name },
    relations: { parent: { type: 'many-to-one', target: 'parent', inverseSide: 'children' } },
  });
  const db = useFreshDatabase([Parent, Child]);
  const payload = (names: string) => [...names].map((one) => ({ name: one, children: [{ name: one }] }));
  const call = (method: string, names: string, options?: object) =>
    (db.repo(Parent) as any)[method](payload(names), { relations: { children: true }, ...options });

  /** Each returned id is that of the row with the name sent, and each child is under the parent of its own name. */
  async function expectTied(options?: object) {
    const results = await call('sync', 'abcdef', options);
    await call('sync', 'g', options);
    await call('massSync', 'hijklm', options);
    const ids = new Map((await db.rows(Parent)).map((row) => [row.name, row.id]));
    expect(results.map((row: any) => [row.name, row.id])).toEqual([...'abcdef'].map((one) => [one, ids.get(one)]));
    expect((await db.rows(Child)).map((row) => [row.name, row.parentId])).toEqual(
      [...'abcdefghijklm'].map((one) => [one, ids.get(one)]),
    );
  }
  return { db, Parent, call, expectTied };
}

describe('new rows with an auto-increment key', () => {
  const { db, Parent, expectTied } = family({ type: 'int', generated: true });
  const scrambled = (code: string) => `(${code} * 37) % 101 + 1`;

  itOn('postgres').each([
    ['scrambles its sequence', scrambled("nextval('parent_id_seq')")],
    [
      'is made from the clock',
      `extract(microseconds FROM clock_timestamp())::bigint * 7919 % 997 * 1000 + nextval('parent_id_seq')`,
    ],
  ])('get their own children, if the default %s', async (_, sql) => {
    await db.manager.query(`ALTER TABLE parent ALTER id SET DEFAULT ${sql}`);
    await expectTied();
  });

  itOn('sqlite')('get their own children, if the ids are random', async () => {
    await db.manager.query('DROP TABLE parent');
    await db.manager.query('CREATE TABLE parent (id int PRIMARY KEY DEFAULT (abs(random() % 1000000000)), name text)');
    await expectTied();
  });

  describeOn('postgres', 'mysql')('that a trigger sets', () => {
    const setId = `${database === 'mysql' ? 'SET NEW.id =' : 'NEW.id :='} ${scrambled('ascii(NEW.name)')}`;

    it('get their own children, with other rows in between', async () => {
      const own = [...'abcdefghijklm'].map((one) => ((one.charCodeAt(0) * 37) % 101) + 1);
      const others = Array.from({ length: 110 }, (_, at) => at + 1).filter((id) => !own.includes(id));
      await db.manager.query(`INSERT INTO parent (id, name) VALUES ${others.map((id) => `(${id}, 'other')`)}`);
      await trigger(db, 'BEFORE INSERT', 'parent', setId);
      await expectTied({ retries: 0 });
      expect(await db.manager.countBy(Parent, { name: 'other' })).toBe(others.length);
    });

    it('get their own children, if it sets only some', async () => {
      await trigger(db, 'BEFORE INSERT', 'parent', `${setId} + 1000 * ascii(NEW.name)`, `NEW.name IN ('a', 'd', 'm')`);
      await expectTied();
    });
  });
});

describeOn('postgres', 'mysql')('new rows whose UUID a trigger replaces', () => {
  const id = { ...uuidColumn, length: undefined, generated: 'uuid' };
  const setId = database === 'mysql' ? 'SET NEW.id = UUID()' : 'NEW.id := gen_random_uuid()';

  describe('and that have a unique value', () => {
    const { db, expectTied } = family(id, true);

    it('get their own children', async () => {
      await trigger(db, 'BEFORE INSERT', 'parent', setId);
      await expectTied();
    });
  });

  describe('and that have none', () => {
    const { db, Parent, call, expectTied } = family(id);

    beforeEach(() => trigger(db, 'BEFORE INSERT', 'parent', setId));

    it('get their own children where uniqueBy names them', () => expectTied({ uniqueBy: 'name' }));

    itOn('postgres')('get their own children without it', () => expectTied());

    itOn('mysql').each(['a', 'abc'])(
      'are undone, with the reason, where nothing finds them again (%s)',
      async (names) => {
        const error = await call('sync', names).catch((thrown: unknown) => thrown);
        expect([error instanceof SyncConfigError, error.message]).toEqual([
          true,
          expect.stringMatching(/trigger.*unique/s),
        ]);
        expect(await db.rows(Parent)).toEqual([]);
      },
    );
  });
});

describe('rows of different shapes in one insert', () => {
  const long = `a_name_${'that_is_longer_than_postgresql_keeps_'.repeat(2)}`.slice(0, 64);
  const Item = new EntitySchema<any>({
    name: 'item',
    synchronize: false,
    columns: {
      id: { type: 'int', primary: true, generated: true },
      size: { name: long, type: 'int', nullable: true },
      colour: { name: 'Colour', ...name, nullable: true },
    },
  });
  const db = useFreshDatabase([Item]);
  const id = { postgres: 'serial', sqlite: 'integer', mysql: 'int AUTO_INCREMENT' }[database];
  const colour = database === 'postgres' ? '"Colour"' : 'colour';
  const create = (table: string) =>
    db.manager.query(
      `CREATE TABLE ${table} (id ${id} PRIMARY KEY, ${long} int DEFAULT 7, ${colour} varchar(9) DEFAULT 'red')`,
    );

  async function expectDefaults() {
    const expected = [
      { id: 1, size: 1, colour: 'red' },
      { id: 2, size: 7, colour: 'blue' },
      { id: 3, size: null, colour: 'red' },
    ];
    expect(await db.repo(Item).sync([{ size: 1 }, { colour: 'blue' }, { size: null }])).toEqual(expected);
    expect(await db.manager.query(`SELECT id, ${long} AS size, ${colour} AS colour FROM item ORDER BY id`)).toEqual(
      expected,
    );
  }

  it('get the defaults of columns whose names the database keeps in another form', async () => {
    await create('item');
    await expectDefaults();
  });

  itOn('postgres', 'mysql')('get the defaults of the table behind a view', async () => {
    await create('stored_item');
    await db.manager.query('CREATE VIEW item AS SELECT * FROM stored_item');
    await expectDefaults();
  });
});
