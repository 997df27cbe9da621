import { ArrayMinSize, Max } from 'class-validator';
import {
  ChildEntity,
  Column,
  DeleteDateColumn,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
  TableInheritance,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Genre {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @DeleteDateColumn() deletedAt: Date;
  @ManyToOne(() => Disc, (disc) => disc.genres) disc: Relation<Disc>;
}

@Entity()
class Album {
  @PrimaryGeneratedColumn() id: number;
  @Syncable() @OneToMany(() => Track, (track) => track.album) tracks: Track[];
  @Syncable() @OneToMany(() => Disc, (disc) => disc.album) discs: Disc[];
  @Syncable() @OneToMany(() => Credit, (credit) => credit.album) credits: Credit[];
  @Syncable() @OneToMany(() => Review, (review) => review.album) reviews: Review[];
  @Syncable() @ManyToMany(() => Genre) @JoinTable({ name: 'album_genres' }) genres: Genre[];
  @Column({ default: '' }) name: string;
  @Column({ type: 'integer', nullable: true }) singleId: number | null;
  @Syncable() @ManyToOne(() => Track) single: Relation<Track>;
  @Syncable({ update: true }) @ManyToOne(() => Album) original: Album;
}

@Entity()
class Track {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;
  @Column({ default: 0 }) place: number;
  @Column() albumId: number;
  @DeleteDateColumn() deletedAt: Date;
  @ManyToOne(() => Album, (album) => album.tracks) album: Album;
}

@Entity()
class Disc {
  @PrimaryGeneratedColumn() id: number;
  @ManyToOne(() => Album, (album) => album.discs) album: Album;
  @Syncable() @OneToMany(() => Genre, (genre) => genre.disc) genres: Genre[];
}

@Entity()
class Credit {
  @PrimaryGeneratedColumn() id: number;
  @Column({ type: 'integer', nullable: true }) discId: number | null;
  @ManyToOne(() => Disc, { onDelete: 'SET NULL' }) disc: Disc;
  @ManyToOne(() => Album, (album) => album.credits) album: Album;
}

@Entity()
class Review {
  @PrimaryGeneratedColumn() id: number;
  @Column() @Max(5) stars: number;
  @ManyToOne(() => Album, (album) => album.reviews) album: Album;
}

@Entity()
class Playlist {
  @PrimaryGeneratedColumn() id: number;
  @ArrayMinSize(2) @Syncable() @ManyToMany(() => Genre) @JoinTable() genres: Genre[];
  @Syncable() @ManyToOne(() => Album, { lazy: true }) cover: Promise<Album>;
}

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'kind' } })
class Show {
  @PrimaryGeneratedColumn() id: number;
}

@ChildEntity()
class Talk extends Show {}

@ChildEntity()
class Concert extends Show {
  @Syncable() @OneToMany(() => Encore, (encore) => encore.show) encores: Encore[];
}

@Entity()
class Encore {
  @PrimaryGeneratedColumn() id: number;
  @ManyToOne(() => Show) show: Show;
}

const db = useDatabase([Genre, Album, Track, Disc, Credit, Review, Playlist, Show, Talk, Concert, Encore]);

/** Enough for a call of several hundred rows. */
const ALBUMS = 50;
const times = <T>(length: number, make: (index: number) => T) => Array.from({ length }, (_, index) => make(index));
const idsOf = (rows: any[]) => rows.map(({ id }) => id);
const sync = (payload: any, options?: any): Promise<any> => db.repo(Album).sync(payload, options);
const liveTracks = async (albumId: number) =>
  (await db.rows(Track)).filter((row) => row.albumId === albumId && !row.deletedAt).map(({ id, title }) => [id, title]);
const genresOf = async (albumId: number) =>
  (await db.rows('album_genres')).filter((row) => row.albumId === albumId).map(({ genreId }) => genreId);

/** What is stored, as a payload. The last album has the tracks 197 to 200, and each the genres 1 and 2. */
let albums: any[];
let last: any;

beforeEach(async () => {
  await db.repo(Genre).sync(['folk', 'jazz', 'soul'].map((name) => ({ name })));
  const titles = ['a', 'b', 'c', 'd'];
  await sync(times(ALBUMS, () => ({ tracks: titles.map((title) => ({ title })), genres: [1, 2] })));
  albums = times(ALBUMS, (at) => ({
    id: at + 1,
    tracks: titles.map((title, place) => ({ id: at * 4 + place + 1, title })),
    genres: [{ id: 1 }, { id: 2 }],
  }));
  last = albums.at(-1);
});

