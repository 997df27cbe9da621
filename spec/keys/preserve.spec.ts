import {
  Column,
  CreateDateColumn,
  Entity,
  Generated,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  Tree,
  TreeChildren,
  TreeParent,
  UpdateDateColumn,
  VersionColumn,
} from 'typeorm';
import { EntitySyncer, Syncable, SyncConfigError } from 'typeorm-syncable';
import { database, describeOn, faults, useDatabase } from '../../fixtures/harness';
import { json, pluck, refused, table, times } from '../../fixtures/shapes/checks';

@Entity()
class Album {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '' }) title: string;
  @Column({ default: 1 }) tenant: number;
  @CreateDateColumn() createdAt: Date;
  @UpdateDateColumn() updatedAt: Date;
  @VersionColumn() version: number;
  @Column({ type: 'int', nullable: true }) sequelId: number | null;
  @Syncable({ strategy: 'attach' }) @ManyToOne('Album') sequel: Album | null;
  @Syncable({ preserve: 'id' }) @OneToMany('Song', 'album') songs: Song[];
}

@Entity()
class Song {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Column() albumId: number;
  @ManyToOne('Album', 'songs') album: any;
}

@Syncable({ preserve: ['id', 'updatedAt'] })
@Entity()
@Tree('materialized-path')
class Folder {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @UpdateDateColumn() updatedAt: Date;
  @TreeParent() parent: Folder | null;
  @Syncable() @TreeChildren() children: Folder[];
}

const preserve = ['id', 'createdAt', 'updatedAt', 'version'] as const;
const [createdAt, updatedAt] = [new Date('2001-02-03T04:05:06.789Z'), new Date('2002-03-04T05:06:07.890Z')];
const old = { createdAt, updatedAt, version: 4 };

