import { Min } from 'class-validator';
import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation, VersionColumn } from 'typeorm';
import { Syncable } from 'typeorm-syncable';

@Entity()
export class Product {
  @PrimaryGeneratedColumn() id: number;
  @Column() tenant: string;
  @Column() name: string;
}

@Entity()
export class Order {
  @PrimaryGeneratedColumn() id: number;
  @Column() tenant: string;
  @Column({ length: 40 }) reference: string;
  @Column({ default: 'open' }) status: string;
  @VersionColumn() version: number;

  @Syncable({ strategy: 'replace', position: 'position' })
  @OneToMany(() => OrderLine, (line) => line.order)
  lines: OrderLine[];
}

@Entity()
export class OrderLine {
  @PrimaryGeneratedColumn() id: number;
  @Column() position: number;
  @Column() @Min(1) quantity: number;
  @ManyToOne(() => Order, (order) => order.lines, { nullable: false }) order: Relation<Order>;

  @Syncable({ strategy: 'attach' })
  @ManyToOne(() => Product, { nullable: false })
  product: Product;
}
