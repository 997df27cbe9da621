import { describeOn, faults, itOn, refusal } from '../../fixtures/harness';
import { named, Project, projects, Skill, Task, trigger, useFreshDatabase } from '../../fixtures/projects';

const db = useFreshDatabase(projects);
const tasks = async () => (await db.rows(Task)).map(({ name, hours }) => `${name} ${hours}`);

beforeEach(async () => {
  await db.manager.insert(Skill, [{ uses: 0 }, { uses: 0 }]);
  const steps = named('step');
  await db.repo(Project).sync({ name: 'p', tasks: [{ name: 'x', steps }, { name: 'y' }], skills: [1] });
});

describeOn('postgres', 'sqlite')('a write that a trigger skips', () => {
  const cases: [string, string, string, string, object, string][] = [
    ['an insert', 'BEFORE INSERT', 'task', "NEW.name = 'b'", { tasks: { add: named('a', 'b', 'c') } }, 'tasks.add[1]'],
    ['an update', 'BEFORE UPDATE', 'task', 'OLD.id = 2', { tasks: [1, 2].map((id) => ({ id, hours: 5 })) }, 'tasks[1]'],
    ['a delete', 'BEFORE DELETE', 'task', 'OLD.id = 1', { tasks: { delete: [2, 1] } }, 'tasks.delete[1]'],
    ['a new link', 'BEFORE INSERT', 'project_skills', 'TRUE', { skills: [1, 2] }, 'skills[1]'],
    ['the removal of a link', 'BEFORE DELETE', 'project_skills', 'TRUE', { skills: [] }, 'skills'],
  ];

  describe.each(cases)('%s', (_, event, table, when, payload, path) => {
    beforeEach(() => trigger(db, event, table, 'SKIP', when));

    it('is a constraint at its row, and undoes the call', async () => {
      const before = await db.snapshot();
      const error = await refusal(db.repo(Project).sync({ id: 1, name: 'edited', ...payload }));
      expect([faults(error), await db.snapshot()]).toEqual([[`constraint at ${path}`], before]);
    });

    it('is a rejection in a feed, whose other rows are written', async () => {
      const before = await tasks();
      const onReject = jest.fn();
      const counts = await db.repo(Project).massSync([{ id: 1, ...payload }, { name: 'q' }], { onReject });
      expect([counts.inserted, counts.rejected, onReject.mock.calls[0][0].code]).toEqual([1, 1, 'constraint']);
      expect((await tasks())[0]).toBe(before[0]);
      expect(await db.rows('project_skills', 'skillId')).toEqual([{ skillId: 1 }]);
    });
  });

  it('is not counted as removed by massRemove', async () => {
    await trigger(db, 'BEFORE DELETE', 'task', 'SKIP', 'OLD.id = 1');
    const counts = await db.repo(Task).massRemove([1, 2], { onReject() {} });
    expect([counts.removed, counts.rejected, await tasks()]).toEqual([1, 1, ['x 0']]);
  });

  it('is no fault if the row holds what was sent', async () => {
    const own = `UPDATE task SET hours = NEW.hours, name = 'by trigger' WHERE id = OLD.id; SKIP`;
    await trigger(db, 'BEFORE UPDATE', 'task', own, "OLD.id = 1 AND NEW.name = 'x'");
    const result = await db.repo(Task).sync([1, 2].map((id) => ({ id, hours: 5 })));
    expect(result.map(({ name, hours }) => `${name} ${hours}`)).toEqual(['by trigger 5', 'y 5']);
    expect(await tasks()).toEqual(['by trigger 5', 'y 5']);
  });
});

itOn('postgres')('fails a delete that a view only claims to have done', async () => {
  await db.manager.query('ALTER TABLE step RENAME TO stored_step; CREATE VIEW step AS SELECT * FROM stored_step');
  await db.manager.query(`CREATE FUNCTION claim() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN OLD; END $$;
    CREATE TRIGGER claim INSTEAD OF DELETE ON step FOR EACH ROW EXECUTE FUNCTION claim()`);
  const error = await refusal(db.repo(Task).sync({ id: 1, hours: 5, steps: [] }));
  expect([faults(error), await tasks()]).toEqual([['constraint at steps'], ['x 0', 'y 0']]);
});

itOn('postgres', 'sqlite')(
  'refuses a write that reaches two rows, in a table that does not enforce its key',
  async () => {
    await db.manager.query('DROP TABLE step');
    await db.manager.query('CREATE TABLE step (id int, name text, "taskId" int)');
    await db.manager.query(`INSERT INTO step VALUES (1, 'of x', 1), (1, 'of y', 2)`);
    const before = await db.snapshot();
    for (const steps of [[], [{ id: 1, name: 'edited' }]]) {
      expect((await refusal(db.repo(Task).sync({ id: 1, steps }))).code).toBe('ambiguous');
    }
    expect(await db.snapshot()).toEqual(before);
  },
);

itOn('postgres')('deletes through a view whose rule returns nothing', async () => {
  await db.manager.query(`ALTER TABLE step RENAME TO stored_step; CREATE VIEW step AS SELECT * FROM stored_step;
    CREATE RULE pass AS ON DELETE TO step DO INSTEAD DELETE FROM stored_step WHERE id = OLD.id`);
  await db.repo(Task).sync({ id: 1, steps: [] });
  expect(await db.manager.query('SELECT * FROM stored_step')).toEqual([]);
});
