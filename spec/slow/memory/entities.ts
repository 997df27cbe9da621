import {
  Column,
  Entity,
  Index,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';

@Entity()
@Syncable({ uniqueBy: 'sku' })
export class Article {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) sku: string;
  @Column({ type: 'varchar', nullable: true, unique: true }) barcode: string | null;
  @Column({ default: 0 }) stock: number;
}

@Entity()
@Syncable({ uniqueBy: 'code' })
export class Document {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) code: string;
  @Column('jsonb') body: object;
}

@Entity()
@Syncable({ uniqueBy: 'code' })
export class Basket {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) code: string;
  @Syncable()
  @OneToMany(() => Item, (item) => item.basket)
  items: Item[];
}

@Entity()
export class Item {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Index() @Column() basketId: number;
  @ManyToOne(() => Basket, (basket) => basket.items, { nullable: false }) basket: Relation<Basket>;
}

/** Its parent is named by a natural key. */
@Entity()
@Syncable({ uniqueBy: 'code' })
export class Topic {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) code: string;
  @Column({ default: 0 }) rank: number;
  @Index() @Column({ type: 'int', nullable: true }) parentId: number | null;
  @Syncable({ strategy: 'attach' })
  @ManyToOne(() => Topic)
  parent: Relation<Topic> | null;
}

/** Its parent is named by the key column, which only the database checks. */
@Entity()
export class Folder {
  @PrimaryColumn() id: number;
  @Index() @Column({ type: 'int', nullable: true }) parentId: number | null;
  @ManyToOne(() => Folder) parent: Relation<Folder> | null;
}

export const entities = [Article, Document, Basket, Item, Topic, Folder];
