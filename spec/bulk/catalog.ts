import {
  Check,
  Column,
  DeleteDateColumn,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
  Unique,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import type { TestDatabase } from '../../fixtures/harness';

@Entity()
@Unique(['supplierId', 'sku'])
@Check('cents_not_negative', '"cents" >= 0')
export class Price {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: 1 }) supplierId: number;
  @Column({ length: 12 }) sku: string;
  @Column() cents: number;
  @Column({ length: 3, default: 'EUR' }) currency: string;
  @Column({ type: 'varchar', nullable: true, unique: true }) barcode: string | null;
}

@Entity()
@Syncable({ uniqueBy: 'code' })
export class Voucher {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) code: string;
  @Column({ default: 5 }) percent: number;
  @DeleteDateColumn() deletedAt: Date | null;
}

@Entity()
@Syncable({ uniqueBy: 'name' })
export class Label {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) name: string;
}

@Entity()
@Syncable({ uniqueBy: 'code' })
export class Category {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) code: string;
  @Column({ default: 0 }) rank: number;
  @Column({ type: 'varchar', nullable: true, unique: true }) slug: string | null;
  @Column({ type: 'int', nullable: true }) seeAlsoId: number | null;

  @Syncable({ strategy: 'attach' })
  @ManyToOne(() => Category, { onDelete: 'SET NULL' })
  seeAlso: Relation<Category> | null;

  @Syncable()
  @OneToMany(() => Product, (product) => product.category)
  products: Product[];

  @Syncable({ strategy: 'replace', create: true })
  @ManyToMany(() => Label)
  @JoinTable({ name: 'category_labels' })
  labels: Label[];
}

@Entity()
@Syncable({ uniqueBy: 'sku' })
export class Product {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) sku: string;
  @Column({ default: 0 }) stock: number;
  @Column({ type: 'varchar', nullable: true, unique: true }) barcode: string | null;
  @Column() categoryId: number;
  @ManyToOne(() => Category, (category) => category.products, { nullable: false }) category: Relation<Category>;

  @Syncable()
  @OneToMany(() => Photo, (photo) => photo.product)
  photos: Photo[];
}

@Entity()
export class Photo {
  @PrimaryGeneratedColumn() id: number;
  @Column() url: string;
  @Column() productId: number;
  @ManyToOne(() => Product, (product) => product.photos, { nullable: false }) product: Relation<Product>;
}

export const catalog = [Price, Voucher, Label, Category, Product, Photo];

export const upsert = { uniqueBy: ['supplierId', 'sku'], strategy: 'add', scope: { supplierId: 1 } } as any;
export const mirror = { ...upsert, strategy: 'replace' };
export const mirrorAll = { strategy: 'replace', scope: 'all' } as any;

/** A full set of counts, zero where not given. */
export const counts = (some: Record<string, number> = {}) => ({
  ...{ inserted: 0, updated: 0, unchanged: 0, removed: 0, restored: 0, skipped: 0, rejected: 0 },
  ...some,
});

/** `{ A: 100 }` as the row `{ sku: 'A', cents: 100 }`. */
export const prices = (bySku: Record<string, unknown>): any[] =>
  Object.entries(bySku).map(([sku, cents]) => ({ sku, cents }));

export const manyPrices = (length: number): any[] =>
  Array.from({ length }, (_, index) => ({ sku: `SKU-${index}`, cents: index }));

export const storedPrices = async (db: TestDatabase) =>
  Object.fromEntries((await db.rows(Price)).map(({ sku, cents }) => [sku, cents]));

export async function* streamOf<Row>(rows: Iterable<Row>, failure?: Error): AsyncGenerator<Row> {
  yield* rows;
  if (failure) throw failure;
}

/** An `onReject` that keeps what it is told. Rejections need not come in input order, so `faults` is sorted. */
export function rejections() {
  const onReject = jest.fn();
  return { onReject, faults: () => onReject.mock.calls.map(([{ code, path }]) => `${code} at ${path}`).sort() };
}
