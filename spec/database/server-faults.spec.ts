import { EntitySchema, QueryFailedError } from 'typeorm';
import { database, describeOn, faults, itOn, refusal, useDatabase } from '../../fixtures/harness';
import { named, Project, projects, trigger, useFreshDatabase } from '../../fixtures/projects';

describeOn('postgres', 'mysql')('a server that cannot make a new row', () => {
  const db = useFreshDatabase(projects);
  const breakages =
    database === 'postgres'
      ? [
          ['its sequence is used up', "ALTER SEQUENCE project_id_seq MAXVALUE 2; SELECT setval('project_id_seq', 2)"],
          ['its sequence has outgrown the column', 'ALTER SEQUENCE project_id_seq AS bigint RESTART 3000000000'],
          ['its sequence is behind the table', "INSERT INTO project (id, name) SELECT generate_series(1, 50), 'old'"],
          [
            'a key of another name is behind',
            `DO $$ BEGIN EXECUTE format('ALTER TABLE project RENAME CONSTRAINT %I TO named', (SELECT conname FROM pg_constraint WHERE conrelid = 'project'::regclass AND contype = 'p')); END $$;
            INSERT INTO project (id, name) SELECT generate_series(1, 50), 'old'`,
          ],
          [
            'a default of its own is NULL',
            "ALTER TABLE project ADD tenant text NOT NULL DEFAULT current_setting('app.unset', true)",
          ],
          ['a default fails', "ALTER TABLE project ALTER hours SET DEFAULT current_setting('application_name')::int"],
        ]
      : [['its ids are used up', "INSERT INTO project (id, name) VALUES (2147483647, 'old')"]];

  it.each(breakages)("gives the driver's error, and rejects no row, if %s", async (_, sql) => {
    await db.manager.query(sql);
    const before = await db.snapshot();
    const onReject = jest.fn();
    await expect(db.repo(Project).sync({ name: 'a' })).rejects.toBeInstanceOf(QueryFailedError);
    await expect(db.repo(Project).massSync(named('a', 'b'), { onReject })).rejects.toBeInstanceOf(QueryFailedError);
    expect([onReject.mock.calls, await db.snapshot()]).toEqual([[], before]);
  });

  const judge = (body: string, when: string) => () => trigger(db, 'BEFORE INSERT', 'project', body, when);
  const faultsOfRows: [string, () => Promise<unknown>][] =
    database === 'postgres'
      ? [
          [
            'a division by it',
            () => db.manager.query('ALTER TABLE project ADD rate int GENERATED ALWAYS AS (1 / hours) STORED'),
          ],
          [
            'a trigger that raises a data exception',
            judge("RAISE 'No hours' USING ERRCODE = '22023'", 'NEW.hours = 0'),
          ],
          ['a trigger that fails on it', judge("PERFORM (NEW.hours || 'x')::int", 'NEW.hours = 0')],
        ]
      : [
          [
            'a trigger that claims a key in another table',
            judge('INSERT INTO skill (id) VALUES (5), (5)', 'NEW.hours = 0'),
          ],
        ];

  it.each(faultsOfRows)(
    'is not taken for one that refuses a value which is also the default, through %s',
    async (_, setUp) => {
      await setUp();
      const rows = [0, 1].map((hours) => ({ name: `${hours} hours`, hours }));
      expect(await db.repo(Project).massSync(rows, { onReject() {} })).toMatchObject({ inserted: 1, rejected: 1 });
      expect(await db.rows(Project, 'hours')).toEqual([{ hours: 1 }]);
    },
  );

  itOn('postgres')('still reports the row whose own value an expression fails on', async () => {
    await db.manager.query('ALTER TABLE project ADD number int GENERATED ALWAYS AS (name::int) STORED');
    expect(faults(await refusal(db.repo(Project).sync(named('1', 'two', '3'))))).toEqual(['invalid_value at [1]']);
    expect(await db.rows(Project)).toEqual([]);
  });
});

describeOn('postgres')('text that only the server can read', () => {
  const Doc = new EntitySchema<any>({
    name: 'doc',
    columns: {
      id: { type: 'int', primary: true },
      path: { type: 'ltree', nullable: true },
      paths: { type: 'ltree', array: true, nullable: true },
      query: { type: 'tsquery', nullable: true },
      words: { type: 'tsvector', nullable: true },
      pairs: { type: 'hstore', nullable: true },
    },
  });
  const db = useDatabase([Doc]);

  it.each<[string, unknown]>([
    ['path', 'a..b'],
    ['path', 'a'.repeat(2000)],
    ['paths', ['a', 'b..c']],
    ['query', 'a & & b'],
    ['words', "'open"],
    ['pairs', 'a=>'],
  ])('is an invalid_value if a %s is malformed (%#)', async (column, value) => {
    const rows = [{ id: 1 }, { id: 2, [column]: value }];
    expect(faults(await refusal(db.repo(Doc).sync(rows)))).toEqual([`invalid_value at [1].${column}`]);
    expect(await db.repo(Doc).massSync(rows, { onReject() {} })).toMatchObject({ inserted: 1, rejected: 1 });
    expect(await db.rows(Doc, 'id')).toEqual([{ id: 1 }]);
  });
});
