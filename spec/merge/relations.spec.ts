import { afterOther, conflicts, edited, nothing } from '../../fixtures/editors';
import { faults, useDatabase } from '../../fixtures/harness';
import {
  Address,
  Copy,
  Customer,
  Discount,
  Invoice,
  invoicing,
  Line,
  Note,
  ours,
  Product,
  seedInvoices,
  Terms,
} from '../../fixtures/invoicing';
import { json, pluck, refused, table } from '../../fixtures/shapes/checks';

const db = useDatabase(invoicing);
beforeEach(() => seedInvoices(db));

const after = (other: (invoice: any) => unknown, policy = {}) =>
  afterOther(db, Invoice, 1, other, { ...ours, ...policy });
const read = async () => json(await db.repo(Invoice).findGraph(1, ours));
const rename = (invoice: any) => (invoice.name = 'Mine');

describe("a to-one's key", () => {
  const ways: [string, (invoice: any, id: number | null) => unknown][] = [
    ['its column', (invoice, id) => (invoice.customerId = id)],
    ['its relation', (invoice, id) => (invoice.customer = id)],
  ];

  describe.each(ways)('that the client gives by %s', (_, point) => {
    it('is changed where nobody else has changed it', async () => {
      const save = await after((invoice) => (invoice.status = 'sent'));
      await save((invoice) => point(invoice, 2));
      expect(await read()).toMatchObject({ status: 'sent', customerId: 2 });
    });

    it('is one value', async () => {
      const save = await after((invoice) => (invoice.customer = null));
      const error = await refused(db, () => save((invoice) => point(invoice, 2)));
      expect(error.issues).toMatchObject([{ rule: 'merge', params: { base: 1, sent: 2, stored: null } }]);
      await save((invoice) => point(invoice, 2), { onConflict: 'stored' });
      expect((await read()).customerId).toBe(null);
      await save((invoice) => point(invoice, 2), { onConflict: 'sent' });
      expect((await read()).customerId).toBe(2);
    });
  });

  it('stays as stored, and is returned so, for a link, a key with no property and a morph', async () => {
    const save = await after((invoice) =>
      Object.assign(invoice, { customer: 2, currency: 'USD', subject: { type: 'Customer', id: 1 }, payerId: 2 }),
    );
    const expected = { customer: { id: 2 }, currency: { code: 'USD' }, subject: { name: 'Customer 1' }, payerId: 2 };
    expect(await save(rename)).toMatchObject(expected);
    expect(await read()).toMatchObject({ ...expected, name: 'Mine' });
  });

  it("is one value with a morph's type", async () => {
    await after((invoice) => (invoice.subject = { type: 'Customer', id: 1 }));
    const base = { id: 1, subjectType: 'Product', subjectId: 1 };
    const error = await refused(db, () => db.repo(Invoice).sync({ ...base, subjectId: 2 }, { base }));
    expect(error.issues).toMatchObject([{ params: { stored: { subjectType: 'Customer', subjectId: 1 } } }]);
  });

  it('is compared across its column in the base and its relation in the payload', async () => {
    await after((invoice) => (invoice.customer = 2));
    await db.repo(Invoice).sync({ id: 1, customer: 1 }, { base: { id: 1, customerId: 1 } });
    await db.repo(Invoice).sync({ id: 1, customerId: 1 }, { base: { id: 1, customer: { id: 1 } } });
    expect((await read()).customerId).toBe(2);
  });

  it('is not cleared because its row has been soft-removed', async () => {
    const save = await after(nothing);
    await db.manager.softDelete(Customer, 1);
    await save(rename);
    expect(await read()).toMatchObject({ name: 'Mine', customerId: 1 });
  });
});

