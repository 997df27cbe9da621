import {
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';
import { itBehavesLikeAnyShape, json, pluck, store, table, times } from '../../fixtures/shapes/checks';

@Entity()
class Publisher {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
}

@Entity()
class Book {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;
  @Syncable() @ManyToOne(() => Publisher, { lazy: true }) publisher: Promise<Publisher | null>;
  @Syncable() @OneToMany(() => Chapter, (chapter) => chapter.book, { lazy: true }) chapters: Promise<Chapter[]>;
}

@Entity()
class Chapter {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;
  @Column() bookId: number;
  @ManyToOne(() => Book, (book) => book.chapters, { lazy: true }) book: Promise<Book>;
}

@Entity()
class Album {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;
  @Syncable() @OneToMany(() => Song, (song) => song.album, { eager: true }) songs: Song[];
  @Syncable() @ManyToMany(() => Publisher, { eager: true }) @JoinTable({ name: 'release' }) publishers: Publisher[];
}

@Entity()
class Song {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;
  @Column() albumId: number;
  @ManyToOne(() => Album, (album) => album.songs) album: Relation<Album>;
}

describe('a lazy relation', () => {
  const db = useDatabase([Publisher, Book, Chapter]);
  const books = (): any => db.repo(Book);
  const chapters = async () => pluck(await db.rows(Chapter), 'title');
  const find = () => db.manager.findOneByOrFail(Book, { id: 1 });

  beforeEach(async () => {
    await store(db, Publisher, { name: 'Harbour' }, { name: 'Summit' });
    await db.manager.insert(Book, { title: 'Tides', publisher: { id: 1 } as any });
    await store(db, Chapter, { title: 'Ebb', bookId: 1 }, { title: 'Flow', bookId: 1 });
  });

  it('takes plain values, and returns promises that need no further read', async () => {
    const book = await books().sync({ id: 1, publisher: 2, chapters: [{ title: 'Slack' }, 2] });
    expect(await chapters()).toEqual(['Flow', 'Slack']);
    expect(await table(db, Book, 'publisherId')).toEqual([[2]]);

    const statements = await db.statements(async () => {
      await expect(book.chapters).resolves.toMatchObject([{ title: 'Slack' }, { title: 'Flow' }]);
      await expect(book.publisher).resolves.toMatchObject({ name: 'Summit' });
    });
    expect(statements).toEqual([]);
  });

  it('still loads on demand when the payload did not name it', async () => {
    const book = await books().sync({ id: 1, title: 'Currents' });
    expect(pluck(await book.chapters, 'title').sort()).toEqual(['Ebb', 'Flow']);
  });

  it('is neither read nor touched on an entity that never loaded it', async () => {
    const book = Object.assign(await find(), { title: 'Currents' });
    const statements = await db.statements(() => books().sync(book));
    expect(statements.filter((sql) => sql.includes('chapter'))).toEqual([]);
    expect(await table(db, Book, 'title', 'publisherId')).toEqual([['Currents', 1]]);
    expect(await chapters()).toEqual(['Ebb', 'Flow']);
  });

  it('is synced from an entity that loaded and edited it', async () => {
    const book = await find();
    (await book.chapters).find(({ id }) => id === 2)!.title = 'Flood';
    await books().sync(book);
    expect(await chapters()).toEqual(['Ebb', 'Flood']);
  });

  it('is synced from a promise assigned to an entity', async () => {
    const book = await find();
    book.chapters = Promise.resolve([Object.assign(new Chapter(), { title: 'Slack' })]);
    book.publisher = Promise.resolve(null);
    await books().sync(book);
    expect(await chapters()).toEqual(['Slack']);
    expect(await table(db, Book, 'publisherId')).toEqual([[null]]);
  });

  it('is refreshed by syncRelated once loaded', async () => {
    const book = await find();
    await book.chapters;
    await books().syncRelated(book, 'chapters', { add: [{ title: 'Slack' }], delete: [1] });
    expect(pluck(await book.chapters, 'title').sort()).toEqual(['Flow', 'Slack']);
    expect(await chapters()).toEqual(['Flow', 'Slack']);
  });

  itBehavesLikeAnyShape(db, {
    root: Book,
    graph: (title, size) => ({ title, publisher: 1, chapters: times(size, () => ({ title })) }),
    edit: ({ id }) => ({ id, publisher: 2, chapters: [{ title: 'Only' }] }),
    events: ['update Book', 'insert Chapter', 'remove Chapter', 'remove Chapter'],
  });
});

describe('an eager relation', () => {
  const db = useDatabase([Publisher, Album, Song]);
  const albums = (): any => db.repo(Album);
  const songs = async () => pluck(await db.rows(Song), 'title');

  beforeEach(async () => {
    await store(db, Publisher, { name: 'Harbour' }, { name: 'Summit' });
    await store(db, Album, { title: 'Tides', publishers: [{ id: 1 }] });
    await store(db, Song, { title: 'Ebb', albumId: 1 }, { title: 'Flow', albumId: 1 });
  });

  it('is untouched when absent, also by a later save of the result', async () => {
    await db.manager.save(await albums().sync({ id: 1, title: 'Currents' }));
    expect(await songs()).toEqual(['Ebb', 'Flow']);
    expect(await db.rows('release')).toEqual([{ albumId: 1, publisherId: 1 }]);
  });

  it('can be found, edited and sent back', async () => {
    const album = json(await db.manager.findOneBy(Album, { id: 1 }));
    expect(await db.writes(() => albums().sync(album))).toEqual([]);

    album.songs = [...album.songs.filter(({ id }: Song) => id === 2), { title: 'Slack' }];
    album.publishers = [2];
    await albums().sync(album);
    expect(await songs()).toEqual(['Flow', 'Slack']);
    expect(await db.rows('release')).toEqual([{ albumId: 1, publisherId: 2 }]);
  });

  it('is refreshed whole by syncRelated under add', async () => {
    const album = await db.manager.findOneByOrFail(Album, { id: 1 });
    await albums().syncRelated(album, 'songs', [{ title: 'Slack' }], { strategy: 'add' });
    expect(pluck(album.songs, 'title').sort()).toEqual(['Ebb', 'Flow', 'Slack']);
    expect(await songs()).toEqual(['Ebb', 'Flow', 'Slack']);
  });

  itBehavesLikeAnyShape(db, {
    root: Album,
    graph: (title, size) => ({ title, publishers: [1], songs: times(size, () => ({ title })) }),
    edit: ({ id, songs }) => ({ id, publishers: [2], songs: songs.map((song: Song) => ({ ...song, title: 'Live' })) }),
    events: ['update Song', 'update Song'],
  });
});
