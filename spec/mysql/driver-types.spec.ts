import * as orm from 'typeorm';
import { Column, Entity, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { describeOn, isMariadb, TestDatabase } from '../../fixtures/harness';

@Entity()
class Genre {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) name: string;
}

@Entity()
class Album {
  @PrimaryGeneratedColumn('uuid') id: string;
  @Column() title: string;
  @Column('json', { nullable: true }) credits: object;
  @orm.VersionColumn() version: number;
  @orm.UpdateDateColumn() updatedAt: Date;
  @Syncable({ position: 'position' }) @orm.OneToMany(() => Track, (track) => track.album) tracks: Track[];
  @Syncable({ create: true, uniqueBy: 'name' }) @orm.ManyToMany(() => Genre) @orm.JoinTable() genres: Genre[];
}

@Entity()
@orm.Unique(['album', 'position'])
class Track {
  @PrimaryGeneratedColumn('uuid') id: string;
  @Column() name: string;
  @Column() position: number;
  @orm.ManyToOne(() => Album, (album) => album.tracks) album: Relation<Album>;
}

/** What MariaDB takes and MySQL 8 does not. */
const MARIADB_ONLY = [
  /\bRETURNING\b/i,
  /\b(NEXTVAL|LASTVAL|NEXT VALUE FOR|SYS_GUID|JSON_COMPACT|JSON_EQUALS)\b/i,
  /\bSET STATEMENT\b|\bBEGIN NOT ATOMIC\b|\bWAIT \d|\bROWS EXAMINED\b|\bFETCH FIRST\b/i,
  /\bAS (UUID|INET[46]|INT|INTEGER|VARCHAR|TEXT)\b/i,
  /\(\s*VALUES\s*\(/i,
  /\bseq_\d|\/\*M!|@@(in_transaction|wsrep|tx_isolation)/i,
];

describeOn('mysql').each([
  ['mysql', 'varchar'],
  ['mariadb', isMariadb ? 'uuid' : 'varchar'],
])('type: %j', (type, uuidType) => {
  const db = new TestDatabase(process.env.MYSQL_URL?.replace(/^\w+/, type));
  beforeAll(() => db.open([Genre, Album, Track]));
  afterEach(() => db.clear());
  afterAll(() => db.close());

  const sync = (payload: any, options?: any): Promise<any> => db.repo<any>(Album).sync(payload, options);
  const named = (...names: string[]) => names.map((name) => ({ name }));

  it.each(['v4', 'v7'])(`keeps %s keys in a ${uuidType} column, and matches them in either case`, async (uuid) => {
    const { id, tracks } = await sync({ title: 'Demo', tracks: named('One', 'Two', 'Three') }, { uuid });

    await sync({ id: id.toUpperCase(), tracks: [{ id: tracks[2].id.toUpperCase() }, { id: tracks[0].id }] });

    expect(await db.dataSource.query('SHOW COLUMNS FROM track LIKE "id"')).toMatchObject([
      { Type: expect.stringContaining(uuidType) },
    ]);
    expect(await db.dataSource.query('SELECT id, name, albumId FROM track ORDER BY position')).toEqual([
      { id: tracks[2].id, name: 'Three', albumId: id },
      { id: tracks[0].id, name: 'One', albumId: id },
    ]);
  });

  it('returns a JSON string of digits as a string, so that it can be sent back', async () => {
    const album = await sync({ title: 'Demo', credits: '42' });

    expect(album.credits).toBe('42');
    expect(await db.writes(() => sync(album))).toEqual([]);
    expect(await db.dataSource.query('SELECT JSON_TYPE(credits) AS type FROM album')).toEqual([{ type: 'STRING' }]);
  });

  it('pages through UUID keys in the order that the column sorts them', async () => {
    const albums = await sync(Array.from({ length: 40 }, (_, index) => ({ title: `Volume ${index}` })));
    const kept: string[] = albums.slice(0, 10).map(({ id }: Album) => id);

    const counts = await db.repo(Album).massSync(
      kept.map((id) => ({ id })),
      { strategy: 'replace', scope: 'all', chunkSize: 3 },
    );

    expect(counts).toMatchObject({ unchanged: 10, removed: 30 });
    expect((await db.rows(Album)).map(({ id }) => id).sort()).toEqual(kept.sort());
  });

  it('sends no RETURNING, nor other SQL that only MariaDB takes', async () => {
    const statements = await db.statements(async () => {
      const album = await sync({
        title: 'Demo',
        credits: {},
        tracks: named('One', 'Two'),
        genres: named('Folk', 'Jazz'),
      });
      await sync({ ...album, credits: { mix: 'live' }, tracks: album.tracks.toReversed(), genres: named('folk') });
      await db.repo<any>(Album).syncRelated(album.id, 'tracks', { add: named('Three') });
      await db.repo(Album).massSync([{ title: 'Live' }], { strategy: 'replace', scope: { title: orm.Not('') } });
    });

    expect(statements.map((sql) => sql.split(' ')[0])).toEqual(
      expect.arrayContaining(['SELECT', 'INSERT', 'UPDATE', 'DELETE']),
    );
    expect(statements.filter((sql) => MARIADB_ONLY.some((pattern) => pattern.test(sql)))).toEqual([]);
    expect(await db.rows(Album, 'title')).toEqual([{ title: 'Live' }]);
  });
});
