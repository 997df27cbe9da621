import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { MorphTo, Syncable } from 'typeorm-syncable';
import { database, faults, useDatabase } from '../../fixtures/harness';
import { json, pluck, refused, table } from '../../fixtures/shapes/checks';

abstract class Stamped {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '' }) createdBy: string;
  @Column({ default: '' }) updatedBy: string;
}

@Entity()
class Basket extends Stamped {
  @Column({ default: '' }) name: string;
  @Column({ default: 0 }) total: number;
  @Column({ default: false }) isGift: boolean;
  @Column({ type: database === 'postgres' ? 'timestamptz' : 'datetime', nullable: true }) goneAt: Date | null;
  @Syncable() @OneToMany(() => Fruit, (fruit) => fruit.basket) fruits: Fruit[];
  @Column('varchar', { nullable: true }) placeType: string | null;
  @Column('int', { nullable: true }) placeId: number | null;
  @Syncable({ create: true }) @MorphTo(() => [Stall], { type: 'placeType', id: 'placeId' }) place: any;
}

@Entity()
class Fruit extends Stamped {
  @Column({ default: 1 }) weight: number;
  @Column({ default: 0 }) price: number;
  @Column({ type: database === 'postgres' ? 'timestamptz' : 'datetime', nullable: true }) goneAt: Date | null;
  @Column() basketId: number;
  @ManyToOne(() => Basket, (basket) => basket.fruits) basket: Relation<Basket>;
  @OneToMany(() => Pip, (pip) => pip.fruit) pips: Pip[];
}

@Entity()
class Pip {
  @PrimaryGeneratedColumn() id: number;
  @ManyToOne(() => Fruit, (fruit) => fruit.pips, { onDelete: 'CASCADE' }) fruit: Relation<Fruit>;
}

/** Every policy option that shapes a row's values, with an effect that shows in what is stored. */
const policy = {
  set: { updatedBy: 'editor' },
  setOnCreate: { createdBy: 'author' },
  ignore: 'label',
  preserve: 'id',
  update: (_: unknown, sent: any) => sent.sold > 0,
  combine: { sold: (stored: number, sent: number) => stored + sent },
  include: 'stall',
  compute: (row: any) => (row.sign = `${row.sold} at ${row.stall.name}`),
};

abstract class Sales extends Stamped {
  @Column() sold: number;
  @Column({ default: '' }) sign: string;
}

@Entity()
class Stall extends Stamped {
  @Column({ default: '' }) name: string;
  @Syncable(policy as object) @OneToMany(() => Tray, (tray) => tray.stall) trays: Tray[];
  @Syncable() @OneToMany(() => Crate, (crate) => crate.stall) crates: Crate[];
}

@Entity()
class Tray extends Sales {
  @Column() stallId: number;
  @ManyToOne(() => Stall, (stall) => stall.trays) stall: Relation<Stall>;
}

@Syncable(policy as object)
@Entity()
class Crate extends Sales {
  @Column() stallId: number;
  @ManyToOne(() => Stall, (stall) => stall.crates) stall: Relation<Stall>;
}

const db = useDatabase([Basket, Fruit, Pip, Stall, Tray, Crate]);
const baskets = (defaults?: object): any => db.repo(Basket, defaults);

async function fillAndFlush(target: any, payload: unknown, options: object) {
  const work = db.syncer.unitOfWork();
  const filled = await work.fill<any>(target, payload as any, options);
  await work.flush();
  return filled;
}

