import {
  Column,
  DeleteDateColumn,
  Entity,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  type Relation,
  Unique,
} from 'typeorm';
import { Syncable, Through } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';

@Entity()
class Song {
  @PrimaryColumn() id: number;
  @DeleteDateColumn() deletedAt: Date;
}

@Entity()
class Playlist {
  @PrimaryColumn() id: number;
  @Syncable() @OneToMany(() => Entry, (entry) => entry.playlist) entries: Entry[];
  @Syncable({ position: 'position' }) @Through('entries.song') songs: Song[];
  @Syncable({ position: 'position' }) @OneToMany(() => Note, (note) => note.playlist) notes: Note[];
  @Column({ type: 'int', nullable: true }) themeId: number | null;
  @Syncable() @ManyToOne(() => Song) theme: Song;
}

@Entity()
@Unique(['playlist', 'position'])
class Entry {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: 99 }) position: number;
  @Column({ default: 0 }) volume: number;
  @ManyToOne(() => Playlist, (playlist) => playlist.entries) playlist: Relation<Playlist>;
  @Syncable() @ManyToOne(() => Song) song: Song;
}

@Entity()
class Note {
  @PrimaryColumn() id: number;
  @Column() text: string;
  @Column() position: number;
  @ManyToOne(() => Playlist, (playlist) => playlist.notes) playlist: Relation<Playlist>;
}

const db = useDatabase([Song, Playlist, Entry, Note]);
const sync = (payload: any): Promise<any> => db.repo(Playlist).sync(payload);

beforeEach(() => db.manager.insert(Song, [{ id: 1 }, { id: 2 }, { id: 3 }]));

describe('a parent that is named twice', () => {
  it('appends the rows of both mentions one after the other', async () => {
    await sync([
      { id: 1, notes: { add: [{ id: 1, text: 'a' }] } },
      { id: 1, notes: { add: [{ id: 2, text: 'b' }] } },
    ]);

    expect(await db.rows(Note, 'position')).toEqual([{ position: 0 }, { position: 1 }]);
  });
});

it('makes one pivot row of a new link that is listed both as a pivot row and as its target', async () => {
  await sync({ id: 1, entries: [{ song: 1, volume: 5 }], songs: [1] });

  expect(await db.rows(Entry, 'songId', 'volume')).toEqual([{ songId: 1, volume: 5 }]);
});

describe('a soft-removed shared row', () => {
  it('does not keep an ordered list from being sent back as it was read', async () => {
    await sync({ id: 1, songs: [1, 2, 3] });
    await db.manager.softDelete(Song, 1);

    await sync({ id: 1, songs: [2, 3] });

    expect(await db.rows(Entry, 'songId')).toEqual([{ songId: 1 }, { songId: 2 }, { songId: 3 }]);
  });

  it('stays linked when its holder is sent back as find() gave it', async () => {
    await sync({ id: 1, theme: 1 });
    await db.manager.softDelete(Song, 1);
    const read = await db.manager.findOne(Playlist, { where: { id: 1 }, relations: { theme: true } });

    await sync(JSON.parse(JSON.stringify(read)));

    expect(await db.rows(Playlist)).toEqual([{ id: 1, themeId: 1 }]);
  });
});

it('writes nothing when the result of a delete from an ordered list is sent back', async () => {
  await sync({ id: 1, notes: [1, 2, 3].map((id) => ({ id, text: 'a' })) });
  const result = await sync({ id: 1, notes: { delete: [1] } });

  expect(await db.writes(() => sync(JSON.parse(JSON.stringify(result))))).toEqual([]);
});