describe.each([
  ['address', Address],
  ['terms', Terms],
])('the owned to-one %s', (name, target) => {
  it('merges its columns, with or without its key', async () => {
    const save = await after((invoice) => (invoice[name].createdBy = 'them'));
    await save((invoice) => (invoice[name] = { name: 'Mine', createdBy: null }));
    expect((await table(db, target, 'name', 'createdBy'))[0]).toEqual(['Mine', 'them']);
  });

  it('is not removed once someone else has edited it', async () => {
    const save = await after((invoice) => (invoice[name].name = 'Theirs'));
    const clear = (invoice: any) => (invoice[name] = null);
    expect(conflicts(await refused(db, () => save(clear)))).toEqual([name]);
    await save(clear, { onConflict: 'stored' });
    expect((await read())[name].name).toBe('Theirs');
    await save(clear, { onConflict: 'sent' });
    expect(await table(db, target, 'id')).toEqual([[2], [3], [4]]);
  });

  it('is a conflict if it is edited and gone', async () => {
    const save = await after((invoice) => (invoice[name] = null));
    expect(conflicts(await refused(db, () => save((invoice) => (invoice[name].name = 'Mine'))))).toEqual([name]);
  });

  it('stays if someone else has added it, and is not overwritten by a second one', async () => {
    await db.repo(Invoice).sync({ id: 1, [name]: null });
    const save = await after((invoice) => (invoice[name] = { name: 'Theirs' }));
    await save(rename);
    expect(conflicts(await refused(db, () => save((invoice) => (invoice[name] = { name: 'Mine' }))))).toEqual([
      `${name}.name`,
    ]);
    expect((await read())[name].name).toBe('Theirs');
  });
});

describe('a shared row that may be edited', () => {
  const policy = { relations: { lines: { relations: { product: { update: true } } } } };

  it('merges its columns, also where the client has linked it anew', async () => {
    const save = await after((invoice) => (invoice.lines[0].product.price = 99), policy);
    await save((invoice) => {
      invoice.lines[0].product.name = 'Mine';
      invoice.lines.push({ name: 'New', product: { ...invoice.lines[0].product } });
    });
    expect((await table(db, Product, 'name', 'price'))[0]).toEqual(['Mine', 99]);
  });

  it('is a conflict if it is edited and no longer linked', async () => {
    const save = await after((invoice) => (invoice.lines[0].product = 2), policy);
    const error = await refused(db, () => save((invoice) => (invoice.lines[0].product.name = 'Mine')));
    expect(conflicts(error)).toEqual(['lines[0].product']);
  });
});

describe('a pivot', () => {
  const pivots = async () =>
    (await table(db, Copy, 'invoiceId', 'recipientId', 'name', 'createdBy')).filter(([id]) => id === 1);

  it('merges its columns', async () => {
    const save = await after((invoice) => (invoice.recipients[0].pivot.name = 'fax'));
    await save((invoice) => (invoice.recipients[0].pivot.createdBy = 'me'));
    expect((await pivots())[0]).toEqual([1, 1, 'fax', 'me']);
    const error = await refused(db, () => save((invoice) => (invoice.recipients[0].pivot.name = 'telex')));
    expect(conflicts(error)).toEqual(['recipients[0].pivot.name']);
  });

  it('keeps its link from being removed once someone else has edited it', async () => {
    const save = await after((invoice) => (invoice.recipients[0].pivot.name = 'fax'));
    const error = await refused(db, () => save((invoice) => (invoice.recipients = [])));
    expect(error.issues).toMatchObject([{ path: 'recipients', params: { stored: { id: 1, pivot: { name: 'fax' } } } }]);
    await save((invoice) => (invoice.recipients = []), { onConflict: 'stored' });
    expect(await pivots()).toEqual([[1, 1, 'fax', null]]);
  });

  it('is a conflict if it is edited and its link is gone', async () => {
    const save = await after((invoice) => (invoice.recipients = []));
    const edit = (invoice: any) => (invoice.recipients[0].pivot.name = 'fax');
    expect(conflicts(await refused(db, () => save(edit)))).toEqual(['recipients[0]']);
    await save(edit, { onConflict: 'sent' });
    expect(await pivots()).toEqual([[1, 1, 'fax', null]]);
  });

  it('has to agree where both have made the same link', async () => {
    await db.repo(Invoice).sync({ id: 1, recipients: [] });
    const save = await after((invoice) => invoice.recipients.push({ id: 2, pivot: { name: 'fax' } }));
    await save((invoice) => invoice.recipients.push(2));
    const error = await refused(db, () =>
      save((invoice) => invoice.recipients.push({ id: 2, pivot: { name: 'telex' } })),
    );
    expect(conflicts(error)).toEqual(['recipients[0].pivot.name']);
  });
});