describe("an endpoint's options", () => {
  const addUp = (basket: Basket) => (basket.total = basket.fruits.reduce((sum, fruit) => sum + fruit.price, 0));
  const form = {
    input: 'form',
    everywhere: { set: { updatedBy: 'editor' }, ignore: '__typename' },
    setOnCreate: { createdBy: 'author' },
    ignore: 'total',
    include: 'fruits.pips',
    compute: addUp,
    relations: { fruits: { compute: (fruit: Fruit) => (fruit.price = fruit.weight * 10) } },
  };
  const fruits = { 10: { weight: '3', __typename: 'Fruit' }, 2: { weight: '2' }, 11: { weight: '' } };
  const values = { total: 'a lot', isGift: ['0', '1'], updatedBy: 'forged', __typename: 'Basket', fruits };
  const payload = { name: 'New', ...values };
  const outcome = {
    createdBy: 'author',
    updatedBy: 'editor',
    total: 50,
    isGift: true,
    fruits: [20, 30].map((price) => ({ price, createdBy: '', updatedBy: 'editor', pips: [] })),
  };
  const stored = () =>
    db.manager.find(Basket, {
      where: { name: 'New' },
      relations: { fruits: { pips: true } },
      order: { fruits: { id: 'ASC' } },
    });

  it.each<[string, () => Promise<unknown>]>([
    ['firstOrCreate', () => baskets().firstOrCreate({ name: 'New' }, values, form)],
    ['updateOrCreate', () => baskets().updateOrCreate({ name: 'New' }, values, form)],
    ['a unit of work', () => fillAndFlush(Basket, payload, form)],
    ['clone', async () => baskets().clone(await db.manager.save(Basket, {}), payload, form)],
    [
      'massSync',
      () =>
        baskets()
          .massSync([payload], form)
          .then(stored)
          .then(([basket]: Basket[]) => basket),
    ],
    ['sync, from the defaults', () => baskets(form).sync(payload)],
  ])('hold together in %s', async (_, call) => {
    expect(await call()).toMatchObject(outcome);
    expect(await stored()).toMatchObject([outcome]);
  });

  it.each<[string, () => Promise<unknown>]>([
    ['a dry run', async () => (await baskets().sync(payload, { ...form, dryRun: true })).data],
    ['firstOrNew', () => baskets().firstOrNew({ name: 'New' }, values, form)],
  ])('shape the answer of %s, which stores nothing', async (_, call) => {
    expect(await call()).toMatchObject({
      ...outcome,
      fruits: [20, 30].map((price) => ({ price, updatedBy: 'editor' })),
    });
    expect([await db.rows(Basket), await db.rows(Fruit)]).toEqual([[], []]);
  });

  it('are about the listed rows in syncRelated', async () => {
    await db.manager.insert(Basket, {});
    const own = { ...form.relations.fruits, input: 'form', ignore: '__typename', setOnCreate: form.setOnCreate };
    await baskets().syncRelated(1, 'fruits', fruits, { ...own, set: form.everywhere.set });

    expect(await table(db, Fruit, 'price', 'createdBy', 'updatedBy')).toEqual([
      [20, 'author', 'editor'],
      [30, 'author', 'editor'],
    ]);
    expect(await table(db, Basket, 'updatedBy')).toEqual([['']]);
  });

  it("reach a morph target through everywhere, the call's and the defaults' alike", async () => {
    const place = { type: 'Stall', name: 'Corner', __typename: 'Stall', rank: 1 };
    await baskets(form).sync({ place }, { everywhere: { setOnCreate: { createdBy: 'all' }, ignore: 'rank' } });

    expect(await table(db, Stall, 'name', 'createdBy', 'updatedBy')).toEqual([['Corner', 'all', 'editor']]);
  });
});

describe('policy options', () => {
  const rows = (more?: object) => [
    { id: 1, sold: 2, label: 'dropped', ...more },
    { id: 2, sold: 0, ...more },
    { id: 7, sold: 3, ...more },
  ];
  const stalls = (): any => db.repo(Stall);

  it.each<[string, any, () => Promise<unknown>]>([
    ["a relation's decorator", Tray, () => stalls().sync({ id: 1, trays: rows() })],
    ["a relation's decorator, in syncRelated", Tray, () => stalls().syncRelated(1, 'trays', rows())],
    ["a class's decorator, below a root", Crate, () => stalls().massSync([{ id: 1, crates: rows() }])],
    ["a class's decorator, on a root", Crate, () => db.repo(Crate).sync(rows({ stallId: 1 }))],
    ['the defaults', Tray, () => db.repo(Tray, policy).sync(rows({ stallId: 1 }))],
    ['a fill', Tray, () => fillAndFlush(Tray, rows({ stallId: 1 }), policy)],
  ])('hold from %s', async (_, target, call) => {
    await db.manager.insert(Stall, { name: 'Corner' });
    await db.manager.insert(target, [
      { stallId: 1, sold: 10 },
      { stallId: 1, sold: 10 },
    ]);

    await call();

    expect(await table(db, target, 'id', 'sold', 'sign', 'createdBy', 'updatedBy')).toEqual([
      [1, 12, '12 at Corner', '', 'editor'],
      [2, 10, '', '', ''],
      [7, 3, '3 at Corner', 'author', 'editor'],
    ]);
  });

  it('from a decorator are passed over where they have no meaning', async () => {
    await stalls().sync({ crates: [{ sold: 1 }, { sold: 2 }] });
    await db.repo(Crate).massRemove([1]);
    await db.repo(Crate).clone(2);
    expect(await table(db, Crate, 'id', 'sold')).toEqual([
      [2, 2],
      [3, 2],
    ]);
  });
});

