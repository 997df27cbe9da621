import { SyncConfigError } from 'typeorm-syncable';
import { faults, useDatabase } from '../../fixtures/harness';
import { Copy, Invoice, invoicing, Line, ours, Payment, seedInvoices } from '../../fixtures/invoicing';
import { json, pluck, refused, table, times } from '../../fixtures/shapes/checks';

const db = useDatabase(invoicing);
const invoices = (defaults?: object) => db.repo(Invoice, defaults);
beforeEach(() => seedInvoices(db));

it('loads relations that the payload does not name, and that are not opted in', async () => {
  const invoice = await invoices({ include: 'payer' }).sync(
    { id: 1, name: 'Edited' },
    { include: ['lines.product', 'payments', 'discounts', 'recipients', 'subject'] },
  );

  expect(json(invoice)).toMatchObject({
    payer: { name: 'Customer 1' },
    lines: [{ product: { name: 'Product 1' } }, { product: { name: 'Product 2' } }],
    payments: [{ id: 1 }, { id: 2 }],
    discounts: [{ id: 1 }, { id: 2 }],
    recipients: [{ id: 1, pivot: { name: 'Copy 1' } }, { id: 2 }],
    subject: { type: 'Product', id: 1 },
  });
  expect(invoice.tags).toBeUndefined();
});

it.each([false, true])('shows each relation as the call leaves it (dry run: %s)', async (dryRun) => {
  const payload = {
    id: 1,
    payerId: 2,
    subjectId: 2,
    lines: { delete: [1], add: [{ name: 'New', product: 1, discounts: [{ name: 'Late' }] }] },
  };
  const { data } = await invoices().sync(payload, {
    ...ours,
    include: ['payer', 'subject', 'lines.product', 'discounts'],
    report: true,
    dryRun,
  });

  expect(data.lines.map(({ name, product }) => `${name}: ${product?.name}`)).toEqual([
    'Line 2: Product 2',
    'New: Product 1',
  ]);
  expect([data.payer?.id, data.subject.id, pluck(data.discounts, 'name')]).toEqual([2, 2, ['Late']]);
  expect(pluck(await db.rows(Line), 'id')).toEqual(dryRun ? [1, 2, 3, 4] : [2, 3, 4, 5]);
});

it('shows the links that the payload makes by their pivot rows', async () => {
  const invoice = await invoices().sync(
    { id: 2, copies: [{ recipientId: 2 }] },
    { ...ours, relations: { copies: true }, include: 'recipients' },
  );
  expect(json(invoice.recipients)).toMatchObject([{ name: 'Customer 2', pivot: { id: 5 } }]);
});

it('gives a new row empty lists, and null for what it does not point at', async () => {
  const invoice = await invoices().sync(
    { name: 'New' },
    { ...ours, include: ['payments', 'payer', 'currency', 'terms'] },
  );
  expect(invoice).toMatchObject({ payments: [], payer: null, currency: null, terms: null });
});

it('keeps within the scopes', async () => {
  await db.manager.update(Payment, 3, { invoiceId: 1 });
  await db.manager.update(Invoice, 1, { payerId: 3 });
  const invoice = await invoices().sync(
    { id: 1 },
    { ...ours, include: ['payments', 'payer', 'lines'], relations: { lines: { scope: { amount: 200 } } } },
  );

  expect([pluck(invoice.payments, 'id'), invoice.payer, pluck(invoice.lines, 'id')]).toEqual([[1, 2], null, [2]]);
});

it('shows a row that is written only in the lists whose scope it is in', async () => {
  const options = { ...ours, relations: { copies: { scope: { name: 'fax' } } }, include: 'copies' } as const;
  const invoice = await invoices().sync({ id: 2, recipients: [1, { id: 2, pivot: { name: 'fax' } }] }, options);
  expect([pluck(invoice.copies, 'recipientId'), (await db.rows(Copy)).length]).toEqual([[2], 6]);
});

it("is in hooks' entities, also of a row that is removed", async () => {
  const seen: unknown[] = [];
  const note = ({ entity }: any) => void seen.push([entity.payer.name, entity.payments.length]);
  db.subscribe({ listenTo: () => Invoice, beforeUpdate: note, afterUpdate: note, beforeRemove: note });

  await invoices({ include: ['payer', 'payments'] }).massSync([{ id: 1, payerId: 2 }]);
  await invoices({ include: ['payer', 'payments'] }).massRemove([1]);

  expect(seen).toEqual(times(3, () => ['Customer 2', 2]));
});

it('follows a key that a hook changes, and the rows that a hook adds', async () => {
  db.subscribe({
    listenTo: () => Invoice,
    beforeUpdate: ({ entity }: any) => void (entity.payerId = 1),
    afterUpdate: ({ manager }: any) => manager.insert(Payment, { tenantId: 1, invoiceId: 2, amount: 1 }),
  });
  const invoice = await invoices().sync({ id: 2, name: 'Edited' }, { include: ['payer', 'payments'] });

  expect([invoice.payer?.id, pluck(invoice.payments, 'id')]).toEqual([1, [5]]);
});

it('is about the listed rows in syncRelated', async () => {
  const lines = await invoices().syncRelated(1, 'lines', { update: [{ id: 2, amount: 1 }] }, { include: 'product' });
  expect(json(lines)).toMatchObject([{ id: 2, product: { name: 'Product 2' } }]);
});

it('lets a unit of work edit an included row', async () => {
  const work = db.syncer.unitOfWork();
  (await work.fill(Invoice, { id: 1 }, { include: 'payments' })).payments[1].amount = 75;
  await work.flush();
  expect(pluck(await db.rows(Payment), 'amount')).toEqual([50, 75, 50, 50]);
});

it('opts nothing in: such a relation may come back as it was, and no other way', async () => {
  const options = { include: ['payments', 'payer'] } as const;
  const graph = json(await invoices().findGraph(1, options));
  expect(await db.writes(() => invoices().sync(graph, options))).toEqual([]);

  for (const edit of [{ payments: [] }, { payments: [{ id: 1, amount: 1 }, 2] }, { payer: 2 }]) {
    const error = await refused(db, () => invoices().sync({ id: 1, ...edit }, options));
    expect(faults(error)).toEqual([`not_allowed at ${Object.keys(edit)}`]);
  }
  await invoices().sync({ ...graph, payerId: 2 }, options);
  expect((await table(db, Invoice, 'payerId'))[0]).toEqual([2]);
});

it('reads no list twice, and nothing for each row', async () => {
  const payload = { id: 1, lines: [{ id: 1 }, { id: 2 }] };
  const count = async (rows: unknown, include?: any) =>
    (await db.statements(() => invoices().sync(rows, { include }))).length;
  expect(await count(payload, 'lines')).toBe(await count(payload));

  const before = await count([{ id: 1 }], 'all');
  await db.manager.insert(
    Line,
    times(30, (n) => ({ tenantId: 1, invoiceId: 2, name: `${n}`, product: { id: 1 } })),
  );
  expect(await count([{ id: 1 }, { id: 2 }, { id: 3 }], 'all')).toBe(before);
});

it.each(['line', 'lines.prodct', 'name', 'subject.lines'])('refuses the path %s', async (include: any) => {
  await expect(invoices().sync([], { include })).rejects.toThrow(SyncConfigError);
});