describe('a soft-removed row', () => {
  const notes = async () => (await db.rows(Note)).slice(0, 2).map(({ name, deletedAt }) => [name, deletedAt !== null]);

  it('is not restored by being listed unchanged', async () => {
    const save = await after((invoice) => invoice.notes.shift());
    await save(rename);
    expect(await notes()).toEqual([
      ['Note 1', true],
      ['Note 2', false],
    ]);
  });

  it("is a conflict if it is edited, and is restored under 'sent' where the policy restores", async () => {
    const save = await after((invoice) => invoice.notes.shift());
    const edit = (invoice: any) => (invoice.notes[0].name = 'Mine');
    expect(conflicts(await refused(db, () => save(edit)))).toEqual(['notes[0]']);
    const refusing = { onConflict: 'sent', relations: { notes: { trashed: 'refuse' } } };
    expect(conflicts(await refused(db, () => save(edit, refusing)))).toEqual(['notes[0]']);
    await save(edit, { onConflict: 'sent' });
    expect(await notes()).toEqual([
      ['Mine', false],
      ['Note 2', false],
    ]);
  });

  it('is unlinked by a toggle, though no base can have it', async () => {
    await db.manager.softDelete(Customer, 1);
    await (
      await after(nothing)
    )((invoice) => (invoice.recipients = { toggle: [1] }));
    expect(await table(db, Copy, 'recipientId')).toEqual([[2], [3], [4]]);
  });

  it('stays once someone else has restored it', async () => {
    await db.manager.softDelete(Note, 1);
    const save = await after((invoice) => invoice.notes.push({ id: 1 }));
    await save(rename);
    expect(await notes()).toEqual([
      ['Note 1', false],
      ['Note 2', false],
    ]);
  });
});

describe('a move', () => {
  const move = (invoice: any) => invoice.lines[1].discounts.push(invoice.lines[0].discounts.shift());
  const edit = (invoice: any) => (invoice.lines[0].discounts[0].amount = 1);
  const discounts = async () =>
    (await table(db, Discount, 'id', 'lineId', 'amount')).filter(([id]) => id < 3 || id > 4);

  it("by the client keeps someone else's edit to the row", async () => {
    await (
      await after(edit)
    )(move);
    expect(await discounts()).toEqual([
      [1, 2, 1],
      [2, 1, 5],
    ]);
  });

  it('by someone else stays, also if the client makes the same one', async () => {
    const save = await after(move);
    await save(rename);
    expect(await db.writes(() => save(move))).toEqual([]);
    expect(await discounts()).toEqual([
      [1, 2, 5],
      [2, 1, 5],
    ]);
  });

  it("by someone else conflicts with an edit, which under 'sent' takes the row back", async () => {
    const save = await after(move);
    expect(conflicts(await refused(db, () => save(edit)))).toEqual(['lines[0].discounts[0]']);
    await save(edit, { onConflict: 'sent' });
    expect(await discounts()).toEqual([
      [1, 1, 1],
      [2, 1, 5],
    ]);
  });

  it('by someone else conflicts with a removal of the row, or of its new parent', async () => {
    const save = await after(move);
    const remove = (invoice: any) => invoice.lines[0].discounts.shift();
    expect(conflicts(await refused(db, () => save(remove)))).toEqual(['lines[0].discounts']);
    expect(conflicts(await refused(db, () => save((invoice) => invoice.lines.pop())))).toEqual(['lines']);
    await save(remove, { onConflict: 'sent' });
    expect(await discounts()).toEqual([[2, 1, 5]]);
  });

  it("into a row that is gone is a conflict, and under 'stored' leaves the row where it was", async () => {
    const save = await after((invoice) => invoice.lines.pop());
    expect(conflicts(await refused(db, () => save(move)))).toContain('lines[1]');
    await save(move, { onConflict: 'stored' });
    expect(await discounts()).toEqual([
      [1, 1, 5],
      [2, 1, 5],
    ]);
  });

  it("out of a removed row stands, though that row stays under 'stored'", async () => {
    const save = await after((invoice) => (invoice.lines[0].amount = 1));
    await save((invoice) => [move(invoice), invoice.lines.shift()], { onConflict: 'stored' });
    expect(await discounts()).toEqual([
      [1, 2, 5],
      [2, 1, 5],
    ]);
  });

  it.each([
    ['that the base has', (invoice: any) => invoice],
    ['that the base lacks', (invoice: any) => edited(invoice, ({ lines }) => delete lines[1].discounts)],
  ])(
    'by someone else, into a list %s, does not let a listed row be removed along with its new parent',
    async (_, narrow) => {
      const base = narrow(await read());
      await after(move);
      const save = (options = {}) => db.repo(Invoice).sync({ id: 1, lines: [base.lines[0]] }, { ...options, base });
      expect(conflicts(await refused(db, save))).toHaveLength(1);
      await save({ onConflict: 'sent' });
      expect([await discounts(), pluck((await read()).lines, 'id')]).toEqual([
        [
          [1, 1, 5],
          [2, 1, 5],
        ],
        [1],
      ]);
    },
  );

  describe('by someone else, into a row that they have added,', () => {
    const moveToNew = ({ lines }: any) =>
      lines.push({ name: 'Theirs', discounts: [lines[0].discounts.shift(), { name: 'New' }] });

    it("conflicts with a removal, which under 'sent' reaches it there", async () => {
      const save = await after(moveToNew);
      const remove = (invoice: any) => invoice.lines[0].discounts.shift();
      expect(conflicts(await refused(db, () => save(remove)))).toEqual(['lines[0].discounts']);
      await save(remove, { onConflict: 'sent' });
      expect(await discounts()).toEqual([
        [2, 1, 5],
        [5, 5, 0],
      ]);
    });

    it("conflicts with an edit, which under 'sent' takes it back", async () => {
      const save = await after(moveToNew);
      expect(await db.writes(() => save(nothing))).toEqual([]);
      await save(edit, { onConflict: 'sent' });
      expect(await discounts()).toEqual([
        [1, 1, 1],
        [2, 1, 5],
        [5, 5, 0],
      ]);
    });
  });

  it('to another root is not undone, and the row is not removed from there', async () => {
    const save = await after(nothing);
    await db.repo(Invoice).sync({ id: 2, lines: [{ id: 2 }] }, { relations: { lines: { transfer: true } } });
    await save(rename);
    await save((invoice) => invoice.lines.pop());
    const editLine = (invoice: any) => (invoice.lines[1].amount = 1);
    expect(conflicts(await refused(db, () => save(editLine)))).toEqual(['lines[1]']);
    expect((await table(db, Line, 'invoiceId', 'amount'))[1]).toEqual([2, 200]);

    await save(editLine, { onConflict: 'sent', relations: { lines: { transfer: true } } });
    expect((await table(db, Line, 'invoiceId', 'amount'))[1]).toEqual([1, 1]);
  });

  it('between two roots of one call merges too', async () => {
    const save = await afterOther(db, Invoice, [1, 2], ([first]) => (first.lines[1].amount = 1), ours);
    await save(([first, second]) => second.lines.push(first.lines.pop()));
    expect((await table(db, Line, 'invoiceId', 'amount'))[1]).toEqual([2, 1]);
  });
});

