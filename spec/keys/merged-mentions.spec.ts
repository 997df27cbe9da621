import { ArrayMaxSize, IsOptional, IsString, Max, ValidateBy } from 'class-validator';
import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { MorphMany, MorphTo, Syncable, SyncConfigError, Through } from 'typeorm-syncable';
import { inAnyBatches, inOneBatch } from '../../fixtures/calls';
import { faults, itOn, refusal, useDatabase } from '../../fixtures/harness';
import { json, pluck, refused, store, table, times } from '../../fixtures/shapes/checks';

/** The values that `@Watched` has been asked about. */
let validated: unknown[] = [];
const Watched = () =>
  ValidateBy({ name: 'watched', validator: { validate: (value) => validated.push(json(value)) > 0 } });

const IsAtLeastLow = () =>
  ValidateBy({ name: 'isAtLeastLow', validator: { validate: (value, { object }: any) => value >= (object.low ?? 0) } });

@Entity()
@Syncable({ uniqueBy: 'code' })
class Hotel {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) code: string;
  @IsOptional() @Max(5) @Column({ default: 0 }) stars: number;
  @Column({ default: 0 }) low: number;
  @IsOptional() @IsAtLeastLow() @Column({ default: 0 }) high: number;
  @IsOptional() @Watched() @Column('simple-json', { nullable: true }) details: any;
  @IsOptional() @Watched() @Column({ nullable: true }) openedAt: Date;
  @IsOptional() @Watched() @Column({ default: '' }) motto: string;
  @IsOptional() @Watched() @Column('decimal', { precision: 6, scale: 2, default: 0 }) price: number;
  @Syncable({ uniqueBy: 'name' })
  @IsOptional()
  @ArrayMaxSize(2)
  @OneToMany(() => Room, (room) => room.hotel)
  rooms: Room[];
  @Syncable() @OneToMany(() => Review, (review) => review.hotel) reviews: Review[];
  @OneToMany(() => Offer, (offer) => offer.hotel) offers: Offer[];
  @Syncable() @Through('offers.tag') tags: Tag[];
  @MorphMany(() => Note, 'owner') notes: Note[];
}

@Entity()
class Room {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @IsOptional() @Max(4) @Column({ default: 1 }) beds: number;
  @ManyToOne(() => Hotel, (hotel) => hotel.rooms) hotel: Relation<Hotel>;
}

@Entity()
class Review {
  @PrimaryGeneratedColumn() id: number;
  @Column() text: string;
  @Column({ type: 'int', nullable: true }) score: number | null;
  @Column('varchar', { nullable: true }) aboutType: string;
  @Column('int', { nullable: true }) aboutId: number;
  @Syncable({ strategy: 'attach' }) @MorphTo(() => [Tag, Brand], { type: 'aboutType', id: 'aboutId' }) about: any;
  @ManyToOne(() => Hotel, (hotel) => hotel.reviews) hotel: Relation<Hotel>;
}

@Entity()
class Tag {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
}

/** It has the columns and the ids of `Tag`, so only the type tells the two apart. */
@Entity()
class Brand {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
}

@Entity()
class Offer {
  @PrimaryGeneratedColumn() id: number;
  @IsOptional() @Max(50) @Column({ default: 0 }) discount: number;
  @ManyToOne(() => Hotel, (hotel) => hotel.offers) hotel: Relation<Hotel>;
  @ManyToOne(() => Tag) tag: Tag;
}

@Entity()
@Syncable({ uniqueBy: 'code' })
class Guide {
  @PrimaryGeneratedColumn() id: number;
  @Column() code: string;
  @IsString() @Column() name: string;
  @ManyToOne(() => Tag) tag: Tag;
}

@Entity()
@Syncable({ uniqueBy: 'code' })
class Note {
  @PrimaryGeneratedColumn() id: number;
  @Column() code: string;
  @Column('varchar', { nullable: true }) ownerType: string;
  @Column('int', { nullable: true }) ownerId: number;
  @Syncable({ strategy: 'attach' })
  @MorphTo(() => [Hotel, Guide, Tag, Brand], { type: 'ownerType', id: 'ownerId' })
  owner: any;
}

