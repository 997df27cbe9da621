import { EntitySchema } from 'typeorm';
import { EntitySyncer } from 'typeorm-syncable';
import { database, faults, itOn, refusal, useDatabase } from '../../fixtures/harness';
import { named, Project, projects, Skill, Task, trigger, useFreshDatabase } from '../../fixtures/projects';

const db = useFreshDatabase(projects);
const stored = () =>
  db.manager.findOne(Project, { where: { id: 1 }, relations: { tasks: true }, order: { tasks: { id: 'ASC' } } });

describe("a trigger on the children that keeps their parent's total and version", () => {
  beforeEach(async () => {
    for (const [event, row] of [
      ['INSERT', 'NEW'],
      ['UPDATE', 'NEW'],
      ['DELETE', 'OLD'],
    ]) {
      const total = `(SELECT COALESCE(SUM(hours), 0) FROM task WHERE "projectId" = ${row}."projectId")`;
      await trigger(
        db,
        `AFTER ${event}`,
        'task',
        `UPDATE project SET version = version + 1, hours = ${total} WHERE id = ${row}."projectId"`,
      );
    }
  });

  it('shows in the result of each call, which can so be sent back', async () => {
    let project: any = await db.repo(Project).sync({ name: 'p', tasks: [{ name: 'a', hours: 2 }] });
    expect([project.hours, project]).toEqual([2, await stored()]);
    project = await db.repo(Project).sync({ ...project, tasks: [...project.tasks, { name: 'b', hours: 3 }] });
    expect([project.hours, project]).toEqual([5, await stored()]);
    project = await db.repo(Project).sync({ ...project, tasks: project.tasks.slice(1) });
    expect([project.hours, project]).toEqual([3, await stored()]);
  });

  it('shows in a list of some hundred rows, most of them unchanged, and in their order', async () => {
    const many = Array.from({ length: 250 }, (_, at) => ({ name: `t${at}`, hours: 1 }));
    const { tasks } = await db.repo(Project).sync({ name: 'p', tasks: many });
    const sent = [{ name: 'new', hours: 5 }, ...tasks.toReversed().map(({ id, name }) => ({ id, name }))];
    const project = await db.repo(Project).sync({ id: 1, tasks: sent });
    expect([project.hours, project.version]).toEqual([255, (await stored())!.version]);
    expect(project.tasks.map(({ name }) => name)).toEqual(sent.map(({ name }) => name));
  });

  it('shows in the report, in after-hooks, and on the parent of syncRelated and of a unit of work', async () => {
    const parent = await db.repo(Project).sync({ name: 'p' });
    await db.repo(Project).syncRelated(parent, 'tasks', [{ name: 'a', hours: 3 }]);
    expect([parent.version, parent.hours]).toEqual([(await stored())!.version, 3]);

    const work = db.syncer.unitOfWork();
    const filled = await work.fill(Project, { id: 1, tasks: named('b') });
    await work.flush();
    expect(filled.version).toBe((await stored())!.version);

    const heard: number[] = [];
    db.subscribe({ listenTo: () => Project, afterUpdate: ({ entity }: any) => void heard.push(entity.version) });
    const { changes } = await db.repo(Project).sync({ id: 1, tasks: named('c') }, { report: true });
    const { version } = (await stored())!;
    expect([changes[0].fields!.version.to, heard]).toEqual([version, [version]]);
  });
});

it('returns a shared row as a trigger on its links has left it', async () => {
  await db.manager.insert(Skill, { uses: 0 });
  await trigger(db, 'AFTER INSERT', 'project_skills', 'UPDATE skill SET uses = uses + 1 WHERE id = NEW."skillId"');
  expect((await db.repo(Project).sync({ name: 'p', skills: [1] })).skills).toEqual([{ id: 1, uses: 1 }]);
  expect(await db.rows(Skill)).toEqual([{ id: 1, uses: 1 }]);
});