describe('a large call in which most members are unchanged', () => {
  it('writes only the difference, and returns every member in its place', async () => {
    last.tracks = [last.tracks[3], { title: 'new' }, '197', { id: 198, title: 'edited' }];
    last.genres = [3, '2'];
    let result: any[] = [];

    const statements = await db.statements(async () => (result = await sync(albums)));

    expect(statements.filter((sql) => /^SELECT.*genres/s.test(sql))).toHaveLength(1);
    expect(await liveTracks(ALBUMS)).toEqual([
      [197, 'a'],
      [198, 'edited'],
      [200, 'd'],
      [201, 'new'],
    ]);
    expect(await genresOf(ALBUMS)).toEqual([2, 3]);
    expect(await db.rows('album_genres')).toHaveLength(2 * ALBUMS);
    expect((await db.rows(Track)).filter(({ deletedAt }) => deletedAt).map(({ id }) => id)).toEqual([199]);

    const { tracks, genres } = result.at(-1);
    expect(idsOf(tracks)).toEqual([200, 201, 197, 198]);
    expect(tracks[0]).toStrictEqual(await db.manager.findOneByOrFail(Track, { id: 200 }));
    expect(idsOf(genres)).toEqual([3, 2]);
    expect(genres[1]).toBe(result[0].genres[1]);
  });

  it('returns the members that an add leaves out after those that it lists', async () => {
    last.tracks = [last.tracks[2], { id: 197, title: 'edited' }];
    last.genres = [2];

    const result = await sync(albums, { relations: { tracks: { strategy: 'add' }, genres: { strategy: 'add' } } });

    expect(idsOf(result.at(-1).tracks)).toEqual([199, 197, 198, 200]);
    expect(idsOf(result.at(-1).genres)).toEqual([2, 1]);
    expect(await liveTracks(ALBUMS)).toHaveLength(4);
  });

  it('reports changes in input order', async () => {
    last.tracks[1].title = 'edited';
    last.tracks.push({ title: 'new' });
    last.genres.push(3);
    albums.at(-2).tracks[3].title = 'edited';

    const { changes } = await sync(albums, { dryRun: true });

    expect(changes.map(({ path }: any) => path)).toEqual([
      '[48].tracks[3]',
      '[49].tracks[1]',
      '[49].tracks[4]',
      '[49].genres[2]',
    ]);
  });

  it('stores what the payload held when it was called', async () => {
    last.tracks[0].title = 'edited';
    const pending = sync(albums);
    last.tracks[0].title = 'too late';
    last.tracks.length = 0;
    await pending;

    expect((await liveTracks(ALBUMS)).map(([, title]) => title)).toEqual(['edited', 'b', 'c', 'd']);
  });

  it('stores that too when it has to be planned again', async () => {
    last.tracks[0].title = 'edited';
    last.singleId = 198;
    const pending = sync(albums);
    last.tracks[0].title = 'too late';
    last.tracks.length = 0;
    last.genres = [];
    albums.length = 0;

    expect(await pending).toHaveLength(ALBUMS);
    expect((await liveTracks(ALBUMS)).map(([, title]) => title)).toEqual(['edited', 'b', 'c', 'd']);
    expect(await genresOf(ALBUMS)).toEqual([1, 2]);
  });

  it('stores that too while it waits for a lazy relation', async () => {
    await db.repo(Playlist).sync({ genres: [1, 2, 3] });
    const genres = [1, 2, 3];
    const pending = db.repo(Playlist).sync({ id: 1, genres, cover: Promise.resolve({ id: 1 }) });
    genres.length = 2;
    await pending;

    expect(await db.rows('playlist_genres_genre')).toHaveLength(3);
    expect(await db.rows(Playlist, 'coverId')).toEqual([{ coverId: 1 }]);
  });

  it('takes a list of a subclass of Array', async () => {
    class Ids extends Array {
      constructor(ids: number[]) {
        super();
        this.push(...ids);
      }
    }
    last.genres = new Ids([2, 3]);
    await sync(albums);
    expect(await genresOf(ALBUMS)).toEqual([2, 3]);
  });

  it('restores a listed member that is soft-removed', async () => {
    await db.manager.softDelete(Track, 198);
    await sync(albums);
    expect(await liveTracks(ALBUMS)).toHaveLength(4);
  });

  it('numbers positions among all members', async () => {
    await sync(albums, { relations: { tracks: { position: 'place' } } });
    expect((await db.rows(Track)).slice(-4).map(({ place }) => place)).toEqual([0, 1, 2, 3]);
  });

  it('refuses a stored member where only new ones are allowed', async () => {
    const payload = albums.map(({ id }) => (id === ALBUMS ? last : { id, genres: [1, 2, 1, 2] }));
    const error = await refusal(sync(payload, { relations: { tracks: { update: 'refuse' } } }));
    expect(error.issues.map(({ code }) => code)).toEqual(times(4, () => 'not_allowed'));
  });

  it("refuses another subclass's relation, even if it would change nothing", async () => {
    await db.manager.insert(
      Concert,
      times(199, () => ({})),
    );
    await db.manager.insert(Talk, {});
    await db.manager.insert(Encore, { show: { id: 200 } });
    const shows: any[] = times(200, (at) => ({ id: at + 1, encores: at === 199 ? [1] : [] }));

    expect(faults(await refusal(db.repo(Show).sync(shows)))).toEqual(['unknown_field at [199].encores']);
  });

  it('shows what the database does to an unchanged member by itself', async () => {
    await sync({ id: ALBUMS, discs: [{}] });
    await sync({ id: ALBUMS, credits: [{ discId: 1 }] });

    const result = await sync([...albums.slice(0, -1), { ...last, discs: [], credits: [{ id: 1 }] }]);

    expect(await db.rows(Credit, 'discId')).toEqual([{ discId: null }]);
    expect(result.at(-1).credits[0].discId).toBeNull();
  });
});