describe('a has-through', () => {
  const policy = { ...ours, relations: { discounts: true } };
  const only = async (payload: object) => ({
    id: 1,
    discounts: json(await db.repo(Invoice).findGraph(1, policy)).discounts,
    ...payload,
  });

  it("keeps someone else's rows and edits", async () => {
    const base = await only({});
    await after((invoice) => [
      invoice.lines[1].discounts.push({ name: 'Theirs' }),
      (invoice.lines[0].discounts[0].amount = 1),
    ]);
    const save = (edit: (invoice: any) => unknown) => db.repo(Invoice).sync(edited(base, edit), { ...policy, base });
    expect(conflicts(await refused(db, () => save((invoice) => invoice.discounts.shift())))).toEqual(['discounts']);
    await save((invoice) => invoice.discounts.pop());
    expect((await only({})).discounts).toMatchObject([{ id: 1, amount: 1 }, { name: 'Theirs' }]);
  });

  it('merges beside the relation that it goes over', async () => {
    const save = await after(nothing, policy);
    await after((invoice) => [invoice.lines[1].discounts.push({ name: 'Theirs' }), invoice.lines.shift()]);
    await save(rename);
    expect(pluck((await only({})).discounts, 'name')).toEqual(['Theirs']);
  });
});

it('takes a row that has left a scoped list for removed, and leaves it alone', async () => {
  const save = await after(nothing, { relations: { lines: { scope: { createdBy: null } } } });
  await db.manager.update(Line, 1, { createdBy: 'them' });
  await save((invoice) => invoice.lines.pop());
  expect(faults(await refused(db, () => save((invoice) => (invoice.lines[0].amount = 1))))).toEqual([
    'stale at lines[0]',
  ]);
  expect(pluck(await db.rows(Line), 'id')).toEqual([1, 3, 4]);
});

it("sends back an old copy of an included list without refusing it, and sees a removal's edits under update: false", async () => {
  const save = await after(nothing, { include: 'payments' });
  await db.manager.delete('Payment', 1);
  await db.manager.update(Line, 1, { amount: 1 });
  await save(rename);
  const error = await refused(db, () =>
    save((invoice) => invoice.lines.shift(), { relations: { lines: { update: false } } }),
  );
  expect(conflicts(error)).toEqual(['lines']);
});
