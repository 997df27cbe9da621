import { JoinColumn, PrimaryColumn, Column, Entity, In, ManyToOne, PrimaryGeneratedColumn } from 'typeorm';
import { EntitySyncer, SyncConfigError } from 'typeorm-syncable';
import { inAnyBatches } from '../../fixtures/calls';
import { faults, useDatabase } from '../../fixtures/harness';
import {
  Copy,
  Currency,
  Customer,
  Discount,
  Invoice,
  invoicing,
  Line,
  Note,
  ours,
  Payment,
  Product,
  Scan,
  seedInvoices,
  Tag,
} from '../../fixtures/invoicing';
import { pluck, refused, table } from '../../fixtures/shapes/checks';

/** Its tenant is a relation, with no property for the key. */
@Entity()
class Account {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @ManyToOne(() => Customer) @JoinColumn({ name: 'tenant_id' }) tenant: Customer;
}

@Entity()
class Setting {
  @PrimaryColumn() tenantId: number;
  @PrimaryColumn() id: number;
}

const db = useDatabase([...invoicing, Account, Setting]);
const invoices = (defaults?: object) => db.repo(Invoice, defaults);
beforeEach(() => seedInvoices(db));

describe('the scope of everywhere', () => {
  it.each<[string, object]>([
    ['', { id: 3 }],
    ['customer', { customer: 3 }],
    ['customerId', { customerId: 3 }],
    ['payerId', { payerId: 3 }],
    ['address', { address: 3 }],
    ['terms', { terms: 3 }],
    ['lines[0]', { lines: [3] }],
    ['lines[0].product', { lines: [{ name: 'New', product: 3 }] }],
    ['tags[0]', { tags: [3] }],
    ['recipients.attach[0]', { recipients: { attach: [3] } }],
    ['notes[0]', { notes: [3] }],
    ['subject', { subject: { type: 'Customer', id: 3 } }],
    ['subjectId', { subjectId: 3 }],
  ])("finds no row of another tenant at '%s'", async (path, payload) => {
    const error = await refused(db, () => invoices().sync({ id: 1, ...payload }, ours));
    expect(faults(error)).toEqual([`not_found at ${path}`]);
  });

  it.each(inAnyBatches(db))('fills itself in on new rows at every level, in %s', async (_, call) => {
    const lines = [{ name: 'A', discounts: [{ name: 'B' }] }];
    const payload = {
      name: 'New',
      payerId: 2,
      lines,
      tags: [{ name: 'Tag 3' }],
      recipients: [1],
      notes: [{ name: 'C' }],
    };
    await call(Invoice, [payload], ours);

    for (const target of [Invoice, Line, Discount, Tag, Copy, Note]) {
      expect(await table(db, target, 'tenantId')).toEqual([[1], [1], [2], [2], [1]]);
    }
  });

  it("refuses to give a row to another tenant, or a child that is sent as a root to another tenant's parent", async () => {
    const moved = await refused(db, () => invoices().sync({ id: 1, lines: [{ id: 1, tenantId: 2 }] }, ours));
    expect(faults(moved)).toEqual(['not_allowed at lines[0].tenantId']);
    const scan = await refused(db, () => db.repo(Scan).sync({ name: 'New', invoiceId: 3 }, ours));
    expect(faults(scan)).toEqual(['not_found at invoiceId']);
  });

  it("lets no transfer take a row that has no tenant from another tenant's parent", async () => {
    const options = { ...ours, relations: { scans: { transfer: true } } };
    expect(faults(await refused(db, () => invoices().sync({ id: 2, scans: [3] }, options)))).toEqual([
      'not_found at scans[0]',
    ]);

    await invoices().sync({ id: 2, scans: [1] }, options);
    expect(await table(db, Scan, 'invoiceId')).toEqual([[2], [1], [3], [3]]);
  });

  it("lets a transfer take a row from the tenant's own parent, whoever's the row above that is", async () => {
    await db.manager.update(Line, 1, { invoiceId: 3 });
    const relations = { lines: { relations: { discounts: { transfer: true } } } };
    await invoices().sync({ id: 1, lines: [{ id: 2, discounts: [1] }] }, { ...ours, relations });
    expect(await table(db, Discount, 'lineId')).toEqual([[2], [1], [3], [3]]);
  });

  it("does not wait in a feed for another tenant's parent to give such a row up", async () => {
    for (const scan of [3, 99]) {
      const error = await refused(db, () => invoices().massSync([{ id: 1, scans: [scan] }, { id: 99 }], ours));
      expect(faults(error)).toEqual(['not_found at [0].scans[0]', 'not_found at [1]']);
    }
  });

  it("lets no cascade reach another tenant's row", async () => {
    await db.manager.update(Payment, 3, { invoiceId: 2 });
    expect((await refused(db, () => invoices().massRemove([2], ours))).code).toBe('constraint');

    await db.manager.update(Payment, 3, { tenantId: 1 });
    await invoices().massRemove([2], ours);
    expect(pluck(await db.rows(Payment), 'id')).toEqual([1, 2, 4]);
  });

  it('removes no pivot of another tenant along with a row', async () => {
    await db.manager.update(Copy, 3, { invoiceId: 2 });
    expect((await refused(db, () => invoices().massRemove([2], ours))).code).toBe('constraint');
  });

  it('holds for a key that only a relation stands for', async () => {
    await db.repo(Account).sync({ name: 'Ours' }, ours);
    await db.repo(Account).sync({ name: 'Theirs' }, { everywhere: { scope: { tenantId: 2 } } });

    expect(await table(db, Account, 'tenant_id')).toEqual([[1], [2]]);
    expect(pluck(await db.repo(Account).findGraph([1, 2], ours), 'name')).toEqual(['Ours']);
  });

  it('answers alike for a key that names another tenant, whether or not that has the row', async () => {
    await db.manager.insert(Setting, { tenantId: 2, id: 1 });
    for (const id of [1, 9]) {
      expect(faults(await refused(db, () => db.repo(Setting).sync({ tenantId: 2, id }, ours)))).toEqual([
        'not_allowed at tenantId',
      ]);
    }
  });

  it('lets a plain key column point at a soft-removed row of the tenant', async () => {
    await db.manager.softDelete(Customer, 2);
    await invoices().sync({ id: 1, payerId: 2 }, ours);
    expect((await table(db, Invoice, 'payerId'))[0]).toEqual([2]);
  });

  it("holds for a unit of work's edits to key columns", async () => {
    const work = db.syncer.unitOfWork();
    const invoice = await work.fill(Invoice, { id: 1 }, ours);
    Object.assign(invoice, { payerId: 3, subjectId: 4, customerId: 2 });
    expect(faults(await refused(db, () => work.flush()))).toEqual(['not_found at payerId', 'not_found at subjectId']);

    Object.assign(invoice, { payerId: 2, subjectId: 2 });
    await work.flush();
    expect((await table(db, Invoice, 'payerId', 'subjectId', 'customerId'))[0]).toEqual([2, 2, 2]);
  });

  it('holds in the helpers, in syncRelated and in loadRelated', async () => {
    await db.manager.update(Line, 2, { tenantId: 2 });
    expect(await db.repo(Product).firstOrCreate({ name: 'Product 3' }, {}, ours)).toMatchObject({ id: 5, tenantId: 1 });
    expect((await refused(db, () => invoices().syncRelated(3, 'lines', [], ours))).statusCode).toBe(404);
    const loaded = await invoices(ours).loadRelated(await invoices().findOneByOrFail({ id: 1 }), 'lines');
    expect(pluck(loaded.lines, 'id')).toEqual([1]);
  });

  it('applies beside that of the defaults', async () => {
    const either = { everywhere: { scope: { tenantId: In([1, 2]), status: 'sent' } } };
    await db.manager.update(Invoice, [2, 3], { status: 'sent' });
    expect(pluck(await invoices(ours).findGraph([1, 2, 3], either), 'id')).toEqual([2]);
  });

  it('does not stand in for the scope of a root replace, nor for its guard against empty input', async () => {
    await expect(db.repo(Tag).sync([], { ...ours, strategy: 'replace' })).rejects.toThrow(/needs a scope/);
    expect((await refused(db, () => db.repo(Tag).sync([], { ...ours, strategy: 'replace', scope: 'all' }))).code).toBe(
      'limit',
    );

    await db.repo(Tag).massSync([{ id: 1 }], { ...ours, strategy: 'replace', scope: 'all' });
    expect(pluck(await db.rows(Tag), 'id')).toEqual([1, 3, 4]);
  });
});

