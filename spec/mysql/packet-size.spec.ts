import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { describeOn, faults, refusal, TestDatabase } from '../../fixtures/harness';
import { mysqlServer } from '../../fixtures/harness/mysql-server';

@Entity()
class Scan {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) name: string;
  @Column('mediumtext', { nullable: true }) text: string;
  @Column('mediumblob', { nullable: true }) image: Buffer;
}

const PACKET = 64 * 1024;

const contents = (rows: any[]) => rows.map(({ id, name, text, image }) => [id, name, text ?? image.toString('hex')]);

// The setting is global, so this file has a server to itself.
describeOn('mysql')('a max_allowed_packet of 64 KB', () => {
  const db = new TestDatabase();
  let server: { url: string; stop(): Promise<void> };

  beforeAll(async () => {
    server = await mysqlServer({ max_allowed_packet: PACKET });
    db.mysqlUrl = server.url;
    await db.open([Scan]);
  });
  afterEach(() => db.clear());
  afterAll(() => db.close().finally(() => server?.stop()));

  const sync = (rows: object[], options?: any): Promise<any> =>
    db.repo<any>(Scan).sync(rows, { uniqueBy: 'name', ...options });
  const scans = (length: number, values: (index: number) => object) =>
    Array.from({ length }, (_, index) => ({ name: `scan ${index}`, ...values(index) }));

  it.each([
    ['many short rows', 3000, (seed: number) => ({ text: `${seed}` })],
    ['text in which every character is escaped', 60, (seed: number) => ({ text: `${seed}${`'\\`.repeat(2000)}` })],
    ['text of four-byte characters', 60, (seed: number) => ({ text: `${seed}${'😀'.repeat(2000)}` })],
    ['binary values', 60, (seed: number) => ({ image: Buffer.alloc(8000, seed) })],
  ])('takes %s, inserted, matched, updated and removed', async (_, count, values) => {
    for (const shift of [0, 1]) {
      const rows = scans(count, (index) => values(index + shift));
      const expected = contents(rows.map((row, index) => ({ id: index + 1, ...row })));

      expect(contents(await sync(rows))).toEqual(expected);
      expect(contents(await db.rows(Scan))).toEqual(expected);
    }

    await sync([{ name: 'scan 1' }], { strategy: 'replace', scope: 'all' });
    expect(await db.rows(Scan, 'id')).toEqual([{ id: 2 }]);
  });

  it('is asked for only once', async () => {
    await sync(scans(200, () => ({ text: 'draft' })));

    const sent = await db.record(() => sync(scans(200, () => ({ text: 'final' }))));

    expect(sent.filter(({ sql }) => sql.includes('max_allowed_packet'))).toEqual([]);
  });

  it('takes a row that nearly fills a packet', async () => {
    const rows = scans(3, (index) => ({ text: `${index}`.repeat(PACKET - 2000) }));

    await sync(rows);

    expect(await db.rows(Scan, 'name', 'text')).toEqual(rows);
  });

  it('names a row that no packet can hold, and writes nothing', async () => {
    const rows = scans(5, (index) => ({ text: 'x'.repeat(index === 3 ? 2 * PACKET : 10_000) }));

    expect(faults(await refusal(sync(rows)))).toEqual(['invalid_value at [3]']);
    expect(await db.rows(Scan)).toEqual([]);
  });
});