describe('preserve', () => {
  const db = useDatabase([Album, Song, Folder]);
  const albums = () => db.repo(Album);
  const stored = (id: number) => db.manager.findOneByOrFail(Album, { id });

  it('gives a new row the id, dates and version that were sent, as hooks and the result show', async () => {
    const seen: unknown[] = [];
    const note = ({ entity }: any) => void seen.push({ ...entity });
    db.subscribe({ listenTo: () => Album, beforeInsert: note, afterInsert: note });
    const sent = { id: 70, ...old };

    expect((await albums().sync(sent, { preserve, dryRun: true })).data).toMatchObject(sent);
    expect(await albums().sync(json(sent), { preserve })).toMatchObject(sent);
    expect(await stored(70)).toMatchObject(sent);
    expect(seen).toMatchObject([sent, sent]);
    expect(await db.writes(() => albums().sync(sent, { preserve }))).toEqual([]);
    expect((await db.manager.save(Album, {})).id).toBe(71);
  });

  it('generates what is not named, not sent, or null', async () => {
    await albums().sync({ id: 5, ...old }, { preserve: 'id' });
    await albums().sync(json({ id: null, createdAt: null, version: null }), { preserve });

    for (const album of [await stored(5), await stored(6)]) {
      expect(album.version).toBe(1);
      expect(Math.min(+album.createdAt, +album.updatedAt)).toBeGreaterThan(+updatedAt);
    }
  });

  it('leaves a stored row its id and dates, and takes its version as a condition', async () => {
    await albums().sync({ id: 5, title: 'a', ...old }, { preserve });
    const dates = { createdAt: new Date(1e12), updatedAt: new Date(1e12) };
    const byTitle = { preserve, uniqueBy: 'title' } as const;
    expect(await db.writes(() => albums().sync({ id: 9, title: 'a', ...dates }, byTitle))).toEqual([]);

    await albums().sync({ id: 5, title: 'b', version: 4, ...dates }, { preserve });
    expect(await stored(5)).toMatchObject({ title: 'b', createdAt, version: 5 });
    expect((await stored(5)).updatedAt.getFullYear()).toBeGreaterThan(2020);
    expect((await refused(db, () => albums().sync({ id: 5, version: 9 }, { preserve }))).code).toBe('stale');
  });

  it('writes no date that was sent only for an update function to see', async () => {
    await albums().sync(old, { update: () => true });
    expect((await stored(1)).createdAt).not.toEqual(createdAt);
  });

  it.each([undefined, 1, 2, 100])(
    'keeps generated ids clear of preserved ones, in batches of %s',
    async (chunkSize) => {
      const rows = [
        { title: 'x', songs: [{ name: 'x' }] },
        { id: 2, title: 'b', songs: [{ name: 'y' }, { id: 2, name: 'b' }] },
        { title: 'y' },
        { id: 1, title: 'a', songs: [{ id: 1, name: 'a' }] },
        { id: 3, title: 'c', songs: [{ id: 3, name: 'c' }] },
      ];
      if (chunkSize) expect(await albums().massSync(rows, { preserve, chunkSize })).toMatchObject({ inserted: 5 });
      else expect(pluck(await albums().sync(rows, { preserve }), 'id')).toEqual([4, 2, 5, 1, 3]);

      expect((await table(db, Album, 'id', 'title')).join(' ')).toBe('1,a 2,b 3,c 4,x 5,y');
      expect((await table(db, Song, 'id', 'name', 'albumId')).join(' ')).toBe('1,a,1 2,b,2 3,c,3 4,x,4 5,y,2');
    },
  );

  it('rejects a row whose turn comes only after its id was generated, and does not take the two for one', async () => {
    const rows = [
      { id: 1, songs: { add: [{ name: 'a' }] } },
      { id: 1, songs: { add: [{ id: 1, name: 'a' }] } },
    ];
    const codes: string[] = [];
    await albums().massSync(rows, { preserve, onReject: ({ code }) => codes.push(code) });
    expect([codes, await table(db, Song, 'id')]).toEqual([['duplicate_input'], [[1]]]);
  });

  it('ties each row to its id where rows with and without one become ready together', async () => {
    const rows = [{ title: 'x' }, { id: 7, title: 'a', sequelId: 9 }, { title: 'y' }, { id: 9, title: 'b' }];
    const result = await albums().sync(rows, { preserve });

    expect(result.map(({ id, title }) => `${id},${title}`).join(' ')).toBe('10,x 7,a 11,y 9,b');
    expect((await table(db, Album, 'id', 'title')).join(' ')).toBe('7,a 9,b 10,x 11,y');
  });

  it('keeps a parent without an id clear of its children’s, and their update dates through the tree’s writes', async () => {
    await db.repo(Folder).sync({ name: 'top', updatedAt, children: [{ id: 1, name: 'below', updatedAt }] });

    expect((await table(db, Folder, 'id', 'name', 'parentId', 'mpath')).join(' ')).toBe('1,below,2,2.1. 2,top,,2.');
    expect(pluck(await db.manager.find(Folder), 'updatedAt')).toEqual([updatedAt, updatedAt]);
  });

  it.each([undefined, 1])('lets keys point at ids that come earlier or later, in batches of %s', async (chunkSize) => {
    const rows = [
      { id: 10, sequelId: 20, ...old },
      { id: 20, sequel: { id: 10 }, ...old },
      { id: 30, sequelId: 30, ...old, songs: [{ name: 'a', albumId: 30 }] },
    ];
    const copy = () =>
      chunkSize ? albums().massSync(rows, { preserve, chunkSize }) : albums().sync(rows, { preserve });
    await copy();

    expect((await table(db, Album, 'id', 'sequelId')).join(' ')).toBe('10,20 20,10 30,30');
    expect(await db.manager.find(Album)).toMatchObject([old, old, old]);
    expect(await table(db, Song, 'albumId')).toEqual([[30]]);
  });

  it('inserts a chain of preserved ids in one statement', async () => {
    const rows = times(30, (at) => ({ id: at + 1, sequelId: at < 29 ? at + 2 : null }));
    expect(await db.writes(() => albums().sync(rows, { preserve }))).toHaveLength(1);
    expect(await table(db, Album, 'id', 'sequelId')).toEqual(rows.map(Object.values));
  });

  it('does not take an id that is out of scope, or under another parent', async () => {
    await albums().sync([{ id: 1, tenant: 2, songs: [{ id: 8, name: 'theirs' }] }, { id: 2 }], { preserve });
    const outside = () => albums().sync({ id: 1, title: 'mine' }, { preserve, scope: { tenant: 1 } });
    const taken = () => albums().sync({ id: 2, songs: [{ id: 8, name: 'mine' }] });

    expect(faults(await refused(db, outside))).toEqual(['not_found at ']);
    expect(faults(await refused(db, taken))).toEqual(['not_found at songs[0]']);
  });

  it('is bound by create and fields', async () => {
    const barred = () => albums().sync({ id: 5 }, { preserve, create: false });
    const dated = () => albums().sync({ id: 5, createdAt }, { preserve, fields: 'title' });

    expect((await refused(db, barred)).code).toBe('not_found');
    expect(faults(await refused(db, dated))).toEqual(['not_allowed at createdAt']);
  });

  it('keeps an id of 0, or refuses it where the server would replace it', async () => {
    const copy = () => albums().sync({ id: 0 }, { preserve, onMissing: 'create' });
    if (database === 'mysql') {
      expect(faults(await refused(db, copy))).toEqual(['invalid_value at id']);
      await db.dataSource.transaction(async (manager) => {
        await manager.query("SET sql_mode = CONCAT(@@sql_mode, ',NO_AUTO_VALUE_ON_ZERO')");
        await new EntitySyncer(manager).sync(Album, { id: 0 }, { preserve });
        await manager.query('SET sql_mode = DEFAULT');
      });
    } else await copy();
    expect(await table(db, Album, 'id')).toEqual([[0]]);
  });

  it('works in the other methods that create rows', async () => {
    await albums().firstOrCreate({ id: 10 }, old, { preserve });
    await albums().updateOrCreate({ title: 'b' }, { id: 20, ...old }, { preserve });
    await albums().syncRelated(10, 'songs', [{ id: 7, name: 'a' }]);
    await albums().clone(10, { id: 30, ...old }, { preserve });
    const work = db.syncer.unitOfWork();
    await work.fill(Album, { title: 'last' });
    expect(await work.fill(Album, { id: 31, ...old }, { preserve })).toMatchObject({ id: 31, ...old });
    await work.flush();

    const copies = [10, 20, 30, 31].map((id) => ({ id, ...old, ...(id === 10 && { version: 5, updatedAt: {} }) }));
    expect(await db.manager.find(Album, { order: { id: 'ASC' } })).toMatchObject([...copies, { id: 32 }]);
    expect((await table(db, Song, 'id', 'albumId')).join(' ')).toBe('7,10 8,30');
  });

  it('brings a row back under its own id in a merge', async () => {
    const base = json(await albums().sync({ id: 5, ...old, songs: [{ id: 7, name: 'a' }] }, { preserve }));
    await db.manager.delete(Song, 7);
    await albums().sync({ ...base, songs: [{ id: 7, name: 'b' }] }, { base, onConflict: 'sent' });
    expect(await table(db, Song, 'id', 'name')).toEqual([[7, 'b']]);
  });

  it('shows preserved dates as writable in the JSON Schema', () => {
    const { properties } = albums().jsonSchema({ preserve: 'createdAt' }) as any;
    expect([properties.createdAt.readOnly, properties.updatedAt.readOnly]).toEqual([undefined, true]);
  });

  it('refuses a name that is not generated, and a method that creates nothing', async () => {
    await expect(albums().sync([], { preserve: 'title' })).rejects.toThrow(/"title" is not generated/);
    await expect(albums().sync([], { preserve: 'sequel' })).rejects.toThrow(SyncConfigError);
    await expect(albums().massRemove([], { preserve } as any)).rejects.toThrow(SyncConfigError);
  });
});

