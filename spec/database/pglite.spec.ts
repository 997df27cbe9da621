import { Column, DataSource, Entity, ManyToOne, OneToMany, PrimaryColumn, PrimaryGeneratedColumn } from 'typeorm';
import { EntitySyncer, Syncable } from 'typeorm-syncable';
import { describeOn, faults, inTimeZone, refusal } from '../../fixtures/harness';
import { json } from '../../fixtures/shapes/checks';

@Entity()
class Folder {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) name: string;
  @Syncable() @OneToMany('File', 'folder') files: any[];
}

@Entity()
class File {
  @PrimaryColumn('bytea') hash: Buffer;
  @Column('bytea', { nullable: true }) content: Buffer;
  @Column('bigint', { nullable: true }) size: string;
  @Column('jsonb', { nullable: true }) meta: any;
  @Column('timestamptz', { nullable: true }) at: Date;
  @Column('timestamp', { nullable: true }) seenAt: Date;
  @ManyToOne('Folder', 'files') folder: any;
}

// It is embedded, and so runs along with SQLite.
describeOn('sqlite')('PGlite', () => {
  let source: DataSource;
  let syncer: any;
  const writes: string[] = [];
  const names = async () => (await source.query('SELECT name FROM folder ORDER BY name')).map(({ name }: any) => name);
  const files = () => source.query(`SELECT encode(hash, 'hex') || ' ' || encode(content, 'hex') AS file FROM file`);

  beforeAll(async () => {
    const { PGliteDriver } = (globalThis as any).requireOutside('typeorm-pglite');
    const { driver } = new PGliteDriver({});
    source = await new DataSource({
      type: 'postgres',
      driver,
      entities: [Folder, File],
      synchronize: true,
    }).initialize();
    source.logger.logQuery = (sql) => void (/^(INSERT|UPDATE|DELETE)/.test(sql) && writes.push(sql));
    syncer = new EntitySyncer(source);
  });
  afterEach(async () => {
    source.subscribers.length = 0;
    await source.query('TRUNCATE folder, file RESTART IDENTITY');
  });
  afterAll(() => source.destroy());

  it.each([1, 2])('inserts, updates and removes bytes, in %i rows at a time', async (count) => {
    const hashes = [Buffer.from([1]), Buffer.from([2])].slice(0, count);
    const holding = (...bytes: number[]) => hashes.map((hash) => ({ hash, content: Buffer.from(bytes) }));
    const stored = (content: string) => hashes.map((hash) => ({ file: `${hash.toString('hex')} ${content}` }));

    await syncer.sync(Folder, { name: 'a', files: holding(0, 92, 255) });
    expect(await files()).toEqual(stored('005cff'));
    await syncer.sync(File, holding(39));
    expect(await files()).toEqual(stored('27'));
    await syncer.sync(Folder, { id: 1, files: [] });
    expect(await files()).toEqual([]);
  });

  it('takes a loaded row back with no write', async () => {
    const bytes = Buffer.from([1]);
    const file = { hash: bytes, content: bytes, size: '12', meta: { a: [1] }, at: new Date() };
    await syncer.sync(Folder, { name: 'a', files: [file] });
    const loaded = await source.manager.find(Folder, { relations: { files: true } });
    writes.length = 0;

    for (const form of [loaded, json(loaded), { id: 1, files: [file] }]) await syncer.sync(Folder, form);

    expect(writes).toEqual([]);
  });

  describe('in New York', () => {
    inTimeZone('America/New_York');

    it('stores a timestamp without a zone in UTC, as PGlite does a Date', async () => {
      await syncer.sync(File, { hash: Buffer.from([1]), seenAt: '2024-03-01T12:00:00Z' });
      await syncer.sync(File, json(await source.manager.find(File)));

      expect(await source.query('SELECT "seenAt"::text AS at FROM file')).toEqual([{ at: '2024-03-01 12:00:00' }]);
    });
  });

  it('runs calls one at a time, so that one which fails undoes no other', async () => {
    await syncer.sync(Folder, { name: 'taken' });
    const failing = refusal(syncer.sync(Folder, [{ name: 'lost' }, { name: 'taken' }]));
    const others = ['a', 'b', 'c'].map((name) => syncer.sync(Folder, { name, files: [{ hash: Buffer.from(name) }] }));
    const [error] = await Promise.all([failing, ...others]);

    expect([faults(error), await names()]).toEqual([['constraint at [1]'], ['a', 'b', 'c', 'taken']]);
  });

  it('neither commits nor undoes a transaction that another runner has open', async () => {
    await source.query('BEGIN');
    await source.manager.insert(Folder, { name: 'a' });
    await syncer.sync(Folder, { name: 'b' });
    await refusal(syncer.sync(Folder, { name: 'a' }));
    expect(await names()).toEqual(['a', 'b']);
    await source.query('ROLLBACK');

    expect(await names()).toEqual([]);
  });

  it("undoes a hook's call through the data source along with the call that fired it", async () => {
    source.subscribers.push({
      listenTo: () => File,
      async afterInsert() {
        await syncer.sync(Folder, { name: 'log' });
        throw new Error('Refused.');
      },
    });

    await expect(syncer.sync(Folder, { name: 'a', files: [{ hash: Buffer.from([1]) }] })).rejects.toThrow('Refused.');
    expect(await names()).toEqual([]);
  });

  it('stays open after an abort', async () => {
    const controller = new AbortController();
    source.subscribers.push({ afterInsert: () => new Promise(() => controller.abort(new Error('Stop.'))) });
    await expect(syncer.sync(Folder, { name: 'a' }, { signal: controller.signal })).rejects.toThrow('Stop.');
    source.subscribers.length = 0;
    await syncer.sync(Folder, { name: 'b' });

    expect(await names()).toEqual(['b']);
  });
});
