import { Column, Entity, PrimaryColumn } from 'typeorm';
import { describeOn, TestDatabase } from '../../fixtures/harness';
import { mysqlServer } from '../../fixtures/harness/mysql-server';

@Entity()
class Sample {
  @PrimaryColumn() id: number;
  @Column({ default: 0 }) rank: number;
  @Column('json', { nullable: true }) details: any;
  @Column('timestamp', { nullable: true }) takenAt: Date | null;
  @Column('float', { nullable: true }) weight: number | null;
  @Column('double', { nullable: true }) depth: number | null;
  @Column('double', { precision: 10, scale: 2, nullable: true }) price: number | null;
  @Column('datetime', { nullable: true, onUpdate: 'CURRENT_TIMESTAMP' }) editedAt: Date | null;
  @Column('bit', { precision: 8, nullable: true }) flags: any;
}

const SENT = { details: { a: 1 }, takenAt: new Date(1e12), weight: 2.5, depth: 2.5, price: 2.5, flags: 3 };

// A named time zone can only be given to a server as it starts, unless its zone tables are loaded.
describeOn('mysql')('a column that only other rows of a batch are sent', () => {
  const db = new TestDatabase();
  let server: { url: string; stop(): Promise<void> };

  const exactly = `SELECT CONCAT(details) AS details, UNIX_TIMESTAMP(takenAt) AS takenAt, weight + 0e0 AS weight, depth,
    price + 0e0 AS price, flags + 0 AS flags FROM sample WHERE id < 3 ORDER BY id`;

  beforeAll(async () => {
    server = await mysqlServer({}, { TZ: 'EST5EDT,M3.2.0,M11.1.0' });
    db.mysqlUrl = server.url;
    await db.open([Sample]);
  });
  // Both times are 01:30 there, once before the clocks go back and once after.
  beforeEach(() =>
    db.dataSource.transaction(async (manager) => {
      const rest =
        "JSON_OBJECT('x', 96.79557019695433e0, 'y', 12345678901234567890.12), 1.2345678, 0.1e0 + 0.2e0, -2.72, 49";
      await manager.query("SET time_zone = '+00:00'");
      await manager.query(`INSERT INTO sample (id, takenAt, details, weight, depth, price, flags) VALUES
        (1, '2024-11-03 05:30:00', ${rest}), (2, '2024-11-03 06:30:00', ${rest}), (3, '2024-01-01', ${rest})`);
      await manager.query("SET time_zone = 'SYSTEM'");
    }),
  );
  afterEach(() => db.clear());
  afterAll(() => db.close().finally(() => server?.stop()));

  it.each(
    Object.entries(SENT).flatMap(([name, value]) => [
      [name, value],
      [name, null],
    ]),
  )('keeps every digit while one gets %s = %j', async (name: any, value) => {
    const before = await db.dataSource.query(exactly);

    await db.repo<any>(Sample).sync([
      { id: 1, rank: 1 },
      { id: 3, [name]: value },
      { id: 2, rank: 2 },
    ]);

    expect(await db.dataSource.query(exactly)).toEqual(before);
    const rows = await db.manager.find<any>(Sample, { order: { id: 'ASC' } });
    expect(rows.map(({ rank }) => rank)).toEqual([1, 2, 0]);
    expect(rows[2][name]).toEqual(name === 'flags' && value ? Buffer.from([3]) : value);
  });

  it('is stamped by its own ON UPDATE, as in a row that is sent alone', async () => {
    const editedAt = new Date(1e12);

    await db.repo(Sample).sync([
      { id: 1, rank: 1 },
      { id: 2, editedAt },
    ]);

    const rows = await db.manager.find(Sample, { order: { id: 'ASC' } });
    expect([rows[0].editedAt! > editedAt, rows[1].editedAt, rows[2].editedAt]).toEqual([true, editedAt, null]);
  });
});