it('returns a child that a trigger has added', async () => {
  await trigger(db, 'AFTER INSERT', 'project', `INSERT INTO task (name, "projectId") VALUES ('set up', NEW.id)`);
  const project = await db.repo(Project).sync({ name: 'p', tasks: named('a') });
  expect(project.tasks.map(({ name }) => name)).toEqual(['a', 'set up']);
  expect(await db.rows(Task, 'name')).toEqual(named('set up', 'a'));
});

// MySQL lets no trigger write its own table.
itOn('postgres', 'sqlite')('returns a row as its own after-trigger has left it', async () => {
  await trigger(db, 'AFTER INSERT', 'project', 'UPDATE project SET hours = 40 WHERE id = NEW.id');
  expect([(await db.repo(Project).sync({ name: 'p' })).hours, (await stored())!.hours]).toEqual([40, 40]);
});

it('undoes a call in which a trigger deletes a listed row', async () => {
  await db.repo(Project).sync({ name: 'p', tasks: named('a') });
  await trigger(db, 'AFTER UPDATE', 'project', 'DELETE FROM task');
  const before = await db.snapshot();
  const error = await refusal(db.repo(Project).sync({ id: 1, name: 'q', tasks: [1] }));
  expect([faults(error), await db.snapshot()]).toEqual([['constraint at tasks[0]'], before]);
});

describe.each(['beforeUpdate', 'afterUpdate', 'afterSync'])('a hook that writes in %s', (hook) => {
  function once(write: (manager: any) => Promise<unknown>) {
    const hears = jest.fn().mockImplementationOnce(({ manager }) => write(manager));
    db.subscribe({ listenTo: () => Project, [hook]: hears });
  }

  beforeEach(() => db.repo(Project).sync({ name: 'p', tasks: named('a', 'b') }));

  it.each<[string, (manager: any) => Promise<unknown>]>([
    ['syncs the root again', (manager) => new EntitySyncer(manager).sync(Project, { id: 1, hours: 9 })],
    ['adds a child', (manager) => new EntitySyncer(manager).sync(Project, { id: 1, tasks: { add: named('c') } })],
    ['edits an unchanged child', (manager) => manager.update(Task, 2, { hours: 4 })],
    ['deletes a child', (manager) => manager.query('DELETE FROM task WHERE id = 2')],
  ])('leaves the result as stored, if it %s', async (_, write) => {
    const before = await db.snapshot();
    once(write);
    const project = await db.repo(Project).sync({ id: 1, name: 'q', tasks: [1, 2] });
    expect(project).toEqual(await stored());
    expect([project.version, await db.rows(Task)]).not.toEqual([2, before.task]);
  });
});

it('reads nothing again for hooks that send no statement', async () => {
  await db.repo(Project).sync({ name: 'p' });
  const reads = async (name: string) =>
    (await db.statements(() => db.repo(Project).sync({ id: 1, name }))).filter((sql) => /^SELECT .* AS c0/.test(sql));
  const without = await reads('q');
  db.subscribe({ afterUpdate() {} });
  expect([(await reads('r')).length, without.length]).toEqual(database === 'mysql' ? [2, 2] : [1, 1]);
});

describe('a key that the database clears on an update', () => {
  const Rack = new EntitySchema<any>({
    name: 'rack',
    columns: {
      id: { type: 'int', primary: true },
      code: { type: 'int', unique: true },
      spareOf: { type: 'int', nullable: true },
    },
    relations: {
      main: {
        type: 'many-to-one',
        target: 'rack',
        onUpdate: 'SET NULL',
        joinColumn: { name: 'spareOf', referencedColumnName: 'code' },
      },
    },
  });
  const own = useDatabase([Rack]);

  // InnoDB refuses an ON UPDATE action that comes back to its own table.
  itOn('postgres', 'sqlite')('is NULL in the result', async () => {
    await own.manager.insert(Rack, [
      { id: 1, code: 10 },
      { id: 2, code: 20, spareOf: 10 },
    ]);
    const racks = await own.repo(Rack).sync([{ id: 1, code: 11 }, { id: 2 }]);
    expect([racks[1].spareOf, racks]).toEqual([null, await own.rows(Rack)]);
  });
});
