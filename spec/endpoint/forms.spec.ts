import { Transform } from 'class-transformer';
import { ArrayMaxSize, IsOptional, Min } from 'class-validator';
import qs from 'qs';
import {
  Column,
  Entity,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { database, faults, itOn, useDatabase } from '../../fixtures/harness';
import { pluck, refused, store, table, times } from '../../fixtures/shapes/checks';

@Entity()
class Diet {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
}

@Entity()
class Venue {
  @PrimaryGeneratedColumn() id: number;
  @Column() street: string;
}

@Entity()
class Party {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;
  @Column({ default: false }) outdoors: boolean;
  @Column({
    type: 'simple-enum',
    enum: ['Lunch', 'dinner', 'tea', ...(database === 'mysql' ? [] : ['TEA'])],
    default: 'Lunch',
  })
  meal: string;
  @Column('simple-array', { nullable: true }) songs: string[] | null;
  @Column(database === 'postgres' ? { type: 'int', array: true, nullable: true } : { type: 'int', nullable: true })
  tables: any;
  @Syncable({ strategy: 'replace' }) @OneToOne(() => Venue) @JoinColumn() venue: Venue | null;
  @Syncable() @ManyToMany(() => Diet) @JoinTable({ name: 'menu' }) diets: Diet[];
  @Syncable({ position: 'seat' })
  @OneToMany(() => Guest, (guest) => guest.party)
  @IsOptional()
  @ArrayMaxSize(30)
  guests: Guest[];
}

@Entity()
class Guest {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Column() @Min(1) age: number;
  @Column({ default: 1 }) @Min(1) @Transform(({ value }) => Number(value)) plates: number;
  @Column() seat: number;
  @ManyToOne(() => Party, (party) => party.guests, { nullable: false }) party: Relation<Party>;
  @Syncable() @ManyToOne(() => Diet, { nullable: false }) diet: Diet;
}

const db = useDatabase([Diet, Venue, Party, Guest]);

/** As Express reads a query, and older versions of it a body. */
const post = (body: string, options: object = {}) =>
  db.repo(Party).sync(qs.parse(body) as any, { input: 'form', ...options });
const guest = (at: number, name: string) => `guests[${at}][name]=${name}&guests[${at}][age]=30&guests[${at}][diet]=1`;
const blank = (at: number) =>
  `guests[${at}][id]=&guests[${at}][name]=+&guests[${at}][plates]=&guests[${at}][diet][id]=&guests[${at}][_destroy]=0`;
const names = async () =>
  pluck(
    (await db.rows(Guest)).sort((a, b) => a.seat - b.seat),
    'name',
  );
const menu = async () => pluck(await db.rows('menu'), 'dietId');
const rulesOf = async (call: () => Promise<unknown>) =>
  (await refused(db, call)).issues.map(({ rule, path }) => `${rule} at ${path}`).sort();

beforeEach(async () => {
  await store(db, Diet, { name: 'Any' }, { name: 'Vegan' });
  await store(db, Party, { title: 'Picnic', songs: ['a'], diets: [{ id: 1 }, { id: 2 }] });
  await store(
    db,
    Guest,
    ...['A', 'B'].map((name, seat) => ({ name, seat, age: 30, party: { id: 1 }, diet: { id: 1 } })),
  );
});

describe('lists', () => {
  it('takes more than 21 rows, which qs gives as an object, in numeric order, and counts no blank one', async () => {
    const rows = times(30, (n) => guest(n < 28 ? n : 1_700_000_000_100 - n, `${n}`));
    const body = ['id=1', ...rows.reverse(), blank(40)].join('&');
    expect(Array.isArray(qs.parse(body).guests)).toBe(false);
    expect(faults(await refused(db, () => post(body, { input: 'json' })))[0]).toMatch(/^unknown_field at guests/);

    await post(body);

    expect(await names()).toEqual([...times(28, String), '29', '28']);
  });

  it("reports a fault under its input's own index", async () => {
    const body = ['id=1', blank(0), ...times(24, (n) => guest(2 * n + 1, n === 23 ? '' : 'Name'))].join('&');
    expect(await rulesOf(() => post(body))).toEqual(['required at guests[47].name']);
  });

  it('takes roots as such an object too', async () => {
    const { rows } = qs.parse(times(25, (n) => `rows[${n}][name]=${n % 2 ? '' : n}`).join('&'));
    expect(await db.repo(Diet).sync(rows as any, { input: 'form' })).toHaveLength(13);
    expect(await db.rows(Diet)).toHaveLength(15);
  });

  it.each([
    ['diets=2', [2]],
    ['diets=&diets=2', [2]],
    ['diets[]=', []],
    ['diets=', []],
    ['diets[detach]=1', [2]],
    [`diets[]=&${times(25, () => 'diets[]=1').join('&')}`, [1]],
  ])('reads %s', async (body, linked) => {
    await post(`id=1&${body}`);
    expect(await menu()).toEqual(linked);
  });

  it.each([
    ['songs=b', 'b'],
    ['songs[]=&songs[]=b&songs[]=c', 'b,c'],
    ['songs=', ''],
    [times(22, () => 'songs[]=b').join('&'), times(22, () => 'b').join()],
  ])('reads the column %s', async (body, stored) => {
    await post(`id=1&${body}`);
    expect(await table(db, Party, 'songs')).toEqual([[stored]]);
  });

  itOn('postgres')('reads one bare value for an array column', async () => {
    await post('id=1&tables=4');
    expect(await table(db, Party, 'tables')).toEqual([[[4]]]);
  });
});

describe('_destroy', () => {
  const remove = 'guests[0][id]=1&guests[0][_destroy]=0&guests[0][_destroy]=1';

  it('deletes an owned row, unlinks a shared one, and drops a new one', async () => {
    const added = 'guests[2][name]=C&guests[2][age]=old&guests[2][_destroy]=true';
    await post(
      `id=1&${remove}&guests[1][id]=2&guests[1][_destroy]=0&${added}&diets[0][id]=1&diets[1][id]=2&diets[1][_destroy]=on`,
      {
        relations: { guests: { strategy: 'add', operations: ['delete'] } },
      },
    );
    expect([await table(db, Guest, 'name', 'seat'), await menu(), (await db.rows(Diet)).length]).toEqual([
      [['B', 0]],
      [1],
      2,
    ]);
  });

  it('is refused where the operation is, but still drops a new row', async () => {
    const adding = { relations: { guests: { strategy: 'add' } } };
    expect(faults(await refused(db, () => post(`id=1&${remove}`, adding)))).toEqual([
      'not_allowed at guests[0]._destroy',
    ]);
    expect(faults(await refused(db, () => post('id=1&_destroy=1')))).toEqual(['not_allowed at _destroy']);

    await post(`id=1&${guest(0, 'C')}&guests[0][_destroy]=1`, adding);
    expect(await names()).toEqual(['A', 'B']);
  });

  it('is a boolean, and only a form has it', async () => {
    expect(await rulesOf(() => post('id=1&guests[0][id]=1&guests[0][_destroy]=maybe'))).toEqual([
      'type at guests[0]._destroy',
    ]);
    expect(await rulesOf(() => post(`id=1&${remove}`, { input: 'json' }))).toEqual(['unknown at guests[0]._destroy']);
  });
});

it('drops a blank owned to-one if it is new, edits it if it is stored, and removes it by _destroy', async () => {
  await post('id=1&venue[street]=');
  expect(await db.rows(Venue)).toEqual([]);
  await post('id=1&venue[street]=High');
  expect(await rulesOf(() => post('id=1&venue[street]='))).toEqual(['required at venue.street']);
  await post('id=1&venue[street]=High&venue[_destroy]=1');
  expect([await db.rows(Venue), await table(db, Party, 'venueId')]).toEqual([[], [[null]]]);
});

describe('values', () => {
  it("takes a checkbox's last value, and an enum in any case", async () => {
    expect(await post('id=1&outdoors=0&outdoors=1&meal=DINNER')).toMatchObject({ outdoors: true, meal: 'dinner' });
    await post('id=1&outdoors=0');
    expect(await db.manager.findOneBy(Party, { id: 1 })).toMatchObject({ outdoors: false, meal: 'dinner' });
  });

  // MySQL's enums cannot have two such members.
  itOn('postgres', 'sqlite')('needs the exact case where two members of an enum match', async () => {
    await post('id=1&meal=TEA');
    expect(await table(db, Party, 'meal')).toEqual([['TEA']]);
    expect(await rulesOf(() => post('id=1&meal=Tea'))).toEqual(['enum at meal']);
  });

  it('gives a new row the default for a blank, and asks a stored row for a value', async () => {
    await post(`title=New&outdoors=&meal=&${guest(0, 'C')}&guests[0][plates]=`);
    expect(await db.manager.findOneBy(Party, { id: 2 })).toMatchObject({ outdoors: false, meal: 'Lunch' });
    expect(pluck(await db.rows(Guest), 'plates')).toEqual([1, 1, 1]);
    expect(await rulesOf(() => post('id=1&guests[0][id]=1&guests[0][plates]=&guests[0][diet]='))).toEqual([
      'required at guests[0].diet',
      'required at guests[0].plates',
    ]);
  });

  it('finds every missing or blank required value with the other faults, before any write', async () => {
    const call = () =>
      post(
        'title=+&meal=brunch&guests[0][plates]=0&guests[0][age]=&guests[1][name]=C&guests[1][age]=old&guests[1][diet]=9',
      );
    expect(await db.writes(() => call().catch(() => {}))).toEqual([]);
    expect(await rulesOf(call)).toEqual([
      'enum at meal',
      'min at guests[0].plates',
      'notFound at guests[1].diet',
      'required at guests[0].age',
      'required at guests[0].diet',
      'required at guests[0].name',
      'required at title',
      'type at guests[1].age',
    ]);
  });

  it('lets a hook fill in a value that the form does not have', async () => {
    const subscriber = { beforeInsert: jest.fn() };
    db.subscribe(subscriber);
    expect(await rulesOf(() => post('meal=tea'))).toEqual(['required at title']);

    subscriber.beforeInsert.mockImplementation(({ entity }) => (entity.title = 'Untitled'));
    await post('meal=tea');
    expect(pluck(await db.rows(Party), 'title')).toEqual(['Picnic', 'Untitled']);
  });

  it("skips a CSV file's blank lines, and rejects a row that lacks a value", async () => {
    const rejected: string[] = [];
    const rows = [
      { title: 'A', meal: 'lunch' },
      { title: '', meal: '' },
      { title: '', meal: 'tea' },
    ];
    const counts = await db.repo(Party).massSync(rows, { input: 'form', onReject: ({ path }) => rejected.push(path) });

    expect([counts, rejected]).toMatchObject([{ inserted: 1, skipped: 1, rejected: 1 }, ['[2].title']]);
    expect(pluck(await db.rows(Party), 'title')).toEqual(['Picnic', 'A']);
  });
});