@Entity()
class Ticket {
  @PrimaryColumn() code: string;
  @Column({ unique: true }) @Generated('increment') serial: number;
}

describeOn('postgres', 'mysql')('a preserved number that is no primary key', () => {
  const db = useDatabase([Ticket]);

  it('moves the counter too', async () => {
    await db.repo(Ticket).sync([{ code: 'a' }, { code: 'b', serial: 1 }], { preserve: 'serial' });
    expect((await table(db, Ticket, 'code', 'serial')).join(' ')).toBe('a,2 b,1');
  });
});

@Syncable({ preserve: 'id' })
@Entity()
class Entry {
  @PrimaryGeneratedColumn('identity', { type: 'bigint', generatedIdentity: 'ALWAYS' }) id: string;
}

describeOn('postgres')('the sequence behind preserved ids', () => {
  const db = useDatabase([Entry]);
  const sync = (...ids: (string | number)[]) => db.repo(Entry).sync(json(ids.map((id) => ({ id }))));
  const insert = async () => (await db.dataSource.query('INSERT INTO entry DEFAULT VALUES RETURNING id'))[0].id;
  const alter = (how: string) => db.dataSource.query(`ALTER SEQUENCE entry_id_seq ${how}`);
  afterEach(() => alter('INCREMENT 1 CACHE 1'));

  it('moves past them however far they are, never back, and not in a dry run', async () => {
    await db.repo(Entry).sync({ id: '50' }, { dryRun: true });
    expect(await insert()).toBe('1');
    await sync('9007199254740993');
    await db.manager.clear(Entry);
    await sync(3);
    expect(await insert()).toBe('9007199254740994');
  });

  it('keeps its step', async () => {
    await alter('INCREMENT 10');
    await sync(25);
    expect(await insert()).toBe('31');
    await sync(5_000_005);
    expect(await insert()).toBe('5000011');
  });

  it('ends past the highest of concurrent calls, and waits for no open insert', async () => {
    await db.dataSource.transaction(async (manager) => {
      await manager.query('INSERT INTO entry DEFAULT VALUES');
      await Promise.all([9e6, 3e6, 500, 6e6].map((id) => sync(id)));
    });
    expect(Number(await insert())).toBeGreaterThan(9e6);
  });

  it('is refused if sessions cache its values', async () => {
    await alter('CACHE 20');
    await expect(sync(5)).rejects.toThrow(/CACHE 1/);
    expect(await db.rows(Entry)).toEqual([]);
  });

  it.each([
    ['SELECT', 5],
    ['USAGE', 5e6],
  ])('names the grant that a role with %s lacks', async (privilege, id) => {
    const role = `${db.schema}_role`;
    const call = db.dataSource.transaction(async (manager) => {
      await manager.query(`CREATE ROLE ${role}; GRANT USAGE ON SCHEMA ${db.schema} TO ${role};
        GRANT ALL ON entry TO ${role}; GRANT ${privilege} ON entry_id_seq TO ${role}; SET LOCAL ROLE ${role}`);
      await new EntitySyncer(manager).sync(Entry, { id: String(id) });
    });
    await expect(call).rejects.toThrow(/GRANT UPDATE ON SEQUENCE .*entry_id_seq/);
    await expect(call).rejects.toThrow(SyncConfigError);
  });
});
