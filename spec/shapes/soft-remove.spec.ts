import { useDatabase } from '../../fixtures/harness';
import { itBehavesLikeAnyShape, pluck, refused, times, watchEvents } from '../../fixtures/shapes/checks';
import {
  Campaign,
  Coupon,
  couponEntities,
  Product,
  Remark,
  seedCoupons,
  states,
  Term,
  Voucher,
} from '../../fixtures/shapes/coupons';

describe('removing a row that has a delete date', () => {
  const db = useDatabase(couponEntities);
  const campaigns = (): any => db.repo(Campaign);
  const send = (coupons: unknown, policy: object = {}, options: object = {}) =>
    campaigns().sync({ id: 1, coupons }, { relations: { coupons: policy }, ...options });
  const dependants = async () => [await db.rows(Term), await db.rows(Remark), await db.rows('coupon_product')];
  const longAgo = new Date('2020-01-02T03:04:05Z');

  beforeEach(() => seedCoupons(db));

  it.each([
    ['left out of the list', [2]],
    ['named by the delete operation', { delete: [1] }],
  ])('soft-removes a row %s', async (_, value) => {
    const campaign = await send(value);
    expect(await states(db, Coupon)).toEqual({ 1: 'trashed', 2: 'live' });
    expect(await db.manager.findOne(Coupon, { where: { id: 1 }, withDeleted: true })).toMatchObject({
      campaignId: 1,
      deletedAt: expect.any(Date),
    });
    expect(pluck(campaign.coupons, 'code')).toEqual(['Y']);
  });

  it('soft-removes an unlisted root', async () => {
    await (db.repo(Coupon) as any).sync([{ id: 2 }], { strategy: 'replace', scope: { campaignId: 1 } });
    expect(await states(db, Coupon)).toEqual({ 1: 'trashed', 2: 'live' });
  });

  it('soft-removes the descendants that have a delete date, and keeps the others and its links', async () => {
    const before = await dependants();
    await send([2]);
    expect(await states(db, Voucher)).toEqual({ 1: 'trashed', 2: 'trashed' });
    expect(await states(db, Product)).toEqual({ 1: 'live', 2: 'live' });
    expect(await dependants()).toEqual(before);
  });

  it('keeps the delete date of a descendant that was removed earlier', async () => {
    await db.manager.update(Voucher, 1, { deletedAt: longAgo });
    await send([2]);
    expect((await db.manager.findOneOrFail(Voucher, { where: { id: 1 }, withDeleted: true })).deletedAt).toEqual(
      longAgo,
    );
  });

  it('does not remove a row twice', async () => {
    await send([2]);
    expect(await db.writes(() => send([2]))).toEqual([]);
    expect(await db.writes(() => send({ delete: [1] }))).toEqual([]);
  });

  it('reports softRemove, and fires only the soft-remove hooks', async () => {
    const events = watchEvents(db);
    const before: unknown[] = [];
    db.subscribe({ listenTo: () => Coupon, beforeSoftRemove: ({ entity }: any) => void before.push(entity) });

    const { changes } = await send([2], {}, { report: true });
    const expected = ['softRemove Coupon', 'softRemove Voucher', 'softRemove Voucher'];
    expect(changes.map(({ kind, entityName }: any) => `${kind} ${entityName}`).sort()).toEqual(expected);
    expect(events.sort()).toEqual(expected);
    expect(before).toEqual([expect.any(Coupon)]);
  });

  it('deletes for good under force, with every descendant and link', async () => {
    await db.manager.softDelete(Voucher, 1);
    const events = watchEvents(db);
    await send([2], { force: true });

    expect(await states(db, Coupon)).toEqual({ 2: 'live' });
    expect(await db.rows(Voucher)).toEqual([]);
    expect(await dependants()).toEqual([[], [], []]);
    expect(await states(db, Product)).toEqual({ 1: 'live', 2: 'live' });
    expect(events).toContain('remove Coupon');
    expect(events.filter((event) => !event.startsWith('remove'))).toEqual([]);
  });

  it('does not delete it for good to make way for a parent that has no delete date', async () => {
    const removeFirst = (options?: object) =>
      campaigns().sync([{ id: 2 }], { strategy: 'replace', scope: 'all', ...options });
    expect((await refused(db, removeFirst)).code).toBe('constraint');

    await removeFirst({ force: true });
    expect(pluck(await db.rows(Campaign), 'id')).toEqual([2]);
    expect(await db.rows(Coupon)).toEqual([]);
  });

  it('cannot hand its unique value to a new row, unless forced', async () => {
    expect((await refused(db, () => send([{ code: 'X' }, 2]))).code).toBe('constraint');
    await send([{ code: 'X' }, 2], { force: true });
    expect(pluck(await db.rows(Coupon), 'code')).toEqual(['Y', 'X']);
  });

  it('moves a row that another parent lists, and removes nothing', async () => {
    await campaigns().sync([
      { id: 1, coupons: [2] },
      { id: 2, coupons: [1] },
    ]);
    expect(await db.manager.findOneBy(Coupon, { id: 1 })).toMatchObject({ campaignId: 2 });
    expect(await states(db, Voucher)).toEqual({ 1: 'live', 2: 'live' });
  });

  it('ignores a delete date in the payload', async () => {
    expect(await db.writes(() => send([{ id: 1, deletedAt: longAgo.toISOString() }, 2]))).toEqual([]);
  });

  it('lets a payload soft-remove and restore where fields lists the delete date', async () => {
    const policy = { fields: ['amount', 'deletedAt'] };
    const events = watchEvents(db);
    await send([1, { id: 2, deletedAt: longAgo.toISOString() }], policy);
    expect(await states(db, Coupon)).toEqual({ 1: 'live', 2: 'trashed' });

    await send([1, { id: 2, deletedAt: null }], policy);
    expect(await states(db, Coupon)).toEqual({ 1: 'live', 2: 'live' });
    expect(events).toEqual(['softRemove Coupon', 'recover Coupon']);
  });

  const graph = (name: string, size: number) => ({
    name,
    coupons: times(size, (index) => ({
      code: `${name} ${index}`,
      vouchers: [{ serial: 'A' }],
      terms: [{ text: 'Once' }],
    })),
  });

  describe('softly', () => {
    itBehavesLikeAnyShape(db, {
      root: Campaign,
      graph,
      edit: ({ id }) => ({ id, coupons: [] }),
      events: times(2, () => ['softRemove Coupon', 'softRemove Voucher']).flat(),
    });
  });

  describe('by force', () => {
    itBehavesLikeAnyShape(db, {
      root: Campaign,
      options: { relations: { coupons: { force: true } } },
      graph,
      edit: ({ id }) => ({ id, coupons: [] }),
      events: times(2, () => ['remove Coupon', 'remove Voucher', 'remove Term']).flat(),
    });
  });
});