describe('everywhere as a function', () => {
  it.each([false, true])('is called once for each call (async: %s)', async (isAsync) => {
    let tenantId = 0;
    const next = () => ({ scope: { tenantId: ++tenantId } });
    const products = db.repo(Product, { everywhere: isAsync ? async () => next() : next });

    await products.sync({ name: 'A' });
    await products.massSync([{ name: 'B' }, { name: 'C' }], { chunkSize: 1 });

    expect((await table(db, Product, 'tenantId')).slice(4)).toEqual([[1], [2], [2]]);
  });

  it('gives each fill of a unit of work its own answer', async () => {
    let tenantId = 0;
    const work = new EntitySyncer(db.dataSource, {
      everywhere: () => ({ scope: { tenantId: ++tenantId } }),
    }).unitOfWork();
    for (const name of ['A', 'B']) await work.fill(Invoice, { name, lines: [{ name }], tags: [{ name: 'New' }] });
    await work.flush();

    expect((await table(db, Tag, 'tenantId')).slice(4)).toEqual([[1], [2]]);
    expect((await table(db, Line, 'name', 'tenantId')).slice(4)).toEqual([
      ['A', 1],
      ['B', 2],
    ]);
  });
});

it.each<[RegExp, any]>([
  [/"tenantID", which no entity has. Did you mean "tenantId"/, { scope: { tenantID: 1 } }],
  [/set names "updatedBi"/, { set: { updatedBi: 1 } }],
  [/setOnCreate names "createdBi"/, { setOnCreate: { createdBi: 1 } }],
  [/undefined for "tenantId"/, { scope: { tenantId: undefined } }],
  [/undefined for "updatedBy"/, { set: { updatedBy: undefined } }],
  [/scope is empty/, { scope: {} }],
  [/one where object/, { scope: [{ tenantId: 1 }] }],
  [/no option "fields"/, { fields: ['name'] }],
  [/returned nothing/, () => undefined],
])('refuses a mistake, even for an entity that it does not concern: %s', async (message, everywhere) => {
  const call = db.repo(Currency).sync({ code: 'CHF' }, { everywhere });
  await expect(call).rejects.toThrow(SyncConfigError);
  await expect(call).rejects.toThrow(message);
  expect(await db.rows(Currency)).toHaveLength(2);
});
