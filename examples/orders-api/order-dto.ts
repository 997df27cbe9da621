import { PartialType } from '@nestjs/swagger';
import { Type } from 'class-transformer';
import {
  IsArray,
  IsIn,
  IsInt,
  IsNotEmpty,
  IsObject,
  IsOptional,
  IsString,
  Min,
  ValidateIf,
  ValidateNested,
} from 'class-validator';

// `ValidationPipe` strips what these classes lack, so a client can send back all that it has read.

class ProductKey {
  @IsInt() id: number;
}

class OrderLineDto {
  /** None for a new line. */
  @IsOptional() @IsInt() id?: number;
  @IsInt() @Min(1) quantity: number;
  @IsInt() @Min(0) unitPrice: number;

  /** The product's id, or the product as GET gives it. */
  @ValidateIf((line) => !Number.isInteger(line.product))
  @IsObject()
  @ValidateNested()
  @Type(() => ProductKey)
  product: number | ProductKey;
}

export class OrderDto {
  @IsString() @IsNotEmpty() reference: string;
  @IsOptional() @IsIn(['open', 'sent']) status?: 'open' | 'sent';
  @IsArray() @ValidateNested() @Type(() => OrderLineDto) lines: OrderLineDto[];
}

export class OrderEditDto extends OrderDto {
  /** The order as GET gave it. The sync checks it as it does any input. */
  @IsOptional() @IsObject() base?: object;
}

export class OrderPatchDto extends PartialType(OrderEditDto) {}
