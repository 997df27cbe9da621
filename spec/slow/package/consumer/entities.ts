import 'reflect-metadata';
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

@Entity()
export class Tag {
  @PrimaryGeneratedColumn('uuid') id!: string;
  @Column({ unique: true }) name!: string;
}

@Entity()
export class Post {
  @PrimaryGeneratedColumn() id!: number;
  @Column() title!: string;

  @Syncable()
  @OneToMany(() => Link, (link) => link.post)
  links!: Link[];

  @Syncable({ strategy: 'add', uniqueBy: 'name' })
  @ManyToMany(() => Tag)
  @JoinTable()
  tags!: Tag[];
}

@Entity()
export class Link {
  @PrimaryGeneratedColumn() id!: number;
  @Column() url!: string;
  @ManyToOne(() => Post, (post) => post.links, { nullable: false }) post!: Relation<Post>;
}

// TypeORM 1 has no `sqlite` driver, and so no type for it.
const type = (process.env.DRIVER ?? 'sqljs') as 'sqljs' | 'better-sqlite3';
const driver = type === 'sqljs' ? { type } : { type, database: ':memory:' };

export const options = { ...driver, entities: [Post, Link, Tag], synchronize: true };
