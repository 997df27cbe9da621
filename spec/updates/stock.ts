import { Min } from 'class-validator';
import {
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  type Relation,
  UpdateDateColumn,
  VersionColumn,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import type { TestDatabase } from '../../fixtures/harness';
import { streamOf } from '../bulk/catalog';

@Entity()
@Syncable({ uniqueBy: 'name' })
export class Brand {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) name: string;
  @Column({ default: '' }) log: string;
}

@Entity()
@Syncable({ uniqueBy: 'sku' })
export class Item {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) sku: string;
  @Min(0) @Column({ default: 0, unsigned: true }) stock: number;
  @Column({ default: '', length: 20 }) note: string;
  @Column({ default: 0 }) edition: number;
  @VersionColumn() version: number;
  @Column({ type: 'int', nullable: true }) brandId: number | null;
  @Syncable({ strategy: 'attach', create: true })
  @ManyToOne(() => Brand)
  brand: Relation<Brand> | null;
  @Syncable()
  @OneToMany(() => Lot, (lot) => lot.item)
  lots: Lot[];
  @Syncable({ strategy: 'replace', create: true })
  @ManyToMany(() => Brand)
  @JoinTable({ name: 'item_makers' })
  makers: Brand[];
}

@Entity()
@Syncable({ uniqueBy: 'code' })
export class Lot {
  @PrimaryGeneratedColumn() id: number;
  @Column() code: string;
  @Column({ default: 0 }) amount: number;
  @ManyToOne(() => Brand) supplier: Relation<Brand> | null;
  @Column() itemId: number;
  @ManyToOne(() => Item, (item) => item.lots, { nullable: false }) item: Relation<Item>;
}

@Entity()
export class Account {
  @PrimaryColumn() id: number;
  @Column({ type: 'bigint', default: 0 }) views: number;
  @Column({ type: 'decimal', precision: 10, scale: 2, default: 0 }) balance: number;
  @Column({ type: 'decimal', precision: 10, scale: 2, default: 0 }) exact: string;
  @Column({ default: false, select: false }) isLocked: boolean;
  @UpdateDateColumn() updatedAt: Date;
}

export const stock = [Brand, Item, Lot, Account];

export const add = (stored: any, sent: any) => stored + sent;

/** The ways to hand over a list of roots, which must all end alike. */
export const waysOn = (db: TestDatabase): [string, (rows: any[], options: object) => Promise<unknown>][] => [
  ['sync', (rows, options) => db.repo(Item).sync(rows, options)],
  ['massSync', (rows, options) => db.repo(Item).massSync(rows, options)],
  [
    'massSync, a row at a time',
    (rows, options) => db.repo(Item).massSync(streamOf(rows), { ...options, chunkSize: 1 }),
  ],
];