const db = useDatabase([Hotel, Room, Review, Tag, Brand, Offer, Guide, Note]);
const hotels = (): any => db.repo(Hotel);
const faultsOf = async (call: () => Promise<unknown>) => faults(await refused(db, call));
const twice = (first: object, second: object) => [first, second].map((values) => ({ code: 'a', ...values }));

beforeEach(async () => {
  validated = [];
  await store(db, Tag, { name: 'spa' });
});

describe.each(['new', 'stored'])('a %s row that is named twice', (state) => {
  beforeEach(() => (state === 'stored' ? hotels().sync({ code: 'a', rooms: [{ name: 'x' }], tags: [1] }) : undefined));

  describe.each(inAnyBatches(db))('in %s', (_, call) => {
    it('is validated on what either mention sends, at the path of that mention', async () => {
      const cases: [object[], string][] = [
        [twice({}, { stars: 99 }), '[1].stars'],
        [twice({ stars: 99 }, { low: 0 }), '[0].stars'],
        [twice({ low: 5 }, { high: 3 }), '[1].high'],
        [twice({}, { rooms: [{ name: 'x' }, { name: 'y' }, { name: 'z' }] }), '[1].rooms'],
        [[{ code: 'a', rooms: [{ name: 'x' }, { name: 'x', beds: 9 }] }], '[0].rooms[1].beds'],
        [twice({ rooms: [{ name: 'x' }] }, { rooms: [{ name: 'x', beds: 9 }] }), '[1].rooms[0].beds'],
        [[{ code: 'a', tags: [1, { id: 1, pivot: { discount: 99 } }] }], '[0].tags[1].pivot.discount'],
      ];

      for (const [rows, path] of cases) {
        expect(await faultsOf(() => call(Hotel, rows))).toEqual([`invalid_value at ${path}`]);
      }
    });

    it('is refused for a bad value in a list that is otherwise sent again', async () => {
      const rows = twice(
        { reviews: { add: [{ text: 'fine' }] } },
        { reviews: { add: [{ text: 'fine', score: 'x' }] } },
      );
      const unknown = twice({ reviews: [{ text: 'fine' }] }, { reviews: [{ text: 'fine', scor: 1 }] });

      expect(await faultsOf(() => call(Hotel, rows))).toEqual(['invalid_value at [1].reviews.add[0].score']);
      expect(await faultsOf(() => call(Hotel, unknown))).toContain('unknown_field at [1].reviews[0].scor');
    });
  });

  it.each(inOneBatch(db))('is validated in %s by a rule that reads a value of the later mention', async (_, call) => {
    expect(await faultsOf(() => call(Hotel, twice({ high: 3 }, { low: 5 })))).toEqual(['invalid_value at [0].high']);
  });

  it('is validated on what a later fill sends', async () => {
    const work = db.syncer.unitOfWork();
    await work.fill(Hotel, { code: 'a' });

    expect(faults(await refusal(work.fill(Hotel, { code: 'a', stars: 99 })))).toEqual(['invalid_value at stars']);
    await work.flush();
    expect(await table(db, Hotel, 'code', 'stars')).toEqual([['a', 0]]);
  });

  it.each([1, 100])('keeps a bad value out under onReject, with chunkSize %i', async (chunkSize) => {
    const rejected: string[] = [];
    const onReject = (error: any) => rejected.push(...faults(error));

    await hotels().massSync(twice({}, { stars: 99 }), { chunkSize, onReject });

    expect([rejected, await table(db, Hotel, 'code', 'stars')]).toEqual([['invalid_value at [1].stars'], [['a', 0]]]);
  });
});

it.each(inOneBatch(db))('takes a required property from any mention of a new row in %s', async (_, call) => {
  await call(Guide, twice({}, { name: 'Ada' }));

  expect(await table(db, Guide, 'code', 'name')).toEqual([['a', 'Ada']]);
});

