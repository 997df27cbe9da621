import { Type } from 'class-transformer';
import {
  IsDate,
  IsDateString,
  IsDecimal,
  IsInt,
  IsMilitaryTime,
  IsNumber,
  IsOptional,
  Length,
  Min,
  ValidateNested,
} from 'class-validator';
import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

class Address {
  @Length(5, 5) zip: string;
}

@Entity()
class Venue {
  @PrimaryGeneratedColumn() id: number;
  @IsOptional() @IsNumber() @Min(0) @Column('decimal', { precision: 10, scale: 2, nullable: true }) price: number;
  @IsOptional() @IsDecimal() @Column('decimal', { precision: 10, scale: 2, nullable: true }) deposit: string;
  @IsOptional() @IsInt() @Column('bigint', { nullable: true }) visits: number;
  @IsOptional() @Type(() => Date) @IsDate() @Column('date', { nullable: true }) openedOn: Date;
  @IsOptional() @IsDateString() @Column({ type: Date, nullable: true }) checkedAt: string;
  @IsOptional() @IsMilitaryTime() @Column('time', { nullable: true }) opensAt: string;
  @IsOptional() @ValidateNested() @Type(() => Address) @Column('simple-json', { nullable: true }) address: Address;
  @Syncable()
  @ValidateNested({ each: true })
  @Type(() => Hall)
  @OneToMany(() => Hall, (hall) => hall.venue)
  halls: Hall[];
}

@Entity()
class Hall {
  @PrimaryGeneratedColumn() id: number;
  @Length(1, 20) @Column() name: string;
  @ManyToOne(() => Venue, (venue) => venue.halls) venue: Relation<Venue>;
}

const db = useDatabase([Venue, Hall]);
const sync = (payload: any, options?: any): Promise<any> => db.repo<any>(Venue).sync(payload, options);

it.each([
  { price: 12.5 },
  { deposit: '12.50' },
  { visits: 7 },
  { openedOn: '2024-03-01' },
  { checkedAt: '2024-03-01T10:00:00.000Z' },
  { opensAt: '09:30' },
])('accepts %j, which meets its rules as sent', async (payload) => {
  await sync(payload);

  expect(await db.rows(Venue)).toHaveLength(1);
});

it('runs nested rules on a JSON column with @Type', async () => {
  expect(faults(await refusal(sync({ address: { zip: '1' } })))).toEqual(['invalid_value at address.zip']);
});

it('gives a SyncError for a "constructor" key under nested validation', async () => {
  const error = await refusal(sync({ halls: [{ name: 'Main', constructor: null }] }));

  expect(faults(error)).toEqual(['unknown_field at halls[0].constructor']);
});

it.each(['30 Feb 2024', 'room 12'])('refuses %j under @Type(() => Date)', async (openedOn) => {
  expect(faults(await refusal(sync({ openedOn }, { validate: false })))).toEqual(['invalid_value at openedOn']);
});
