import { faults, useDatabase } from '../../fixtures/harness';
import { itBehavesLikeAnyShape, pluck, refused, store, times, watchEvents } from '../../fixtures/shapes/checks';
import {
  Campaign,
  Coupon,
  couponEntities,
  Product,
  seedCoupons,
  states,
  Term,
  Voucher,
} from '../../fixtures/shapes/coupons';

describe('a key that matches a soft-removed row', () => {
  const db = useDatabase(couponEntities);
  const campaigns = (): any => db.repo(Campaign);
  const coupons = (): any => db.repo(Coupon);
  const send = (coupons: unknown, policy: object = {}, options: object = {}) =>
    campaigns().sync({ id: 1, coupons }, { relations: { coupons: { uniqueBy: 'code', ...policy } }, ...options });

  beforeEach(async () => {
    await seedCoupons(db);
    await db.manager.softDelete(Coupon, 1);
    await db.manager.softDelete(Voucher, [1, 2]);
    await db.manager.softDelete(Product, 2);
  });

  it("leaves that root's members alone where another key finds a live root", async () => {
    const payload = { id: 1, code: 'Y', terms: [{ text: 'New' }], products: [] };

    const coupon = await coupons().sync(payload, { uniqueBy: 'code' });

    expect([coupon.id, pluck(coupon.terms, 'text')]).toEqual([2, ['New']]);
    expect(await db.rows(Term, 'couponId')).toEqual([{ couponId: 1 }, { couponId: 2 }]);
    expect(await db.rows('coupon_product')).toHaveLength(1);
  });

  describe('among owned rows', () => {
    it.each([{ id: 1 }, { code: 'X' }])('restores and updates the row named by %j', async (key) => {
      const campaign = await send([{ ...key, amount: 20 }, 2]);
      expect(await db.manager.findOneBy(Coupon, { code: 'X' })).toMatchObject({ id: 1, amount: 20 });
      expect(campaign.coupons[0]).toMatchObject({ id: 1, amount: 20, deletedAt: null });
    });

    it('reports restore, and fires the recover hooks', async () => {
      const events = watchEvents(db);
      const before: unknown[] = [];
      db.subscribe({ beforeRecover: ({ entity }: any) => void before.push(entity) });

      const { changes } = await send([{ code: 'X' }, 2], {}, { report: true });
      expect(changes).toMatchObject([{ kind: 'restore', entityName: 'Coupon', path: 'coupons[0]' }]);
      expect(events).toEqual(['recover Coupon']);
      expect(before).toEqual([expect.any(Coupon)]);
      expect(await states(db, Coupon)).toEqual({ 1: 'live', 2: 'live' });
    });

    it('restores only the descendants that are listed', async () => {
      await send([1, 2]);
      expect(await states(db, Voucher)).toEqual({ 1: 'trashed', 2: 'trashed' });
      await send([{ id: 1, vouchers: [2] }, 2]);
      expect(await states(db, Voucher)).toEqual({ 1: 'trashed', 2: 'live' });
    });

    it.each([
      ["with trashed: 'refuse'", { trashed: 'refuse' }],
      ['where creating is not allowed', { create: false }],
      ['under attach', { strategy: 'attach' }],
    ])('is not found %s', async (_, policy) => {
      const error = await refused(db, () => send([{ code: 'X', amount: 20 }, 2], policy));
      expect(faults(error)).toEqual(['not_found at coupons[0]']);
    });

    it('is not found by the update operation', async () => {
      expect((await refused(db, () => send({ update: [{ id: 1, amount: 20 }] }))).code).toBe('not_found');
    });

    it('is not found under another parent', async () => {
      const error = await refused(db, () => campaigns().sync({ id: 2, coupons: [1] }));
      expect(faults(error)).toEqual(['not_found at coupons[0]']);
    });

    it("makes a new row with trashed: 'ignore'", async () => {
      await db.manager.restore(Coupon, 1);
      await coupons().syncRelated(1, 'vouchers', [{ serial: 'X-1' }], { uniqueBy: 'serial', trashed: 'ignore' });
      expect(await states(db, Voucher)).toEqual({ 1: 'trashed', 2: 'trashed', 3: 'live' });
    });

    it("is a constraint with trashed: 'ignore' where the hidden row holds a unique value", async () => {
      expect((await refused(db, () => send([{ code: 'X' }, 2], { trashed: 'ignore' }))).code).toBe('constraint');
    });

    it('loses to a live row with the same natural key', async () => {
      await db.manager.restore(Coupon, 1);
      await store(db, Voucher, { serial: 'X-1', couponId: 1 });
      const listed = await coupons().syncRelated(1, 'vouchers', [{ serial: 'X-1' }], { uniqueBy: 'serial' });
      expect(pluck(listed, 'id')).toEqual([3]);
      expect(await states(db, Voucher)).toEqual({ 1: 'trashed', 2: 'trashed', 3: 'live' });
    });

    it('stays out of the result when it is not listed', async () => {
      const campaign = await send([{ code: 'Z' }], { strategy: 'add' });
      expect(pluck(campaign.coupons, 'code')).toEqual(['Z', 'Y']);
    });

    itBehavesLikeAnyShape(db, {
      root: Campaign,
      options: { relations: { coupons: { uniqueBy: 'code' } } },
      async graph(name, size) {
        const { id } = await db.manager.save(Campaign, { name });
        const codes = times(size, (index) => `${name} ${index}`);
        await store(db, Coupon, ...codes.map((code) => ({ code: `old ${code}`, campaignId: id })));
        await db.manager.softDelete(Coupon, { campaignId: id });
        return { id, coupons: codes.map((code) => ({ code })) };
      },
      edit: ({ id, coupons }) => ({ id, coupons: coupons.map(({ code }: any) => ({ code: `old ${code}` })) }),
      events: times(2, () => ['recover Coupon', 'softRemove Coupon']).flat(),
    });
  });

  describe('as a root', () => {
    it.each([{ id: 1 }, { code: 'X' }])('is not found by %j', async (key) => {
      const error = await refused(db, () =>
        coupons().sync({ ...key, amount: 20, campaignId: 1 }, { uniqueBy: 'code' }),
      );
      expect(error).toMatchObject({ code: 'not_found', statusCode: 404, path: '' });
    });

    it("is restored and updated with trashed: 'restore'", async () => {
      const coupon = await coupons().sync({ code: 'X', amount: 20 }, { uniqueBy: 'code', trashed: 'restore' });
      expect(coupon).toMatchObject({ id: 1, amount: 20, deletedAt: null });
      expect(await db.manager.findOneBy(Coupon, { id: 1 })).toMatchObject({ amount: 20 });
    });

    it('is no parent for syncRelated', async () => {
      expect((await refused(db, () => coupons().syncRelated(1, 'terms', []))).code).toBe('not_found');
    });
  });

  describe('among shared rows', () => {
    it.each(['replace', 'add', 'attach'])('is not linked under %s', async (strategy) => {
      const error = await refused(db, () =>
        coupons().sync({ id: 2, products: [2] }, { relations: { products: { strategy } } }),
      );
      expect(faults(error)).toEqual(['not_found at products[0]']);
    });

    it("is restored and linked under add with trashed: 'restore'", async () => {
      await coupons().syncRelated(2, 'products', [2], { strategy: 'add', trashed: 'restore' });
      const coupon = await db.manager.findOneOrFail(Coupon, { where: { id: 2 }, relations: { products: true } });
      expect(pluck(coupon.products, 'name')).toEqual(['coffee']);
    });
  });
});
