import { setTimeout as sleep } from 'node:timers/promises';
import { Column, DataSource, Entity, JoinTable, ManyToMany, MoreThan, PrimaryGeneratedColumn, Unique } from 'typeorm';
import { EntitySyncer, Syncable } from 'typeorm-syncable';
import { describeOn, faults, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Zone {
  @PrimaryGeneratedColumn() id: number;
}

@Entity()
@Unique(['code'])
class Sensor {
  @PrimaryGeneratedColumn() id: number;
  @Column() code: string;
  @Column('text', { nullable: true, select: false }) note: string;
  @Column({ default: 0 }) count: number;
  @Syncable() @ManyToMany(() => Zone) @JoinTable({ name: 'placement' }) zones: Zone[];
}

describeOn('postgres')('statements that a connection sends often', () => {
  const db = useDatabase([Sensor, Zone]);
  let dataSource: DataSource;
  let syncer: EntitySyncer;
  let failures: string[];
  let count: number;

  const edit = (options = {}, on = syncer) => on.sync(Sensor, { id: 1, count: ++count }, options);
  const storedCount = async () => (await db.rows(Sensor, 'count'))[0].count;
  const prepared = (): Promise<any[]> =>
    dataSource.query(`SELECT statement, generic_plans::int AS kept FROM pg_prepared_statements ORDER BY statement`);
  const verbs = async () => (await prepared()).map(({ statement }) => statement.split(' ')[0]);

  async function often(work: (turn: number) => Promise<unknown>) {
    for (let turn = 0; turn < 15; turn++) await work(turn);
  }

  beforeEach(async () => {
    await db.manager.insert(Sensor, { code: 'a' });
    await db.manager.query('INSERT INTO zone VALUES (1), (2)');
    dataSource = await new DataSource({ ...db.connection({ max: 1 }), entities: [Sensor, Zone] }).initialize();
    syncer = new EntitySyncer(dataSource);
    [failures, count] = [[], 0];
    jest.spyOn(dataSource.logger, 'logQueryError').mockImplementation((error) => failures.push(String(error)));
    // A slow machine must not end a statement's life in the middle of a test.
    jest.spyOn(performance, 'now').mockReturnValue(0);
  });

  afterEach(async () => {
    jest.restoreAllMocks();
    await dataSource.destroy();
    await db.manager.query('DROP TABLE IF EXISTS child, placement, sensor CASCADE');
    await db.dataSource.synchronize(false);
  });

  it('are prepared, and keep their plans', async () => {
    await edit();
    expect(await prepared()).toEqual([]);

    await often(() => edit());

    expect(await verbs()).toEqual(['SELECT', 'UPDATE']);
    expect((await prepared()).map(({ kept }) => kept > 0)).toEqual([true, true]);
    expect([await storedCount(), failures]).toEqual([16, []]);
  });

  it('keep a plan for a few rows as for one', async () => {
    await db.manager.insert(Sensor, { code: 'b' });

    await often((turn) =>
      syncer.sync(Sensor, [
        { id: 1, count: turn + 1 },
        { id: 2, count: -turn - 1 },
      ]),
    );

    expect((await prepared()).map(({ kept }) => kept > 0)).toEqual([true, true]);
    expect(await db.rows(Sensor, 'count')).toEqual([{ count: 15 }, { count: -15 }]);
  });

  it('are closed after ten seconds, so that a plan does not outlive the size of its table', async () => {
    await often(() => edit());

    jest.spyOn(performance, 'now').mockReturnValue(10_000);
    await edit();

    expect(await prepared()).toEqual([]);
    await often(() => edit());
    expect([await verbs(), await storedCount(), failures]).toEqual([['SELECT', 'UPDATE'], 31, []]);
  });

  it('stay prepared after one is refused, even on its first use', async () => {
    await often(async () => {
      expect(faults(await refusal(syncer.sync(Sensor, { code: 'a' })))).toEqual(['constraint at ']);
    });

    await syncer.sync(Sensor, { code: 'b' });

    expect([await verbs(), await db.rows(Sensor, 'code')]).toEqual([['INSERT'], [{ code: 'a' }, { code: 'b' }]]);
  });

  describe('are not prepared', () => {
    it('behind a pooler, whose process id is not that of the session', async () => {
      const runner = dataSource.createQueryRunner();
      (await runner.connect()).processID++;
      await runner.release();

      await often(() => edit());

      expect([await prepared(), await storedCount()]).toEqual([[], 15]);
    });

    it('in a call that may not be tried again', async () => {
      await often(() => edit({ retries: 0 }));

      expect([await prepared(), await storedCount()]).toEqual([[], 15]);
    });

    it.each([{ id: MoreThan(0) }, { code: 'a' }])('where they read within a scope', async (scope) => {
      await often(() => edit({ scope }));

      expect([await verbs(), await storedCount()]).toEqual([['UPDATE'], 15]);
    });

    it('for a large batch', async () => {
      await often((turn) =>
        syncer.sync(
          Sensor,
          Array.from({ length: 101 }, (_, at) => ({ code: `${turn} ${at}` })),
        ),
      );

      expect([await prepared(), (await db.rows(Sensor)).length]).toEqual([[], 1516]);
    });

    it.each([
      ['row security', 'ALTER TABLE sensor ENABLE ROW LEVEL SECURITY'],
      ['child tables', 'CREATE TABLE child () INHERITS (sensor)'],
    ])('on a table with %s', async (_, sql) => {
      await db.manager.query(sql);

      await often(() => edit());

      expect([await prepared(), await storedCount()]).toEqual([[], 15]);
    });
  });

  describe('follow a domain', () => {
    afterEach(() => db.manager.query('DROP DOMAIN brief CASCADE'));

    it.each([
      ['brief', 'text', (text: string) => text],
      ['brief[]', 'text[]', (text: string) => `{${text}}`],
    ])('whose limit a column of type %s can lose', async (before, after, noteOf) => {
      await db.manager.query(
        `CREATE DOMAIN brief AS varchar(5); ALTER TABLE sensor ALTER note TYPE ${before} USING NULL`,
      );
      await often((turn) => syncer.sync(Sensor, { code: `old ${turn}`, note: noteOf('short') }));

      await db.manager.query(`ALTER TABLE sensor ALTER note TYPE ${after}`);
      await syncer.sync(Sensor, { code: 'new', note: noteOf('lengthy') });

      expect(await db.manager.query(`SELECT note::text FROM sensor WHERE code = 'new'`)).toEqual([
        { note: noteOf('lengthy') },
      ]);
    });

    it('whose default can change', async () => {
      await db.manager.query(`CREATE DOMAIN brief AS text DEFAULT 'old'; ALTER TABLE sensor ADD extra brief`);
      await often((turn) => syncer.sync(Sensor, { code: `old ${turn}` }));

      await db.manager.query(`ALTER DOMAIN brief SET DEFAULT 'new'`);
      await syncer.sync(Sensor, { code: 'new' });

      expect(await db.manager.query(`SELECT extra FROM sensor WHERE code = 'new'`)).toEqual([{ extra: 'new' }]);
    });
  });

  describe('that are out of date', () => {
    it('do not round a value as the column once did', async () => {
      await db.manager.query('ALTER TABLE sensor ALTER note TYPE real USING NULL');
      const add = (code: string) => syncer.sync(Sensor, { code, note: '0.123456789012' });
      await often((turn) => add(`old ${turn}`));
      expect(await verbs()).toEqual(['INSERT']);

      await db.manager.query('ALTER TABLE sensor ALTER note TYPE text');
      await add('new');

      expect((await db.rows(Sensor, 'code', 'note')).at(-1)).toEqual({ code: 'new', note: '0.123456789012' });
    });

    it('do not refuse a key that its column now holds', async () => {
      await db.manager.query('ALTER TABLE placement ALTER "zoneId" TYPE smallint');
      await db.manager.query('INSERT INTO zone VALUES (70000)');
      // A new row's links are neither read nor returned, so the server itself would not object.
      await often((turn) => syncer.sync(Sensor, { code: `old ${turn}`, zones: [1] }));
      expect(await verbs()).toEqual(['INSERT', 'INSERT', 'SELECT']);

      await db.manager.query('ALTER TABLE placement ALTER "zoneId" TYPE integer');
      await syncer.sync(Sensor, { code: 'new', zones: [70_000] });

      expect((await db.rows('placement', 'zoneId')).slice(15)).toEqual([{ zoneId: 70_000 }]);
    });

    it.each(['DEALLOCATE ALL', 'DISCARD ALL', 'ALTER TABLE sensor ALTER count TYPE smallint'])(
      'after %s fail once, unseen, and are given up',
      async (sql) => {
        await often(() => edit());

        await dataSource.query(sql);
        await often(() => edit({ retries: 1 }));

        expect([await storedCount(), failures]).toEqual([30, [expect.stringContaining('out of date')]]);
        expect(await prepared()).toEqual([]);
      },
    );

    it("leave the caller's transaction usable", async () => {
      await often(() => edit());

      await dataSource.transaction(async (manager) => {
        await manager.insert(Sensor, { code: 'own' });
        await manager.query('DEALLOCATE ALL');
        await edit({}, new EntitySyncer(manager));
      });

      expect([await db.rows(Sensor, 'code', 'count'), failures.length]).toEqual([
        [
          { code: 'a', count: 16 },
          { code: 'own', count: 0 },
        ],
        1,
      ]);
    });

    it.each(['beforeInsert', 'beforeSync'])('do not make %s fire twice', async (hook) => {
      await often((turn) => syncer.sync(Sensor, { code: `old ${turn}` }));
      const heard = jest.fn();
      dataSource.subscribers.push({ [hook]: heard });

      await dataSource.query('DEALLOCATE ALL');
      await syncer.sync(Sensor, { code: 'new' });

      expect([heard.mock.calls.length, (await db.rows(Sensor)).length]).toEqual([1, 17]);
    });

    it('give way to the true error if a column is gone', async () => {
      await often(() => edit());

      await db.manager.query('ALTER TABLE sensor DROP code');

      await expect(edit()).rejects.toMatchObject({ driverError: { code: '42703' } });
    });
  });

  it('outlast a migration that adds a column or an index', async () => {
    await often(() => edit());

    await db.manager.query('ALTER TABLE sensor ADD extra int; CREATE INDEX ON sensor (count)');
    await edit();

    expect([await verbs(), await storedCount(), failures]).toEqual([['SELECT', 'UPDATE'], 16, []]);
  });

  it('do not deadlock a migration that they wait for', async () => {
    const waiting = `SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))`;
    const held = `SELECT mode FROM pg_locks WHERE granted AND relation = 'sensor'::regclass AND pid <> pg_backend_pid()`;
    await often((turn) => syncer.sync(Sensor, { code: `old ${turn}` }));
    let call!: Promise<unknown>;

    await db.dataSource.transaction(async (manager) => {
      await manager.query('CREATE INDEX ON sensor (count)');
      call = syncer.sync(Sensor, { code: 'new' });
      while (!(await manager.query(waiting)).length) await sleep(5);
      expect(await manager.query(held)).toEqual([]);
      await manager.query('ALTER TABLE sensor ADD extra int');
    });

    await call;
    expect([(await db.rows(Sensor)).length, failures]).toEqual([17, []]);
  });

  describe('with a search path for each tenant', () => {
    const other = `${db.schema}_other`;
    const copy = () => db.manager.query(`CREATE TABLE ${other}.sensor AS TABLE sensor`);
    const counts = async () => [await storedCount(), (await db.manager.query(`TABLE ${other}.sensor`))[0].count];

    beforeEach(async () => {
      await dataSource.destroy();
      const options = { ...db.connection({ max: 1 }), schema: undefined, entities: [Sensor, Zone] };
      syncer = new EntitySyncer((dataSource = await new DataSource(options as any).initialize()));
      await db.manager.query(`CREATE SCHEMA ${other}`);
    });

    afterEach(() => db.manager.query(`DROP SCHEMA ${other} CASCADE`));

    it("are not carried over to another tenant's table, which may have row security", async () => {
      await copy();
      await often(() => edit());

      await dataSource.query(`SET search_path = ${other}`);
      await edit();

      expect([await counts(), await prepared()]).toEqual([[15, 16], []]);
    });

    it('do not write to a table that a new one has come before', async () => {
      await dataSource.query(`SET search_path = ${other}, ${db.schema}`);
      await often(() => edit());
      expect(await verbs()).toEqual(['SELECT', 'UPDATE']);

      await copy();
      await edit();

      expect(await counts()).toEqual([15, 16]);
    });
  });

  it('give the true error when the look at their table fails too', async () => {
    const role = `${db.schema}_guest`;
    await dataSource.query(`CREATE ROLE ${role}; SET ROLE ${role}`);
    try {
      await often(() => expect(edit()).rejects.toMatchObject({ driverError: { code: '42501' } }));
    } finally {
      await dataSource.query(`RESET ROLE; DROP ROLE ${role}`);
    }
  });
});
