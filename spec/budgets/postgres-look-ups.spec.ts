import { setTimeout as sleep } from 'node:timers/promises';
import { Column, Entity, type EntityManager, PrimaryGeneratedColumn, Unique } from 'typeorm';
import { EntitySyncer } from 'typeorm-syncable';
import { describeOn, useDatabase } from '../../fixtures/harness';

@Entity()
@Unique(['site', 'sensor', 'day'])
class Sample {
  @PrimaryGeneratedColumn() id: number;
  @Column() site: number;
  @Column() sensor: number;
  @Column() day: number;
  @Column() value: number;
}

const [SENSORS, DAYS] = [600, 100];

describeOn('postgres')('a large batch in a larger table', () => {
  const db = useDatabase([Sample]);
  const oneDay = (more = {}) => Array.from({ length: SENSORS }, (_, sensor) => ({ sensor, day: 7, value: 1, ...more }));
  const edited = () => db.manager.find(Sample, { select: { day: true, id: true }, where: { value: 1 } });
  const byKey = { uniqueBy: ['site', 'sensor', 'day'] } as any;

  async function rowsRead(manager: EntityManager): Promise<number> {
    const sql = `SELECT seq_tup_read + idx_tup_fetch AS rows FROM pg_stat_xact_user_tables WHERE relid = 'sample'::regclass`;
    return Number((await manager.query(sql))[0].rows);
  }

  beforeEach(() =>
    db.manager.query(`INSERT INTO sample (site, sensor, day, value)
      SELECT 1, n % ${SENSORS}, n / ${SENSORS}, 0 FROM generate_series(0, ${SENSORS * DAYS - 1}) n`),
  );

  it.each<[string, object[], object]>([
    ['a key whose first parts have few values', oneDay({ site: 1 }), byKey],
    ['a key that the scope completes', oneDay(), { uniqueBy: ['sensor', 'day'], scope: { site: 1 } }],
    ['the primary key', oneDay().map(({ sensor }) => ({ id: 7 * SENSORS + sensor + 1, value: 1 })), {}],
  ])('reads only its own rows by %s', async (_, rows, options) => {
    await db.manager.query('ANALYZE sample');

    const read = await db.dataSource.transaction(async (manager) => {
      const before = await rowsRead(manager);
      await new EntitySyncer(manager).sync(Sample, rows, options);
      return (await rowsRead(manager)) - before;
    });

    expect(read).toBeGreaterThanOrEqual(SENSORS);
    expect(read).toBeLessThan(5 * SENSORS);
    expect((await edited()).map(({ day }) => day)).toEqual(Array(SENSORS).fill(7));
  });

  it('locks its rows in the order of the primary key, whatever their order in the payload', async () => {
    const middle = 7 * SENSORS + 300;
    const blocked = 'SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))';
    let call!: Promise<unknown>;

    const free = await db.dataSource.transaction(async (manager) => {
      await manager.query('SELECT 1 FROM sample WHERE id = $1 FOR UPDATE', [middle]);
      call = db.syncer.sync(Sample, oneDay({ site: 1 }).reverse(), byKey);
      while (!(await manager.query(blocked)).length) await sleep(5);
      return manager.query('SELECT id FROM sample WHERE day = 7 ORDER BY id FOR UPDATE SKIP LOCKED');
    });
    await call;

    expect([free.length, free[0].id]).toEqual([301, middle]);
    expect(await edited()).toHaveLength(SENSORS);
  });
});