describe('an unchanged member that a large call names twice', () => {
  it.each(['tracks', 'genres'])('is one member of %s', async (relation) => {
    const before = await db.snapshot();
    const ids = idsOf(last[relation]);
    last[relation].push(ids[1]);

    expect(idsOf((await sync(albums, { retries: 0 })).at(-1)[relation])).toEqual(ids);
    expect(await db.snapshot()).toEqual(before);
  });

  it('is one object, when a to-one points at it', async () => {
    last.single = 198;
    const album = (await sync(albums)).at(-1);

    expect(album.single).toBe(album.tracks[1]);
    expect((await db.rows(Album)).at(-1).singleId).toBe(198);
  });

  it('is found by its natural key too', async () => {
    last.tracks.push({ title: 'b', place: 7 });
    await sync(albums, { relations: { tracks: { uniqueBy: 'title' } } });

    expect(await liveTracks(ALBUMS)).toHaveLength(4);
    expect((await db.rows(Track))[197]).toMatchObject({ id: 198, place: 7 });
  });

  it('is the live namesake of a soft-removed member', async () => {
    await db.manager.update(Track, 197, { title: 'b', deletedAt: new Date() });
    last.tracks[0].title = 'b';

    await sync(albums, { relations: { tracks: { uniqueBy: 'title' } } });

    expect((await liveTracks(ALBUMS)).map(([id]) => id)).toEqual([198, 199, 200]);
  });

  const edit = { id: 197, title: 'other' };
  const backUp = { single: { update: true, relations: { album: { update: true } } } };

  it.each<[string, () => unknown, object]>([
    ['in its own list', () => last.tracks.push(edit), {}],
    ['under another parent', () => albums[0].tracks.push({ id: 197 }), { tracks: { transfer: true } }],
    ['by a second mention of its parent', () => albums.push({ id: ALBUMS, tracks: { add: [edit] } }), {}],
    [
      'by a deeper mention of its parent that leaves it out',
      () => (last.single = { ...(last.tracks[0] = edit), album: { id: ALBUMS, tracks: [edit] } }),
      backUp,
    ],
  ])('must not be contradicted %s', async (_, contradict, relations) => {
    const before = await db.snapshot();
    contradict();

    expect((await refusal(sync(albums, { relations }))).code).toBe('duplicate_input');
    expect(await db.snapshot()).toEqual(before);
  });
});

