import { Column, Entity, Index, PrimaryGeneratedColumn, UpdateDateColumn } from 'typeorm';
import { describeOn, faults, isMariadb, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
@Index(['shelf', 'rank'])
@Index('report.code', ['code'], { unique: true })
class Report {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: 0 }) shelf: number;
  @Column({ default: 0 }) rank: number;
  @Column('varchar', { nullable: true }) code: string;
  @Column('json', { nullable: true }) body: any;
  @Column('float', { nullable: true }) score: number;
  @UpdateDateColumn({ precision: 0, default: () => 'CURRENT_TIMESTAMP', onUpdate: 'CURRENT_TIMESTAMP' }) editedAt: Date;
}

describeOn('mysql')('on MySQL', () => {
  const db = useDatabase([Report], { extra: { connectionLimit: 1 } });
  const sync = (payload: any, options?: any): Promise<any> => db.repo<any>(Report).sync(payload, options);
  const onMysqlItself = isMariadb ? it.skip : it;

  it('JSON that is larger than the sort buffer is read like any other', async () => {
    await sync(Array.from({ length: 50 }, (_, at) => ({ shelf: at + 2 })));
    const feed = [3, 2, 1].map((rank) => ({ rank, body: { text: 'y'.repeat(300_000) } }));
    const mirror = { uniqueBy: 'rank', scope: { shelf: 1 }, strategy: 'replace' } as const;
    await sync(feed, mirror);

    await sync(feed.slice(1), mirror);
    await db.repo(Report).massSync(feed.slice(2), mirror);

    expect((await db.rows(Report, 'id', 'rank')).slice(50)).toEqual([{ id: 53, rank: 1 }]);
  });

  it.each([100_000.5, 100_001.5, -1_000_005, 1_234_565, 1_234_575])(
    'the float %d, which is halfway between two that the server prints, is not written again',
    async (score) => {
      await sync({ score });

      expect(await db.writes(() => sync({ id: 1, score }))).toEqual([]);
    },
  );

  it('an update date without fractions is not rounded into the future', async () => {
    await sync({});

    await db.dataSource.query('SET timestamp = 1700000000.9');
    await sync({ id: 1, rank: 1 }).finally(() => db.dataSource.query('SET timestamp = DEFAULT'));

    const [{ at }] = await db.dataSource.query('SELECT UNIX_TIMESTAMP(editedAt) AS at FROM report');
    expect(Number(at)).toBe(1_700_000_000);
  });

  onMysqlItself('a unique index with a dot in its name is named in full', async () => {
    expect((await refusal(sync([{ code: 'A' }, { code: 'A' }]))).message).toContain('report.code');
  });

  onMysqlItself('a JSON key that is too long is traced to its row', async () => {
    const error = await refusal(sync([{ body: {} }, { body: { ['k'.repeat(70_000)]: 1 } }]));

    expect([faults(error), await db.rows(Report)]).toEqual([['invalid_value at [1]'], []]);
  });

  onMysqlItself.each([
    ['CAST(code AS UNSIGNED)', { code: 'abc' }],
    ['CAST(code AS CHAR(3))', { code: 'abcdefg' }],
    ['CAST(body AS UNSIGNED ARRAY)', { body: ['x'] }],
    ['CAST(body AS UNSIGNED ARRAY)', { body: [-1] }],
    ['CAST(body AS UNSIGNED ARRAY)', { body: [[1]] }],
    ['CAST(body AS CHAR(3) ARRAY)', { body: ['abcdefg'] }],
    ['100 DIV (shelf - 1)', { shelf: 1 }],
    ['shelf * 9223372036854775807', { shelf: 2 }],
  ])('a value that an index on %s refuses is traced to its row: %j', async (expression, row) => {
    await db.dataSource.query(`CREATE INDEX computed ON report ((${expression}))`);

    const error = await refusal(sync([{}, row])).finally(() => db.dataSource.query('DROP INDEX computed ON report'));

    expect([faults(error), await db.rows(Report)]).toEqual([['invalid_value at [1]'], []]);
  });
});
