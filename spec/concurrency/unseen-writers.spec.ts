import { EntitySchema } from 'typeorm';
import { EntitySyncer, SyncConfigError } from 'typeorm-syncable';
import { pool, Writer } from '../../fixtures/concurrency/writers';
import { describeOn, useDatabase } from '../../fixtures/harness';
import { Project, projects, Skill, trigger, useFreshDatabase } from '../../fixtures/projects';

describeOn('postgres', 'mysql')('a link that another writer makes first, and then removes again,', () => {
  const db = useDatabase(projects, pool(4));

  it.each([
    [0, 'conflict', []],
    [1, 'ok', [{ skillId: 1 }]],
  ])('with %i retries is %s, not a constraint', async (retries, outcome, links) => {
    await db.manager.insert(Skill, { uses: 0 });
    await db.manager.insert(Project, { name: 'p' });
    const other = db.dataSource.createQueryRunner();
    // Its foreign key check would wait for the writer's lock on MySQL.
    if (db.dataSource.options.type !== 'postgres') await other.query('SET foreign_key_checks = 0');
    const moves: [RegExp, string][] = [
      [/^INSERT/, `INSERT INTO ${db.schema}.project_skills VALUES (1, 1)`],
      [/^ROLLBACK/, `DELETE FROM ${db.schema}.project_skills`],
    ];
    const writer = new Writer(
      db,
      () => db.repo(Project).sync({ id: 1, skills: [1] }, { retries }),
      (sql) => {
        if (!moves[0]?.[0].test(sql)) return undefined;
        const sent = other.query(moves.shift()![1]);
        // The duplicate that it ran into stays locked until it has rolled back.
        return sql.startsWith('INSERT') ? sent : undefined;
      },
    );
    const result = await writer.outcome;
    await other.query(db.dataSource.options.type === 'postgres' ? 'SELECT 1' : 'SET foreign_key_checks = 1');
    await other.release();
    expect([result, await db.rows('project_skills', 'skillId')]).toEqual([outcome, links]);
  });
});

describeOn('postgres')('a many-to-many that is replaced from both sides at once', () => {
  const id = { type: 'int', primary: true } as const;
  const Film = new EntitySchema<any>({
    name: 'film',
    columns: { id },
    relations: { others: { type: 'many-to-many', target: 'actor', inverseSide: 'others', joinTable: true } },
  });
  const Actor = new EntitySchema<any>({
    name: 'actor',
    columns: { id },
    relations: { others: { type: 'many-to-many', target: 'film', inverseSide: 'others' } },
  });
  const db = useDatabase([Film, Actor], pool(8));

  it('gives each call success or a conflict', async () => {
    const ids = [1, 2, 3];
    for (const entity of [Film, Actor]) {
      await db.manager.insert(
        entity,
        ids.map((one) => ({ id: one })),
      );
    }
    const outcomes = new Set(['conflict']);
    const write = async (writer: number) => {
      for (let turn = 0; turn < 40; turn++) {
        const others = ids.filter((one) => ((turn * 5 + writer) >> (one - 1)) & 1);
        const call = db
          .repo(writer % 2 ? Film : Actor)
          .sync({ id: ids[(turn + writer) % 3], others }, { relations: { others: true } });
        outcomes.add(
          await call.then(
            () => 'ok',
            ({ code }) => code,
          ),
        );
      }
    };
    await Promise.all([0, 1, 2, 3, 4, 5, 6, 7].map(write));
    expect([...outcomes]).toEqual(['conflict', 'ok']);
  });
});

describeOn('postgres').each<[string, object]>([
  ['text', { name: { type: 'text', unique: true, default: 'kept' } }],
  ['a number', { size: { type: 'int', default: 3 } }],
  ['a flag', { open: { type: 'boolean', default: true } }],
  ['nothing but a key', {}],
])('two replacements at REPEATABLE READ, under a parent of %s that suppresses redundant updates,', (_, columns) => {
  const id = { type: 'int', primary: true } as const;
  const Box = new EntitySchema<any>({
    name: 'box',
    columns: { id, ...columns },
    relations: { toys: { type: 'one-to-many', target: 'toy', inverseSide: 'box' } },
  });
  const Toy = new EntitySchema<any>({
    name: 'toy',
    columns: { id },
    relations: { box: { type: 'many-to-one', target: 'box', inverseSide: 'toys' } },
  });
  const db = useDatabase([Box, Toy], pool(4));
  const options = { relations: { toys: true }, isolation: 'REPEATABLE READ' } as const;
  const replace = (toy: number, syncer = db.syncer) => syncer.sync(Box, { id: 1, toys: [{ id: toy }] }, options);

  beforeAll(() =>
    db.manager.query(
      `CREATE TRIGGER same BEFORE UPDATE ON ${db.schema}.box FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()`,
    ),
  );
  beforeEach(() => db.manager.insert(Box, { id: 1 }));

  if (!Object.keys(columns).length) {
    it('are refused, with the remedy', async () => {
      await expect(replace(1)).rejects.toThrow(SyncConfigError);
      expect(await db.rows(Toy)).toEqual([]);
    });
    return;
  }

  it('leave one list, and the parent as it was', async () => {
    const before = await db.rows(Box);
    const second = db.dataSource.transaction('REPEATABLE READ', async (manager) => {
      await manager.count(Toy);
      await replace(1);
      await replace(2, new EntitySyncer(manager));
    });
    await expect(second).rejects.toMatchObject({ code: 'conflict' });
    expect(await db.rows(Toy, 'id')).toEqual([{ id: 1 }]);
    await Promise.all([replace(3), replace(4)]);
    expect([(await db.rows(Toy)).length, await db.rows(Box)]).toEqual([1, before]);
  });
});

describeOn('postgres')('a parent that is rewritten at REPEATABLE READ', () => {
  const Folder = new EntitySchema<any>({
    name: 'folder',
    columns: {
      id: { type: 'int', primary: true },
      state: { type: 'text', default: 'open' },
      name: { type: 'text', default: '' },
      size: { type: 'int', default: 0 },
      approved: { type: 'boolean', default: true },
    },
    trees: [{ type: 'adjacency-list' }],
    relations: {
      parent: { type: 'many-to-one', target: 'folder', inverseSide: 'children', treeParent: true },
      children: { type: 'one-to-many', target: 'folder', inverseSide: 'parent', treeChildren: true },
    },
  });
  const db = useFreshDatabase([Folder]);
  const options = { relations: { children: { relations: { children: true } } }, isolation: 'REPEATABLE READ' } as const;
  const addBranch = () => db.repo(Folder).sync({ id: 1, children: [{ id: 2, children: [{ id: 3 }] }] }, options);

  beforeEach(() => db.manager.insert(Folder, { id: 1 }));

  it('gets no other value when a branch of new nodes is added', async () => {
    await trigger(db, 'BEFORE UPDATE', 'folder', "RAISE 'Changed'", 'NEW IS DISTINCT FROM OLD');
    await addBranch();
    expect(await db.rows(Folder)).toHaveLength(3);
  });

  it('stays as it was where updates are suppressed, though a check and a trigger guard some of its columns', async () => {
    const [before] = await db.rows(Folder);
    await trigger(db, 'BEFORE UPDATE', 'folder', 'NEW.approved := FALSE', 'NEW.name <> OLD.name');
    await db.manager.query(`ALTER TABLE folder ADD CHECK (state IN ('open', 'shut'));
      CREATE TRIGGER z BEFORE UPDATE ON folder FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()`);
    await addBranch();
    expect(await db.rows(Folder)).toEqual([before, expect.anything(), expect.anything()]);
  });
});