describe('a parent that a large call names again', () => {
  it('by its natural key is returned with the children of both mentions', async () => {
    await db.manager.update(Album, ALBUMS, { name: 'last' });
    for (const album of albums) album.name = album === last ? 'last' : '';
    last.tracks = [{ title: 'first' }];
    albums.push({ id: 999, name: 'last', tracks: { add: [{ title: 'second' }] } });

    const result = await sync(albums, { uniqueBy: 'name', relations: { tracks: { strategy: 'add' } } });

    expect(idsOf(result.at(-1).tracks)).toEqual([201, 202, 197, 198, 199, 200]);
    expect(await liveTracks(ALBUMS)).toHaveLength(6);
  });

  it('deeper down gets a new child once', async () => {
    const tracks = { strategy: 'add' };
    last.tracks = [{ title: 'new' }];
    albums[0].original = { id: ALBUMS, tracks: [{ title: 'new' }] };

    await sync(albums, { relations: { tracks, original: { relations: { tracks } } } });

    expect((await liveTracks(ALBUMS)).slice(4)).toEqual([[201, 'new']]);
  });
});

describe('an unchanged link in a large call', () => {
  it('is made to the live namesake of a soft-removed target, under every parent', async () => {
    await db.manager.update(Genre, 2, { name: 'soul', deletedAt: new Date() });
    await db.manager.createQueryBuilder().relation(Album, 'genres').of(idsOf(albums)).add(3);
    for (const album of albums) album.genres = [1, { id: 2, name: 'soul' }];

    const result = await sync(albums, { relations: { genres: { uniqueBy: 'name' } } });

    expect(idsOf(result.at(-1).genres)).toEqual([1, 3]);
    expect(await genresOf(ALBUMS)).toEqual([1, 2, 3]);
  });

  it('stays if a table with no primary key has it twice', async () => {
    const query = (sql: string) => db.dataSource.query(sql);
    await query('ALTER TABLE album_genres RENAME TO keyed');
    try {
      await query('CREATE TABLE album_genres AS SELECT * FROM keyed');
      await query(`INSERT INTO album_genres VALUES (${ALBUMS}, 2)`);
      await sync(albums);
      expect(await genresOf(ALBUMS)).toEqual([1, 2, 2]);
    } finally {
      await query('DROP TABLE album_genres');
      await query('ALTER TABLE keyed RENAME TO album_genres');
    }
  });

  it('is not returned if the call soft-removes its target', async () => {
    await sync({ id: 1, discs: [{}] });
    await db.manager.update(Genre, 2, { disc: { id: 1 } });
    albums[0].discs = [{ id: 1, genres: [{ id: 2, deletedAt: '2030-01-02T03:04:05Z' }] }];

    const result = await sync(albums, { relations: { discs: { relations: { genres: { fields: ['deletedAt'] } } } } });

    expect((await db.rows(Genre))[1].deletedAt).not.toBeNull();
    expect(idsOf(result.at(-1).genres)).toEqual([1]);
  });

  it('is refused under every parent if its target is soft-removed', async () => {
    await db.manager.softDelete(Genre, 2);
    const { issues } = await refusal(sync(albums));
    expect(issues.map(({ path }) => path)).toEqual(times(ALBUMS, (at) => `[${at}].genres[1]`));
  });

  it('stays, but is not returned, if its target is out of scope and missing rows are ignored', async () => {
    const result = await sync(albums, { relations: { genres: { scope: { name: 'folk' }, onMissing: 'ignore' } } });

    expect(result.map(({ genres }: any) => idsOf(genres))).toStrictEqual(times(ALBUMS, () => [1]));
    expect(await genresOf(ALBUMS)).toEqual([1, 2]);
  });
});

describe('unchanged members of a large call are seen', () => {
  it("by their parent's hooks", async () => {
    const seen: number[][] = [];
    db.subscribe({ listenTo: () => Album, beforeUpdate: ({ entity }: any) => void seen.push(idsOf(entity.tracks)) });
    last.name = 'edited';

    await sync(albums);

    expect(seen).toEqual([[197, 198, 199, 200]]);
  });

  it('by their own validators', async () => {
    await db.manager.insert(Review, { stars: 9, album: { id: ALBUMS } });
    last.reviews = [{ id: 1, stars: 9 }];
    expect((await refusal(sync(albums))).path).toBe('[49].reviews[0].stars');
  });

  it("by their parent's validators", async () => {
    const playlists = db.repo(Playlist);
    await playlists.sync(times(100, () => ({ genres: [1, 2] })));
    const before = await db.snapshot();

    await playlists.sync(times(100, (at) => ({ id: at + 1, genres: [1, 2] })));

    expect(await db.snapshot()).toEqual(before);
  });
});