describe('a payload that the caller edits once the call has begun', () => {
  const first = { details: { floors: [1] }, openedAt: '2024-03-01T10:00:00.000Z', motto: 'first', price: 12.5 };

  class Form {
    #motto = 'first';
    code = 'a';
    price = 12.5;
    details = { floors: [1] };
    openedAt = new Date(first.openedAt);
    get motto() {
      return this.#motto;
    }
    set motto(motto) {
      this.#motto = motto;
    }
  }

  const payloads: [string, () => any][] = [
    ['a plain object', () => ({ ...new Form(), motto: 'first' })],
    ['an entity', () => Object.assign(new Hotel(), { ...new Form(), motto: 'first' })],
    ['an instance with accessors', () => new Form()],
  ];

  function edit(payload: any) {
    payload.details.floors.push(2);
    payload.openedAt.setUTCFullYear(1999);
    payload.motto = 'too late';
    payload.price = 99;
  }

  async function expectFirstValues() {
    const stored = await db.manager.find(Hotel);
    expect(json(stored.map((hotel) => ({ ...hotel, price: Number(hotel.price) })))).toMatchObject([first]);
    expect(new Set(validated.map((value) => JSON.stringify(value)))).toEqual(
      new Set(Object.values(first).map((value) => JSON.stringify(value))),
    );
  }

  describe.each(payloads)('as %s', (_, make) => {
    it.each(['new', 'stored'])('is validated, shown to hooks and stored as it was, for a %s row', async (state) => {
      if (state === 'stored') await store(db, Hotel, { code: 'a' });
      const shown: unknown[] = [];
      const show = ({ entity }: any) => void shown.push(json(entity));
      db.subscribe({ beforeInsert: show, beforeUpdate: show });
      const payload = make();

      const pending = hotels().sync(payload);
      edit(payload);
      await pending;

      expect(shown).toMatchObject([first]);
      await expectFirstValues();
    });

    it('is flushed as it was filled', async () => {
      const work = db.syncer.unitOfWork();
      const payload = make();

      const pending = work.fill(Hotel, payload);
      edit(payload);
      await pending;
      await work.flush();

      await expectFirstValues();
    });

    itOn('postgres', 'mysql')('is the same when the call is retried', async () => {
      const payload = make();
      const beforeInsert = jest.fn().mockImplementationOnce(() => {
        edit(payload);
        return db.dataSource.query(`INSERT INTO hotel (code) VALUES ('a')`);
      });
      db.subscribe({ beforeInsert });

      await hotels().sync(payload);

      expect(beforeInsert).toHaveBeenCalledTimes(1);
      await expectFirstValues();
    });
  });
});

describe('a morph-to', () => {
  beforeEach(async () => {
    await hotels().sync({ code: 'a', tags: [1] });
    await store(db, Guide, { code: 'a', name: 'Ada' });
    await store(db, Brand, { name: 'Grand' });
  });

  it.each(inAnyBatches(db))('whose mentions differ only in the type is duplicate_input in %s', async (_, call) => {
    const rows = twice({ owner: { type: 'Tag', id: 1 } }, { owner: { type: 'Brand', id: 1 } });

    expect((await refused(db, () => call(Note, rows))).code).toBe('duplicate_input');
    await call(Note, [rows[0], rows[0]]);
    expect((await refused(db, () => call(Note, rows))).code).toBe('duplicate_input');
    expect(await table(db, Note, 'ownerType', 'ownerId')).toEqual([['Tag', 1]]);
  });

  it.each(inAnyBatches(db))('tells two nested rows apart by its type alone in %s', async (_, call) => {
    const [tag, brand] = ['Tag', 'Brand'].map((type) => [{ text: 'fine', about: { type, id: 1 } }]);

    expect((await refused(db, () => call(Hotel, twice({ reviews: tag }, { reviews: brand })))).code).toBe(
      'duplicate_input',
    );
    await call(Hotel, twice({ reviews: { add: tag } }, { reviews: { add: brand } }));
    expect(await table(db, Review, 'aboutType')).toEqual([['Tag'], ['Brand']]);
  });

  it('loads a relation that only one type has, though another has one with a similar name', async () => {
    await store(db, Note, { code: 'a', ownerType: 'Hotel', ownerId: 1 }, { code: 'b', ownerType: 'Guide', ownerId: 1 });
    const notes: any = db.repo(Note);
    const load = async (path: string) => notes.loadRelated(await notes.find({ order: { id: 'ASC' } }), path);

    const [hotel, guide] = pluck(await load('owner.tags'), 'owner');

    expect([pluck(hotel.tags, 'name'), guide.tags]).toEqual([['spa'], undefined]);
    expect((await load('owner.tag'))[1].owner.tag).toBeNull();
    await expect(load('owner.tagz')).rejects.toThrow(SyncConfigError);
  });
});

