import {
  Column,
  Entity,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
  Unique,
  VersionColumn,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';

@Entity()
export class Product {
  @PrimaryGeneratedColumn() id: number;
  @Column() tenant: string;
  @Column() name: string;
}

@Syncable<Order>({
  include: ['lines'],
  // It runs under the order's lock, with all its lines, so two requests cannot each miss the other's.
  compute: (order) => {
    order.total = order.lines.reduce((sum, line) => sum + line.quantity * line.unitPrice, 0);
  },
})
@Entity()
@Unique(['tenant', 'reference'])
export class Order {
  @PrimaryGeneratedColumn() id: number;
  @Column() tenant: string;
  @Column({ length: 40 }) reference: string;
  @Column({ type: 'simple-enum', enum: ['open', 'sent'], default: 'open' }) status: 'open' | 'sent';
  /** In cents. */
  @Column() total: number;
  @Column() createdBy: string;
  @Column() updatedBy: string;
  @VersionColumn() version: number;

  @Syncable({ strategy: 'replace', position: 'position', operations: [] })
  @OneToMany(() => OrderLine, (line) => line.order)
  lines: OrderLine[];
}

@Entity()
export class OrderLine {
  @PrimaryGeneratedColumn() id: number;
  @Column() position: number;
  @Column() quantity: number;
  /** In cents. */
  @Column() unitPrice: number;
  @Column() updatedBy: string;
  @ManyToOne(() => Order, (order) => order.lines, { nullable: false }) order: Relation<Order>;

  @Syncable({ strategy: 'attach' })
  @ManyToOne(() => Product, { nullable: false })
  product: Product;
}
