import {
  Column,
  DeleteDateColumn,
  Entity,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  type Relation,
  Tree,
  TreeChildren,
  TreeParent,
  VersionColumn,
} from 'typeorm';
import { MorphMany, MorphTo, Syncable, Through } from 'typeorm-syncable';
import { type TestDatabase, uuidColumn } from '../../fixtures/harness';

@Entity()
@Syncable({ uniqueBy: 'name' })
export class Artist {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) name: string;
}

@Entity()
@Syncable({ uniqueBy: 'code' })
export class Album {
  @PrimaryGeneratedColumn('uuid') id: string;
  @Column({ unique: true }) code: string;
  @Column({ default: 0 }) year: number;
  @VersionColumn() version: number;
  @OneToMany(() => Credit, (credit) => credit.album) credits: Credit[];

  @Syncable({ position: 'position' })
  @OneToMany(() => Track, (track) => track.album)
  tracks: Track[];

  @Syncable({ create: true })
  @Through('credits.artist')
  artists: (Artist & { pivot: Credit })[];

  @Syncable()
  @MorphMany(() => Review, 'subject')
  reviews: Review[];
}

@Entity()
@Syncable({ uniqueBy: 'code' })
export class Track {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) code: string;
  @Column({ default: 0 }) seconds: number;
  @Column() position: number;
  @ManyToOne(() => Album, (album) => album.tracks, { nullable: false }) album: Relation<Album>;
}

@Entity()
export class Credit {
  @PrimaryColumn(uuidColumn) albumId: string;
  @PrimaryColumn() artistId: number;
  @Column({ default: 0 }) royalty: number;
  @ManyToOne(() => Album, (album) => album.credits) album: Relation<Album>;
  @ManyToOne(() => Artist) artist: Relation<Artist>;
}

@Entity()
@Syncable({ uniqueBy: 'code' })
export class Review {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) code: string;
  @Column() subjectType: string;
  @Column() subjectId: string;
  @DeleteDateColumn() deletedAt: Date | null;
  @MorphTo(() => [Album], { type: 'subjectType', id: 'subjectId' }) subject: Relation<Album>;
}

@Entity()
@Tree('closure-table')
@Syncable({ uniqueBy: 'code' })
export class Genre {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) code: string;
  @TreeParent() parent: Relation<Genre> | null;
  @Syncable() @TreeChildren() children: Genre[];
}

@Entity()
export class ChartEntry {
  @PrimaryColumn({ length: 2 }) country: string;
  @PrimaryColumn() place: number;
  @Column() title: string;
}

export const records = [Artist, Album, Track, Credit, Review, Genre, ChartEntry];

export const coded = (...codes: string[]) => codes.map((code) => ({ code }));

/** One column of a table, in key order. */
export const stored = async (db: TestDatabase, entity: new () => object, column: string) =>
  (await db.rows(entity, column)).map((row) => row[column]);
