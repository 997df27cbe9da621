import { Expose } from 'class-transformer';
import { IsEnum, IsOptional, Length, Matches, Min } from 'class-validator';
import { Check, Column, Entity, ManyToOne, PrimaryGeneratedColumn, Unique, VersionColumn } from 'typeorm';
import { SyncError } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';
import { refused } from '../../fixtures/shapes/checks';

enum Size {
  Small,
  Large,
}

class Period {
  @Column({ name: 'opens', default: 0 }) from: number;
  @Column({ name: 'closes', default: 0 }) until: number;
}

@Entity()
class Room {
  @PrimaryGeneratedColumn() id: number;
}

@Entity()
@Unique(['title', 'floor'])
@Check('in_order', '"opens" <= "closes"')
class Booking {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: 0 }) @Expose({ name: 'storey' }) floor: number;
  @Column({ name: 'booking_title', length: 10 }) title: string;
  @Column('varchar', { nullable: true, unique: true }) @IsOptional() @Length(2, 4) @Matches(/^\w+$/) code: string;
  @Column({ default: 1 }) @Min(1, { context: { hint: 'guests' } }) guests: number;
  @Column({ default: 0 }) @IsEnum(Size) size: Size;
  @Column('decimal', { precision: 4, scale: 2, default: 0 }) fee: string;
  @Column({ type: 'simple-enum', enum: ['open', 'closed'], default: 'open' }) state: string;
  @Column(() => Period, { prefix: false }) period: Period;
  @Column('int', { nullable: true }) roomId: number;
  @ManyToOne(() => Room) room: Room;
  @Column('int', { nullable: true }) spareId: number;
  @ManyToOne(() => Room) spare: Room;
  @VersionColumn() version: number;
}

const db = useDatabase([Room, Booking]);

beforeEach(async () => {
  await db.manager.save(Room, {});
  await db.manager.insert(Booking, { title: 'Taken', code: 'AB' });
});

it.each<[object, string, string, object, string[]]>([
  [{ floor: 'first' }, 'floor', 'type', { type: 'integer' }, ['floor']],
  [{ storey: 'first' }, 'storey', 'type', { type: 'integer' }, ['floor']],
  [{ title: 'Much too long' }, 'title', 'length', { max: 10 }, ['title']],
  [{ fee: 100 }, 'fee', 'range', { min: '-99.99', max: '99.99' }, ['fee']],
  [{ state: 'ajar' }, 'state', 'enum', { values: ['open', 'closed'] }, ['state']],
  [{ period: { from: 'nine' } }, 'period.from', 'type', { type: 'integer' }, ['period.from']],
  [{ titel: 'New' }, 'titel', 'unknown', {}, ['titel']],
  [{ guests: 0 }, 'guests', 'min', { min: 1, hint: 'guests' }, ['guests']],
  [{ code: 'ABCDE' }, 'code', 'isLength', { min: 2, max: 4 }, ['code']],
  [{ code: 'A B' }, 'code', 'matches', { pattern: '^\\w+$' }, ['code']],
  [{ size: 2 }, 'size', 'isEnum', { values: [0, 1] }, ['size']],
  [{ id: 1, version: 9 }, '', 'version', {}, ['version']],
  [{ title: undefined }, '', 'required', {}, ['title']],
  [{ title: 'Taken' }, '', 'unique', {}, ['title', 'floor']],
  [{ code: 'AB' }, '', 'unique', {}, ['code']],
  [{ id: 1, title: null }, '', 'required', {}, ['title']],
  [{ roomId: 9 }, '', 'foreignKey', {}, ['roomId']],
  [{ roomId: 1, spareId: 9 }, '', 'foreignKey', {}, ['spareId']],
  [{ period: { from: 2, until: 1 } }, '', 'check', { constraint: 'in_order' }, ['period.from', 'period.until']],
])('says of %j where, which rule, with what, and in which fields', async (values, path, rule, params, fields) => {
  const { issues } = await refused(db, () => db.repo(Booking).sync({ title: 'New', ...values }));
  expect(issues).toEqual([{ code: expect.any(String), message: expect.any(String), path, rule, params, fields }]);
});

it('names the to-one whose row is missing', async () => {
  const { issues } = await refused(db, () => db.repo(Booking).sync({ id: 1, room: 9 }, { relations: { room: true } }));
  expect(issues).toMatchObject([{ path: 'room', rule: 'notFound', fields: ['room'] }]);
});

it('puts a stale version first, since it explains the others', async () => {
  const error = await refused(db, () =>
    db.repo(Booking).sync([
      { title: 'New', guests: 0 },
      { id: 1, version: 9 },
    ]),
  );
  expect([error.statusCode, ...error.issues.map(({ rule }) => rule)]).toEqual([409, 'version', 'min']);
});

it("completes an issue of the application's own", () => {
  const issue = { code: 'not_allowed', path: 'title', message: 'No.' } as const;
  expect(new SyncError([issue]).issues).toEqual([{ ...issue, rule: 'not_allowed', params: {}, fields: [] }]);
});
