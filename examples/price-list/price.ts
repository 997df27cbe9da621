import { IsNotEmpty } from 'class-validator';
import { Check, Column, Entity, PrimaryGeneratedColumn, Unique } from 'typeorm';

@Entity('example_price')
@Unique(['supplier', 'sku', 'tier'])
@Check('price_not_negative', '"price" >= 0')
export class Price {
  @PrimaryGeneratedColumn() id: number;
  @Column() supplier: string;
  @Column({ length: 20 }) sku: string;
  /** The least quantity that gets this price. */
  @Column() tier: number;
  @IsNotEmpty() @Column({ length: 80 }) name: string;
  @Column({ type: 'decimal', precision: 10, scale: 2 }) price: string;
}