describe.each(inAnyBatches(db))('in %s', (_, call) => {
  it.each([31, 33, 70])(
    '%i different lists added to one parent, and then two of them again, add each once',
    async (count) => {
      const rows = times(count, (at) => ({ code: 'a', reviews: { add: [{ text: `review ${at}` }] } }));

      await call(Hotel, [...rows, json(rows.at(-1)), json(rows[0])]);

      expect(pluck(await db.rows(Review), 'text').sort()).toEqual(times(count, (at) => `review ${at}`).sort());
    },
  );
});

describe.each(inAnyBatches(db))("under onMissing: 'create' in %s", (_, call) => {
  const inReviews = { relations: { reviews: { onMissing: 'create' } } };
  const withId = (id: unknown) => ['x', 'y'].map((text) => ({ id, text }));

  it.each([0, '0'])('an id of %j that matches nothing is no key', async (id) => {
    await call(
      Hotel,
      [
        { code: 'a', reviews: withId(id) },
        {
          code: 'b',
          reviews: [
            { id, text: 'x' },
            { id, text: 'x' },
          ],
        },
      ],
      inReviews,
    );
    await call(
      Tag,
      [
        { id, name: 'bar' },
        { id, name: 'gym' },
      ],
      { onMissing: 'create' },
    );

    expect(await table(db, Review, 'hotelId', 'text')).toEqual([
      [1, 'x'],
      [1, 'y'],
      [2, 'x'],
      [2, 'x'],
    ]);
    expect(await table(db, Tag, 'id', 'name')).toEqual([
      [1, 'spa'],
      [2, 'bar'],
      [3, 'gym'],
    ]);
  });

  it('an id of 0 names the stored row that has it', async () => {
    await db.dataSource.query('UPDATE tag SET id = 0');

    await call(Tag, [{ id: 0 }, { id: 0, name: 'bar' }], { onMissing: 'create' });

    expect(await table(db, Tag, 'id', 'name')).toEqual([[0, 'bar']]);
  });

  it('a negative id names one new row', async () => {
    await call(
      Hotel,
      [
        {
          code: 'a',
          reviews: [
            { id: -1, text: 'x' },
            { id: -1, score: 5 },
          ],
        },
      ],
      inReviews,
    );

    expect(await table(db, Review, 'text', 'score')).toEqual([['x', 5]]);
  });
});

describe.each(inAnyBatches(db))('a policy that holds values back, in %s,', (_, call) => {
  const onNewMotto = { ifChanged: 'motto' };

  it('does not hide that two mentions of a new row disagree', async () => {
    const error = await refusal(call(Hotel, twice({ stars: 1 }, { stars: 2 }), { updateExcept: 'stars' }));

    expect([faults(error), await db.rows(Hotel)]).toEqual([['duplicate_input at [1].stars'], []]);
  });

  it('does not hide that two mentions which would each be written disagree', async () => {
    await db.manager.insert(Hotel, { code: 'a', motto: 'old' });
    const rows = twice({ motto: 'new', stars: 1 }, { motto: 'new', stars: 2 });

    expect(await faultsOf(() => call(Hotel, rows, onNewMotto))).toEqual(['duplicate_input at [1].stars']);
  });

  it('lets a mention be written after one that was held back', async () => {
    await db.manager.insert(Hotel, { code: 'a', motto: 'old' });

    await call(Hotel, twice({ motto: 'old', stars: 1 }, { motto: 'new', stars: 2 }), onNewMotto);

    expect(await db.rows(Hotel, 'motto', 'stars')).toEqual([{ motto: 'new', stars: 2 }]);
  });
});

it('refuses a fill whose mentions disagree, though an earlier fill has written their row', async () => {
  const work = db.syncer.unitOfWork();
  await work.fill(Hotel, { code: 'a', stars: 1 });

  const error = await refusal(work.fill(Hotel, twice({ stars: 2 }, { stars: 3 })));
  await work.flush();

  expect([faults(error), await db.rows(Hotel, 'stars')]).toEqual([['duplicate_input at [1].stars'], [{ stars: 1 }]]);
});
