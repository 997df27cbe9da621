import { Column, DataSource, Entity, JoinTable, ManyToMany, PrimaryGeneratedColumn } from 'typeorm';
import { EntitySyncer, Syncable } from 'typeorm-syncable';
import { describeOn, useDatabase } from '../../fixtures/harness';

@Entity()
class Zone {
  @PrimaryGeneratedColumn() id: number;
}

@Entity()
class Sensor {
  @PrimaryGeneratedColumn() id: number;
  @Column() code: string;
  @Column('text', { nullable: true, select: false }) note: string;
  @Column({ default: 0 }) count: number;
  @Syncable() @ManyToMany(() => Zone) @JoinTable({ name: 'placement' }) zones: Zone[];
}

describeOn('postgres')('a connection that has sent the same statements many times', () => {
  const db = useDatabase([Sensor, Zone]);
  let dataSource: DataSource;
  let syncer: EntitySyncer;
  let failures: string[];
  let count: number;

  const edit = () => syncer.sync(Sensor, { id: 1, count: ++count });
  const storedCount = async () => (await db.rows(Sensor, 'count'))[0].count;

  async function often(work: () => Promise<unknown>) {
    for (let call = 0; call < 15; call++) await work();
  }

  beforeEach(async () => {
    await db.manager.insert(Sensor, { code: 'a' });
    await db.manager.query('INSERT INTO zone VALUES (1), (70000)');
    // With no schema of its own, it finds its tables by the search path.
    const options = { ...db.connection({ max: 1 }), schema: undefined, entities: [Sensor, Zone] };
    dataSource = await new DataSource(options as any).initialize();
    syncer = new EntitySyncer(dataSource);
    [failures, count] = [[], 0];
    jest.spyOn(dataSource.logger, 'logQueryError').mockImplementation((error) => failures.push(String(error)));
  });

  async function resetSchema() {
    await db.manager.query('DROP TABLE placement, sensor');
    await db.dataSource.synchronize(false);
  }

  afterEach(async () => {
    await dataSource.destroy();
    await resetSchema();
  });

  it('keeps no prepared statement on the server', async () => {
    await often(edit);

    expect(await dataSource.query('SELECT name FROM pg_prepared_statements')).toEqual([]);
  });

  it('gives the first row the first id after the schema is reset', async () => {
    await often(() => syncer.sync(Sensor, { code: 'old' }));

    await resetSchema();

    expect([await syncer.sync(Sensor, { code: 'new' }), failures]).toMatchObject([{ id: 1 }, []]);
  });

  it.each(['DISCARD ALL', 'ALTER TABLE sensor ALTER count TYPE smallint', 'ALTER TABLE sensor ADD extra int'])(
    'goes on without a failure after %s',
    async (sql) => {
      await often(edit);

      await dataSource.query(sql);
      await edit();

      expect([await storedCount(), failures]).toEqual([16, []]);
    },
  );

  it('does not round a value as its column once did', async () => {
    await db.manager.query('ALTER TABLE sensor ALTER note TYPE real USING NULL');
    const add = (code: string) => syncer.sync(Sensor, { code, note: '0.123456789012' });
    await often(() => add('old'));

    await db.manager.query('ALTER TABLE sensor ALTER note TYPE text');
    await add('new');

    expect((await db.rows(Sensor, 'code', 'note')).at(-1)).toEqual({ code: 'new', note: '0.123456789012' });
  });

  it('does not refuse a key that its column now holds', async () => {
    await db.manager.query('ALTER TABLE placement ALTER "zoneId" TYPE smallint');
    await often(() => syncer.sync(Sensor, { code: 'old', zones: [1] }));

    await db.manager.query('ALTER TABLE placement ALTER "zoneId" TYPE integer');
    await syncer.sync(Sensor, { code: 'new', zones: [70_000] });

    expect((await db.rows('placement', 'zoneId')).slice(15)).toEqual([{ zoneId: 70_000 }]);
  });

  it("gives the server's error if a column is gone", async () => {
    await often(edit);

    await db.manager.query('ALTER TABLE sensor DROP code');

    await expect(edit()).rejects.toMatchObject({ driverError: { code: '42703' } });
  });

  it('writes to a new table that comes earlier in the search path', async () => {
    const other = `${db.schema}_other`;
    await dataSource.query(`CREATE SCHEMA ${other}; SET search_path = ${other}, ${db.schema}`);
    try {
      await often(edit);

      await db.manager.query(`CREATE TABLE ${other}.sensor AS TABLE sensor`);
      await edit();

      expect([await storedCount(), (await db.manager.query(`TABLE ${other}.sensor`))[0].count]).toEqual([15, 16]);
    } finally {
      await db.manager.query(`DROP SCHEMA ${other} CASCADE`);
    }
  });
});