describe('with a stored basket', () => {
  beforeEach(async () => {
    await baskets().sync({ name: 'Old', fruits: [{ weight: 1 }, { weight: 2 }] });
    await db.manager.insert(Pip, [{ fruit: { id: 2 } }, { fruit: { id: 2 } }]);
  });

  describe('a plain delete date', () => {
    const options = { deleteDate: 'goneAt', relations: { fruits: { deleteDate: 'goneAt' } } };
    const dropSecond = (more?: object) => baskets().sync({ id: 1, fruits: [1] }, { ...options, ...more });
    const fruitRows = async () => (await table(db, Fruit, 'basketId', 'goneAt')).map(([id, at]) => [id, at !== null]);

    it('hides a row from findGraph, clone and a merge', async () => {
      const base = json(await baskets().findGraph(1, options));
      await dropSecond();

      expect(pluck((await baskets().findGraph(1, options)).fruits, 'id')).toEqual([1]);
      await baskets().sync({ ...base, name: 'Mine' }, { ...options, base });
      await baskets().clone(1, {}, options);
      expect(await fruitRows()).toEqual([
        [1, false],
        [1, true],
        [2, false],
      ]);

      await baskets().massRemove([1], options);
      expect(await baskets().findGraph(1, options)).toBe(null);
      expect((await refused(db, () => baskets().clone(1, {}, options))).code).toBe('not_found');
    });

    it('makes a stamped soft removal in the helpers, which a dry run foretells with no row after it', async () => {
      const { changes } = await dropSecond({ dryRun: true, report: 'full' });
      expect(changes).toMatchObject([{ kind: 'softRemove', id: 2, before: { weight: 2 }, parent: { id: 1 } }]);
      expect([changes[0].after, changes[0].cascades]).toEqual([undefined, undefined]);

      const everywhere = { set: { updatedBy: 'editor' } };
      await baskets().updateOrCreate({ name: 'Old' }, { fruits: [1] }, { ...options, everywhere });
      expect((await fruitRows())[1]).toEqual([1, true]);
      expect(await table(db, Fruit, 'updatedBy')).toEqual([[''], ['editor']]);
    });
  });

  it('cascades are counted in the dry runs of syncRelated and of feeds, and in no real run', async () => {
    const counted: unknown[] = [];
    const onChange = ({ cascades }: any) => counted.push(cascades);
    const dropSecond = async (options: object) =>
      (await baskets().syncRelated(1, 'fruits', [1], options)).changes.forEach(onChange);

    await dropSecond({ dryRun: true });
    await baskets().massSync([{ id: 1, fruits: [1] }], { dryRun: true, onChange });
    await db.repo(Fruit).massRemove([2], { dryRun: true, onChange });
    expect(await db.rows(Pip)).toHaveLength(2);
    await dropSecond({ report: true });

    expect(counted).toEqual([{ Pip: 2 }, { Pip: 2 }, { Pip: 2 }, undefined]);
    expect(await db.rows(Pip)).toEqual([]);
  });

  it('the match of firstOrNew and firstOrCreate has its includes, and is neither computed nor stamped', async () => {
    const options = { include: 'fruits.pips', set: { updatedBy: 'me' }, compute: (one: Basket) => (one.total = 9) };
    for (const method of ['firstOrNew', 'firstOrCreate']) {
      const basket = await baskets()[method]({ name: 'Old' }, {}, options);
      expect(basket.fruits).toMatchObject([{ pips: [] }, { pips: [{ id: 1 }, { id: 2 }] }]);
    }
    expect(await table(db, Basket, 'total', 'updatedBy')).toEqual([[0, '']]);
  });

  it("findGraph takes a write's options, and acts on none that are about writing", async () => {
    const never = jest.fn();
    const writing = { base: { id: 1 }, onConflict: 'sent', report: 'full', authorize: never, compute: never };
    const before = await db.snapshot();

    expect(await baskets().findGraph(1, { ...writing, strategy: 'replace' })).toEqual(await baskets().findGraph(1));
    expect([never.mock.calls, await db.snapshot()]).toEqual([[], before]);
  });

  it('onDuplicate settles the roots of a fill and of a dry run', async () => {
    const rows = ['A', 'B'].map((name) => ({ id: 1, name }));
    const { changes } = await baskets().sync(rows, { onDuplicate: 'last', dryRun: true });
    await fillAndFlush(Basket, rows, { onDuplicate: 'first' });

    expect(changes).toMatchObject([{ fields: { name: { from: 'Old', to: 'B' } } }]);
    expect(await table(db, Basket, 'name')).toEqual([['A']]);
  });

  it('maxRejected holds in a dry run, and a key that massRemove rejects has its place in the feed', async () => {
    const preview = () => baskets().massSync([{ id: 1, total: 'a lot' }], { dryRun: true, maxRejected: 0 });
    expect(faults(await refused(db, preview))).toEqual(['limit at ']);

    const places: number[] = [];
    await db.repo(Fruit).massRemove([1, 'x', 99, 'y'], { chunkSize: 1, onReject: ({ index }) => places.push(index) });
    expect([places, await table(db, Fruit, 'id')]).toEqual([[1, 3], [[2]]]);
  });
});
