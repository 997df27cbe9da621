import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation, Unique } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { database, isMariadb, itOn, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Show {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;
  @Syncable() @OneToMany(() => Seat, (seat) => seat.show) seats: Seat[];
}

@Entity()
@Unique(['showId', 'label'])
class Seat {
  @PrimaryGeneratedColumn() id: number;
  @Column({ length: 2 }) label: string;
  @Column({ unique: true }) serial: number;
  // MySQL has no unique index on a whole `text`.
  @Column({ type: database === 'mysql' && !isMariadb ? 'varchar' : 'text', nullable: true, unique: true }) ticket:
    string | null;
  @Column() showId: number;
  @ManyToOne(() => Show, (show) => show.seats, { nullable: false }) show: Relation<Show>;
}

@Entity()
class Screen {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) live: boolean;
}

const db = useDatabase([Show, Seat, Screen]);
const seats = async () => (await db.rows(Seat)).map(({ id, showId, label }) => `${id}: ${label} in ${showId}`);
const column = async (name: string) => (await db.rows(Seat)).map((row) => row[name]);
const syncSeats = (list: any[]) => db.repo(Show).sync({ id: 1, seats: list });

beforeEach(async () => {
  await db.manager.insert(Show, [{ title: 'Matinee' }, { title: 'Evening' }]);
  await db.manager.insert(Seat, [
    { showId: 1, label: 'A1', serial: 1, ticket: 'T1' },
    { showId: 1, label: 'A2', serial: 2, ticket: 'T2' },
    { showId: 1, label: 'A3', serial: 3, ticket: 'T3' },
    { showId: 2, label: 'A1', serial: 4, ticket: 'T4' },
  ]);
});

describe('reusing a unique value', () => {
  it("gives a removed row's value to a new row", async () => {
    await syncSeats([{ label: 'A1', serial: 1 }, 2, 3]);

    expect(await seats()).toEqual(['2: A2 in 1', '3: A3 in 1', '4: A1 in 2', '5: A1 in 1']);
  });

  it("gives a removed row's value to an updated row", async () => {
    await syncSeats([{ id: 2, label: 'A1' }, 3]);

    expect(await seats()).toEqual(['2: A1 in 1', '3: A3 in 1', '4: A1 in 2']);
  });

  it("gives an updated row's old value to a new row", async () => {
    await syncSeats([{ label: 'A1', serial: 9 }, { id: 1, label: 'B1' }, 2, 3]);

    expect(await seats()).toEqual(['1: B1 in 1', '2: A2 in 1', '3: A3 in 1', '4: A1 in 2', '5: A1 in 1']);
  });

  it('gives the value of a row that moves away to a new row', async () => {
    await db.repo(Show).sync([
      { id: 1, seats: [1, { label: 'A2', serial: 9 }, 3] },
      { title: 'Late', seats: [2] },
    ]);

    expect(await seats()).toEqual(['1: A1 in 1', '2: A2 in 3', '3: A3 in 1', '4: A1 in 2', '5: A2 in 1']);
  });

  it.each([
    ['up', [2, 3, 5]],
    ['down', [0, 1, 2]],
  ])('shifts a chain of values %s', async (_, serials) => {
    await syncSeats(serials.map((serial, index) => ({ id: index + 1, serial })));

    expect(await column('serial')).toEqual([...serials, 4]);
  });
});

describe('swapping unique values', () => {
  it.each([
    ['short text, unique per parent', 'label', ['A2', 'A1', 'A3'], 'A1'],
    ['required integers', 'serial', [2, 1, 3], 4],
    ['nullable text', 'ticket', ['T2', 'T1', 'T3'], 'T4'],
    ['three rows in a ring', 'serial', [2, 3, 1], 4],
  ])('works for %s', async (_, name, values, untouched) => {
    const show = await syncSeats(values.map((value, index) => ({ id: index + 1, [name]: value })));

    expect(await column(name)).toEqual([...values, untouched]);
    expect(show.seats.map((seat: any) => seat[name])).toEqual(values);
  });

  it('works in several columns at once, between different pairs', async () => {
    await syncSeats([
      { id: 1, label: 'A2' },
      { id: 2, label: 'A1', serial: 3 },
      { id: 3, serial: 2 },
    ]);

    expect(await column('label')).toEqual(['A2', 'A1', 'A3', 'A1']);
    expect(await column('serial')).toEqual([1, 3, 2, 4]);
  });

  it('works for equal values whose rows exchange parents', async () => {
    await db.repo(Show).sync([
      { id: 1, seats: [4, 2, 3] },
      { id: 2, seats: [1] },
    ]);

    expect(await seats()).toEqual(['1: A1 in 2', '2: A2 in 1', '3: A3 in 1', '4: A1 in 1']);
  });

  it('works between roots', async () => {
    await db.repo(Seat).sync([
      { id: 1, serial: 4 },
      { id: 4, serial: 1 },
    ]);

    expect(await column('serial')).toEqual([4, 2, 3, 1]);
  });

  it('shows one update for each row, and no value in between', async () => {
    const seen: unknown[] = [];
    db.subscribe({
      listenTo: () => Seat,
      afterUpdate: ({ entity }: any) => void seen.push([entity.id, entity.serial]),
    });

    await syncSeats([{ id: 1, serial: 2 }, { id: 2, serial: 1 }, 3]);

    expect(seen.sort()).toEqual([
      [1, 2],
      [2, 1],
    ]);
  });

  // SQLite's booleans are integers, which do have values to spare.
  itOn('postgres')('is a constraint error where the column has no spare value', async () => {
    await db.manager.insert(Screen, [{ live: true }, { live: false }]);

    const error = await refusal(
      db.repo(Screen).sync([
        { id: 1, live: false },
        { id: 2, live: true },
      ]),
    );

    expect(error.code).toBe('constraint');
    expect(await db.rows(Screen)).toEqual([
      { id: 1, live: true },
      { id: 2, live: false },
    ]);
  });
});

it.each([
  ['a row that stays', [{ id: 1, label: 'A2' }, 2]],
  ['a row outside the call', [{ id: 1, serial: 4 }]],
  [
    'another new row',
    [
      { label: 'B1', serial: 8 },
      { label: 'B1', serial: 9 },
    ],
  ],
])('refuses a unique value that is held by %s', async (_, list) => {
  const before = await db.snapshot();

  expect(await refusal(syncSeats(list))).toMatchObject({ code: 'constraint', statusCode: 409 });
  expect(await db.snapshot()).toEqual(before);
});
