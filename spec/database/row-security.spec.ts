import { type EntityManager, QueryFailedError } from 'typeorm';
import { EntitySyncer } from 'typeorm-syncable';
import { describeOn, faults, refusal } from '../../fixtures/harness';
import { named, Project, projects, Step, Task, useFreshDatabase } from '../../fixtures/projects';

describeOn('postgres')('under row security', () => {
  // Before the database is closed.
  afterEach(() => db.manager.query(`DROP OWNED BY ${role}; DROP ROLE ${role}`));

  const db = useFreshDatabase(projects);
  const role = db.schema;
  const tasks = async () => (await db.rows(Task)).map(({ name }) => name);

  async function secure(table: string, ...policies: string[]) {
    await db.manager.query(`ALTER TABLE ${table} ENABLE ROW LEVEL SECURITY`);
    for (const [at, policy] of policies.entries()) await db.manager.query(`CREATE POLICY p${at} ON ${table} ${policy}`);
  }

  function asRole<Result>(work: (syncer: EntitySyncer, manager: EntityManager) => Promise<Result>) {
    return db.dataSource.transaction(async (manager) => {
      await manager.query(`SET LOCAL ROLE ${role}`);
      return work(new EntitySyncer(manager), manager);
    });
  }

  const [see, add, edit, remove] = ['SELECT USING', 'INSERT WITH CHECK', 'UPDATE USING', 'DELETE USING'].map(
    (clause) => `FOR ${clause} (true)`,
  );

  beforeEach(async () => {
    await db.manager.query(`CREATE ROLE ${role}; GRANT USAGE ON SCHEMA ${role} TO ${role};
      GRANT ALL ON ALL TABLES IN SCHEMA ${role} TO ${role}; GRANT ALL ON ALL SEQUENCES IN SCHEMA ${role} TO ${role}`);
    await db.repo(Project).sync({ name: 'p', tasks: [{ name: 'x', steps: named('step') }, { name: 'y' }] });
  });

  describe.each([[[]], [["FOR UPDATE USING (name = 'x')"]]])(
    'rows that can be seen but not updated (%j)',
    (updates) => {
      beforeEach(() => secure('task', see, add, remove, ...updates));

      it.each<[string, (syncer: EntitySyncer) => Promise<unknown>]>([
        ['sync', (syncer) => syncer.sync(Project, { id: 1, tasks: named('z') }, { retries: 0 })],
        ['massSync', (syncer) => syncer.massSync(Project, [{ id: 1, tasks: named('z') }], { commit: 'chunk' })],
        ['a root replace', (syncer) => syncer.sync(Task, named('z'), { strategy: 'replace', scope: { projectId: 1 } })],
        ['a mirror', (syncer) => syncer.massSync(Task, named('z'), { strategy: 'replace', scope: { projectId: 1 } })],
      ])('are replaced by %s', async (_, call) => {
        await asRole(call);
        expect(await tasks()).toEqual(['z']);
      });

      it('are matched, and not inserted again', async () => {
        const task = await asRole((syncer) => syncer.sync(Task, { name: 'y', projectId: 1 }, { uniqueBy: 'name' }));
        expect([task.id, await tasks()]).toEqual([2, ['x', 'y']]);
      });

      it('refuse an edit', async () => {
        const error = await asRole((syncer) =>
          refusal(syncer.sync(Project, { id: 1, tasks: [1, { id: 2, name: 'z' }] })),
        );
        expect([faults(error), await tasks()]).toEqual([['constraint at tasks[1]'], ['x', 'y']]);
      });
    },
  );

  it('a delete that is barred is a constraint, and what the row owns stays', async () => {
    await secure('task', see, add, edit);
    const before = await db.snapshot();
    const error = await asRole((syncer) => refusal(syncer.sync(Project, { id: 1, tasks: [2, { name: 'z' }] })));
    expect([faults(error), await db.snapshot()]).toEqual([['constraint at tasks'], before]);
    expect(await db.rows(Step)).toHaveLength(1);
  });

  describe.each([
    ['reads', 'USING (current_setting(\'app.tenant\')::int = "projectId")'],
    ['writes', 'USING (true) WITH CHECK (current_setting(\'app.tenant\')::int = "projectId")'],
  ])('a policy that fails all %s on an empty setting', (_, policy) => {
    const onReject = jest.fn();
    const rows = [
      { name: 'a', projectId: 1 },
      { name: 'b', projectId: 1 },
    ];

    it.each<[string, (syncer: EntitySyncer) => Promise<unknown>]>([
      ['an insert', (syncer) => syncer.sync(Task, rows)],
      ['an update', (syncer) => syncer.sync(Task, { id: 1, hours: 2 })],
      ['a list', (syncer) => syncer.sync(Project, { id: 1, tasks: named('a') })],
      ['a feed', (syncer) => syncer.massSync(Task, rows, { uniqueBy: 'name', onReject })],
      ['a mirror', (syncer) => syncer.massSync(Task, rows, { strategy: 'replace', scope: 'all', onReject })],
    ])("gives %s the driver's error", async (__, call) => {
      await secure('task', policy);
      const failing = asRole((syncer, manager) => manager.query("SET LOCAL app.tenant = ''").then(() => call(syncer)));
      await expect(failing).rejects.toThrow(QueryFailedError);
      await expect(failing).rejects.toThrow('invalid input syntax for type integer: ""');
      expect([onReject.mock.calls, await tasks()]).toEqual([[], ['x', 'y']]);
    });
  });

  it("a policy that fails gives loadRelated the driver's error", async () => {
    await secure('task', "USING (current_setting('app.tenant')::int = 1)");
    const failing = asRole((syncer, manager) =>
      manager.query("SET LOCAL app.tenant = ''").then(() => syncer.loadRelated(Project, { id: 1 } as Project, 'tasks')),
    );
    await expect(failing).rejects.toBeInstanceOf(QueryFailedError);
  });
});
