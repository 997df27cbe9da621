import * as check from 'class-validator';
import { Column, Entity, PrimaryColumn } from 'typeorm';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Seat {
  @PrimaryColumn() id: number;
  @check.Min(1) @Column() row: number;
  @Column({ default: '' }) note: string;
}

/** It validates its own object again, under another group. */
const PassesGroup = (group: string) =>
  check.ValidateBy(
    {
      name: 'passesGroup',
      validator: { validate: (_, args) => !check.validateSync(args!.object, { groups: [group] }).length },
    },
    { groups: ['outer'] },
  );

@Entity()
class Ticket {
  @PrimaryColumn() id: number;
  @PassesGroup('inner') @Column() kind: string;
  @check.Max(10, { groups: ['inner'] }) @Column() guests: number;
}

@Entity()
class Fuse {
  @PrimaryColumn() id: number;
  @check.ValidateBy({ name: 'blows', validator: { validate: (value) => JSON.parse(value) } }) @Column() state: string;
}

const groups: string[] = [];

class Party {
  @check.Max(2, { groups: ['small'] }) @check.Max(9, { groups: ['large'] }) guests: number;
}

/** It passes the same array each time, with other contents. */
function fitsTable(size: string, { object }: any) {
  groups[0] = size;
  return !check.validateSync(Object.assign(new Party(), object), { groups }).length;
}

@Entity()
class Booking {
  @PrimaryColumn() id: number;
  @check.ValidateBy({ name: 'fitsTable', validator: { validate: fitsTable } }) @Column() size: string;
  @Column() guests: number;
}

const db = useDatabase([Seat, Ticket, Fuse, Booking]);
const storage = check.getMetadataStorage();
const seats = (length: number) => Array.from({ length }, (_, at) => ({ id: at + 1, row: 1, note: 'aisle' }));

afterEach(() => jest.restoreAllMocks());

describe("class-validator's search for the rules of a class", () => {
  it('is not repeated for each row of a call or a mirror', async () => {
    await db.repo(Seat).sync(seats(1));
    const search = jest.spyOn(storage, 'getTargetValidationMetadatas');

    await db.repo(Seat).sync(seats(150));
    expect(search).toHaveBeenCalledTimes(1);
    await db.repo(Seat).massSync(seats(150), { strategy: 'replace', scope: 'all' });
    expect(search).toHaveBeenCalledTimes(2);

    expect(await db.rows(Seat, 'id', 'row', 'note')).toEqual(seats(150));
  });

  it('finds the rules of another group when a rule asks for those', async () => {
    const tickets = [5, 11, 7].map((guests, id) => ({ id, kind: 'group', guests }));

    const error = await refusal(db.repo(Ticket).sync(tickets, { validate: { groups: ['outer'] } }));

    expect(faults(error)).toEqual(['invalid_value at [1].kind']);
    expect(await db.rows(Ticket)).toEqual([]);
  });

  it('finds the rules of the groups that an array holds now', async () => {
    const bookings = ['large', 'small'].map((size, id) => ({ id, size, guests: 5 }));

    const error = await refusal(db.repo(Booking).sync(bookings));

    expect(faults(error)).toEqual(['invalid_value at [1].size']);
    expect(await db.rows(Booking)).toEqual([]);
  });

  it("is the library's own again after a rule has thrown", async () => {
    const search = storage.getTargetValidationMetadatas;

    await expect(db.repo(Fuse).sync({ id: 1, state: 'not JSON' })).rejects.toThrow(/JSON/);

    expect(storage.getTargetValidationMetadatas).toBe(search);
    expect(await db.rows(Fuse)).toEqual([]);
  });

  it('finds a rule that was added since the last call', async () => {
    await db.repo(Seat).sync(seats(2));
    check.NotEquals('window')(Seat.prototype, 'note');

    const error = await refusal(db.repo(Seat).sync({ id: 2, note: 'window' }));

    expect(faults(error)).toEqual(['invalid_value at note']);
    expect(await db.rows(Seat, 'id', 'row', 'note')).toEqual(seats(2));
  });
});
