import { Column, DataSource, Entity, Index, PrimaryGeneratedColumn } from 'typeorm';
import { EntitySyncer } from 'typeorm-syncable';
import { describeOn, TestDatabase } from '../../fixtures/harness';

@Entity()
class Asset {
  @PrimaryGeneratedColumn() id: number;
  @Index() @Column() tenantId: number;
  @Index() @Column() name: string;
  @Column({ default: 0 }) count: number;
}

@Entity()
class Gauge {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: 0 }) count: number;
}

type Work = (syncer: EntitySyncer, count: number) => Promise<unknown>;

const TURNS = 15;

describeOn('postgres')('a call that is made often enough for the server to keep its plans', () => {
  const db = new TestDatabase();
  let dataSource: DataSource;

  const edits = (first: number, length: number, count: number) =>
    Array.from({ length }, (_, at) => ({ id: first + at, count }));

  /** The most rows and index entries that one turn reads. */
  async function mostRead(table: string, work: Work): Promise<number> {
    const sql = `SELECT pg_stat_get_xact_tuples_returned(indrelid) + sum(pg_stat_get_xact_tuples_returned(indexrelid)) AS n
      FROM pg_index WHERE indrelid = $1::regclass GROUP BY indrelid`;
    let most = 0;
    for (let count = 1; count <= TURNS; count++) {
      await dataSource.transaction(async (manager) => {
        const [before] = await manager.query(sql, [table]);
        await work(new EntitySyncer(manager), count);
        most = Math.max(most, (await manager.query(sql, [table]))[0].n - before.n);
      });
    }
    return most;
  }

  beforeAll(async () => {
    await db.open([Asset, Gauge]);
    // Tenant 0 has half of the rows, and each other tenant has five. Many share a name.
    await db.manager.query(`INSERT INTO asset ("tenantId", name)
        SELECT CASE WHEN n <= 50000 THEN 1 + n / 5 ELSE 0 END,
          CASE WHEN n <= 50001 THEN 'common' || n % 500 ELSE 'own' || n % 2000 END
        FROM generate_series(1, 100000) n;
      INSERT INTO gauge (count) SELECT 0 FROM generate_series(1, 2000);
      ANALYZE asset, gauge`);
  });

  beforeEach(async () => {
    dataSource = await new DataSource({ ...db.connection({ max: 1 }), entities: [Asset, Gauge] }).initialize();
    // A slow machine must not end a statement's life in the middle of a test.
    jest.spyOn(performance, 'now').mockReturnValue(0);
  });

  afterEach(async () => {
    jest.restoreAllMocks();
    await dataSource.destroy();
  });

  afterAll(() => db.close());

  it.each<[string, number, Work]>([
    ['2 rows in its scope', 60_000, (syncer, n) => syncer.sync(Asset, edits(60_000, 2, n), { scope: { tenantId: 0 } })],
    [
      '20 rows in its scope',
      70_000,
      (syncer, n) => syncer.sync(Asset, edits(70_000, 20, n), { scope: { tenantId: 0 } }),
    ],
    [
      'a row by two columns',
      50_001,
      (syncer, count) => syncer.updateOrCreate(Asset, { tenantId: 0, name: 'common1' }, { count }),
    ],
  ])("does not read all of a large tenant's rows for %s", async (_, id, work) => {
    expect(await mostRead('asset', work)).toBeLessThan(1000);
    expect(await db.manager.findOneBy(Asset, { id })).toMatchObject({ count: TURNS });
  });

  it('does not scan a table of 2,000 rows for two of them', async () => {
    expect(await mostRead('gauge', (syncer, count) => syncer.sync(Gauge, edits(5, 2, count)))).toBeLessThan(100);
    expect(await db.manager.countBy(Gauge, { count: TURNS })).toBe(2);
  });
});
