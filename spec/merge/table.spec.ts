import { afterOther, conflicts, edited, nothing } from '../../fixtures/editors';
import { faults, useDatabase } from '../../fixtures/harness';
import { addUpLines, Discount, Invoice, invoicing, Line, ours, seedInvoices } from '../../fixtures/invoicing';
import { json, pluck, refused, table, times } from '../../fixtures/shapes/checks';

const db = useDatabase(invoicing);
beforeEach(() => seedInvoices(db));

const after = (other: (invoice: any) => unknown, policy = {}) =>
  afterOther(db, Invoice, 1, other, { ...ours, ...policy });
const read = async () => json(await db.repo(Invoice).findGraph(1, ours));
const lines = async () =>
  (await db.rows(Line)).filter((line) => line.invoiceId === 1).sort((a, b) => a.position - b.position);
const lineNames = async () => pluck(await lines(), 'name');

describe('a value', () => {
  it('stays as someone else has stored it, if the client has not changed it', async () => {
    const save = await after((invoice) => {
      invoice.status = 'sent';
      invoice.lines[0].amount = 7;
    });
    const result = await save((invoice) => {
      invoice.name = 'Mine';
      invoice.lines[0].name = 'My line';
    });

    expect((await table(db, Invoice, 'name', 'status', 'version'))[0]).toEqual(['Mine', 'sent', 3]);
    expect((await table(db, Line, 'name', 'amount'))[0]).toEqual(['My line', 7]);
    expect(result).toMatchObject({ name: 'Mine', status: 'sent', version: 3, lines: [{ amount: 7 }, {}] });
  });

  it('is no conflict if both have made the same change', async () => {
    const save = await after((invoice) => (invoice.name = 'Ours'));
    expect(await db.writes(() => save((invoice) => (invoice.name = 'Ours')))).toEqual([]);
  });

  it('is a conflict if a third value is stored, and all conflicts come in one error', async () => {
    const save = await after((invoice) => {
      invoice.name = 'Theirs';
      invoice.lines[1].amount = 1;
    });
    const error = await refused(db, () =>
      save((invoice) => {
        Object.assign(invoice, { name: 'Mine', status: 'sent' });
        invoice.lines[1].amount = '2';
      }),
    );

    expect(error.statusCode).toBe(409);
    expect(error.issues).toMatchObject([
      {
        code: 'stale',
        rule: 'merge',
        path: 'name',
        fields: ['name'],
        params: { base: 'Invoice 1', sent: 'Mine', stored: 'Theirs' },
      },
      {
        code: 'stale',
        rule: 'merge',
        path: 'lines[1].amount',
        fields: ['amount'],
        params: { base: 200, sent: 2, stored: 1 },
      },
    ]);
  });

  it.each([
    ['sent', 'Mine'],
    ['stored', 'Theirs'],
  ])("goes to the side that onConflict: '%s' names, and the rest merges", async (onConflict, name) => {
    const save = await after((invoice) => Object.assign(invoice, { name: 'Theirs', total: 9 }));
    await save((invoice) => Object.assign(invoice, { name: 'Mine', status: 'sent' }), { onConflict });
    expect((await table(db, Invoice, 'name', 'total', 'status'))[0]).toEqual([name, 9, 'sent']);
  });

  it('that the base lacks is synced as it would be without one', async () => {
    await after((invoice) => Object.assign(invoice, { name: 'Theirs', lines: [...invoice.lines, { name: 'New' }] }));
    await db
      .repo(Invoice)
      .sync({ id: 1, name: 'Mine', lines: [{ id: 2 }] }, { ...ours, base: { id: 1, status: 'draft' } });
    expect([(await read()).name, await lineNames()]).toEqual(['Mine', ['Line 2']]);
  });

  it("takes the payload's key where the base has none, as when the id is in the URL", async () => {
    await after((invoice) => (invoice.name = 'Theirs'));
    await db.repo(Invoice).sync({ id: 1, name: 'Invoice 1', total: 5 }, { base: { name: 'Invoice 1', total: 300 } });
    expect((await table(db, Invoice, 'name', 'total'))[0]).toEqual(['Theirs', 5]);
  });
});

describe('a row or link', () => {
  it('stays if someone else has added it', async () => {
    const save = await after((invoice) => {
      invoice.lines.push({ name: 'Theirs', discounts: [{ name: 'Their discount' }] });
      invoice.lines[0].discounts.push({ name: 'Deep' });
      invoice.tags.push({ name: 'theirs' });
    });
    const result = await save((invoice) => (invoice.name = 'Mine'));

    expect(await lineNames()).toEqual(['Line 1', 'Line 2', 'Theirs']);
    expect(pluck((await db.rows(Discount)).slice(4), 'name').sort()).toEqual(['Deep', 'Their discount']);
    expect(pluck((await read()).tags, 'name')).toEqual(['Tag 1', 'Tag 2', 'theirs']);
    expect(pluck(result.lines, 'name')).toEqual(['Line 1', 'Line 2', 'Theirs']);
  });

  it('is removed if it is left out, and as it was read or gone', async () => {
    const save = await after((invoice) => {
      invoice.lines[0].discounts.pop();
      invoice.lines.pop();
      invoice.tags.pop();
    });
    await save((invoice) => Object.assign(invoice, { lines: [], tags: [] }));
    expect(await read()).toMatchObject({ lines: [], tags: [] });
    expect(await table(db, Discount, 'id')).toEqual([[3], [4]]);
  });

  describe.each<[string, (line: any) => unknown]>([
    ['was edited', (line) => (line.amount = 1)],
    ['points at another row', (line) => (line.product = 2)],
    ['has lost its to-one', (line) => (line.product = null)],
    ['owns a row that was edited', (line) => (line.discounts[1].amount = 1)],
    ['was added to', (line) => line.discounts.push({ name: 'New' })],
  ])('that is left out and %s', (_, edit) => {
    const leaveOut = (invoice: any) => Object.assign(invoice, { name: 'Mine', lines: invoice.lines.slice(1) });

    it('is a conflict', async () => {
      const save = await after((invoice) => edit(invoice.lines[0]));
      const error = await refused(db, () => save(leaveOut));
      expect(conflicts(error)).toEqual(['lines']);
      expect(error.issues[0].params).toMatchObject({ base: { id: 1, amount: 100 }, sent: null, stored: { id: 1 } });
    });

    it("stays whole under 'stored', and goes under 'sent'", async () => {
      const save = await after((invoice) => edit(invoice.lines[0]));
      const theirs = await read();
      await save(leaveOut, { onConflict: 'stored' });
      expect(await read()).toEqual({ ...theirs, name: 'Mine', version: 3 });
      await save(leaveOut, { onConflict: 'sent' });
      expect(await lineNames()).toEqual(['Line 2']);
    });
  });

  it('is removed although someone else has renumbered it, or edited a row that it only links', async () => {
    const save = await after((invoice) => invoice.lines.reverse(), { set: { updatedBy: 'them' } });
    await db.manager.update('Product', 1, { price: 99 });
    await db.manager.update('Tag', 1, { name: 'renamed' });
    await save((invoice) => [invoice.lines.shift(), invoice.tags.shift()]);
    expect([await lineNames(), pluck((await read()).tags, 'id')]).toEqual([['Line 2'], [2]]);
  });

  it('stays removed if it is listed unchanged', async () => {
    const save = await after((invoice) =>
      Object.assign(invoice, { lines: [{ id: 2 }], tags: [2], notes: [], terms: null }),
    );
    await save((invoice) => (invoice.name = 'Mine'));
    expect(await read()).toMatchObject({ name: 'Mine', lines: [{ id: 2 }], tags: [{ id: 2 }], notes: [], terms: null });
  });

  describe.each<[string, (line: any) => unknown]>([
    ['edited', (line) => (line.amount = 1)],
    ['edited further down', (line) => (line.discounts[0].amount = 1)],
    ['given a child', (line) => line.discounts.push({ name: 'New' })],
    ['pointed at another row', (line) => (line.product = 2)],
  ])('that was removed and is %s', (_, edit) => {
    const mine = (invoice: any) => [(invoice.name = 'Mine'), edit(invoice.lines[0])];

    it('is a conflict', async () => {
      const save = await after((invoice) => invoice.lines.shift());
      const error = await refused(db, () => save(mine));
      expect(conflicts(error)).toEqual(['lines[0]']);
      expect(error.issues[0].params).toMatchObject({ base: { id: 1 }, sent: { id: 1 }, stored: null });
    });

    it("stays gone under 'stored', and is created again with what it owns under 'sent'", async () => {
      const expected = edited(await read(), mine).lines[0];
      const save = await after((invoice) => invoice.lines.shift());
      await save(mine, { onConflict: 'stored' });
      expect([(await read()).name, await lineNames()]).toEqual(['Mine', ['Line 2']]);

      await save(mine, { onConflict: 'sent' });
      const [line] = (await read()).lines;
      expect(line).toMatchObject({
        name: 'Line 1',
        amount: expected.amount,
        product: { id: expected.product.id ?? 2 },
      });
      expect(pluck(line.discounts, 'name')).toEqual(pluck(expected.discounts, 'name'));
    });

    it('does not come back where the policy creates nothing', async () => {
      const save = await after((invoice) => invoice.lines.shift());
      const options = { onConflict: 'sent', relations: { lines: { create: false } } };
      expect(conflicts(await refused(db, () => save(mine, options)))).toEqual(['lines[0]']);
    });
  });

  it('is no conflict if the client has only removed a part of a row that is gone', async () => {
    const save = await after((invoice) => invoice.lines.shift());
    await save((invoice) => invoice.lines[0].discounts.pop());
    expect(await lineNames()).toEqual(['Line 2']);
  });

  it('is one row if both have added it under one natural key, and their values have to agree', async () => {
    const save = await after(
      (invoice) => invoice.lines.push({ name: 'New', amount: 1, discounts: [{ name: 'Theirs' }] }),
      {
        relations: { lines: { uniqueBy: 'name' } },
      },
    );
    const error = await refused(db, () => save((invoice) => invoice.lines.push({ name: 'New', amount: 2 })));
    expect(error.issues).toMatchObject([{ path: 'lines[2].amount', params: { base: null, sent: 2, stored: 1 } }]);

    await save((invoice) => invoice.lines.push({ name: 'New', amount: 1, discounts: [{ name: 'Mine' }] }));
    expect(pluck((await read()).lines[2].discounts, 'name')).toEqual(['Theirs', 'Mine']);
    expect(await lineNames()).toEqual(['Line 1', 'Line 2', 'New']);
  });

  it('is not taken for another that someone else has since added under its natural key', async () => {
    const policy = { relations: { lines: { uniqueBy: 'name' } } };
    const save = await after((invoice) => invoice.lines.pop(), policy);
    await after((invoice) => invoice.lines.push({ name: 'Line 2', amount: 200, product: 2 }));
    const edit = (invoice: any) => (invoice.lines[1].amount = 5);
    expect(conflicts(await refused(db, () => save(edit)))).toEqual(['lines[1]']);
    await save((invoice) => invoice.lines.pop());
    expect(pluck(await lines(), 'id')).toEqual([1, 5]);

    await save(edit, { onConflict: 'sent' });
    expect((await lines()).map(({ id, amount }) => [id, amount])).toEqual([
      [1, 100],
      [5, 5],
    ]);
  });

  it('is found by the natural key that the client read, though someone else has changed that', async () => {
    const save = await after((invoice) => (invoice.lines[0].name = 'Renamed'), {
      relations: { lines: { uniqueBy: 'name' } },
    });
    await save((invoice) => (invoice.lines = [{ name: 'Line 1', amount: 5 }, { name: 'Line 2' }]));
    expect((await lines()).map(({ id, name, amount }) => [id, name, amount])).toEqual([
      [1, 'Renamed', 5],
      [2, 'Line 2', 200],
    ]);
  });
});

describe('an order', () => {
  /** Each list is a text of one letter for each line. All start from `abcd`. */
  async function merged(theirs: string, mine: string, options = {}) {
    await db.repo(Invoice).sync({ id: 1, lines: [...'abcd'].map((name) => ({ name })) }, ours);
    const arrange = (order: string) => (invoice: any) => {
      invoice.lines = [...order].map((name) => invoice.lines.find((line: any) => line.name === name) ?? { name });
    };
    await (
      await after(arrange(theirs))
    )(arrange(mine), options);
    const stored = await lines();
    expect(pluck(stored, 'position')).toEqual(times(stored.length, (at) => at));
    return pluck(stored, 'name').join('');
  }

  it.each([
    ['dcba', 'abcd', 'dcba'],
    ['dcba', 'abXcd', 'dcbXa'],
    ['dcba', 'XabcdYZ', 'XdYZcba'],
    ['dca', 'abXcd', 'dcaX'],
    ['aTbcd', 'abdX', 'aTbdX'],
    ['aTbcd', 'bacdX', 'bacdXT'],
    ['Tbacd', 'baXcd', 'baXcdT'],
    ['acd', 'dbca', 'dca'],
  ])('of %s by someone else and %s by the client is %s', async (theirs, mine, expected) => {
    expect(await merged(theirs, mine)).toBe(expected);
  });

  it('is a conflict if both have changed it in different ways', async () => {
    const error: any = await merged('bacd', 'abdc').catch((thrown) => thrown);
    expect(conflicts(error)).toEqual(['lines']);
    expect(error.issues[0].params).toEqual({ base: [5, 6, 7, 8], sent: [5, 6, 8, 7], stored: [6, 5, 7, 8] });
    expect(await lineNames()).toEqual([...'bacd']);
  });

  it.each([
    ['sent', 'abdXcT'],
    ['stored', 'TbacdX'],
  ])("goes to the side that onConflict: '%s' names", async (onConflict, expected) => {
    expect(await merged('Tbacd', 'abdXc', { onConflict })).toBe(expected);
  });

  it('goes by the positions of a base that is not sorted by them', async () => {
    const base = {
      id: 1,
      lines: [
        { id: 2, position: 1 },
        { id: 1, position: 0 },
      ],
    };
    expect(await db.writes(() => db.repo(Invoice).sync(json(base), { base }))).toEqual([]);
    await db.repo(Invoice).sync(
      {
        id: 1,
        lines: [
          { id: 2, position: 0 },
          { id: 1, position: 1 },
        ],
      },
      { base },
    );
    await db.repo(Invoice).sync({ id: 1, lines: base.lines.toReversed() }, { base });
    expect(await lineNames()).toEqual(['Line 2', 'Line 1']);
  });

  it('keeps the gaps of a list that the client has not touched', async () => {
    const save = await after(nothing);
    await db.manager.update(Line, 1, { position: 50 });
    await db.manager.insert(Line, { tenantId: 1, invoiceId: 1, name: 'Raw', position: 20 });
    expect(await db.writes(() => save(nothing))).toEqual([]);
  });
});

describe('a root', () => {
  const remove = () => db.repo(Invoice).massRemove([1]);

  it('that is gone is a conflict if it is edited, and otherwise not found', async () => {
    const save = await after(nothing);
    await remove();
    const edit = (invoice: any) => (invoice.name = 'Mine');
    expect(conflicts(await refused(db, () => save(edit)))).toEqual(['']);
    expect(conflicts(await refused(db, () => save(edit, { onConflict: 'sent' })))).toEqual(['']);
    expect(await refused(db, () => save(edit, { onConflict: 'stored' }))).toMatchObject({
      code: 'not_found',
      statusCode: 404,
    });
    expect((await refused(db, () => save(nothing, { onMissing: 'create' }))).code).toBe('not_found');
  });

  it('is merged as any row is in a list that replaces', async () => {
    const options = { strategy: 'replace', scope: { invoiceId: 1 } } as const;
    const base = json(await db.manager.find(Line, { where: { invoiceId: 1 }, order: { id: 'ASC' } }));
    await db.manager.insert(Line, { tenantId: 1, invoiceId: 1, name: 'Theirs', position: 2 });
    await db.manager.update(Line, 1, { amount: 1 });

    expect(conflicts(await refused(db, () => db.repo(Line).sync([base[1]], { ...options, base })))).toEqual(['']);
    await db.repo(Line).sync([base[0]], { ...options, base });
    expect((await lines()).map(({ name, amount }) => [name, amount])).toEqual([
      ['Line 1', 1],
      ['Theirs', 1],
    ]);
  });
});

describe('with other options', () => {
  it('computes a total from both sides', async () => {
    const policy = { include: 'lines', compute: addUpLines, ignore: 'total' };
    const save = await after((invoice) => invoice.lines.push({ name: 'Theirs', amount: 1 }), policy);
    await save((invoice) => invoice.lines.push({ name: 'Mine', amount: 20 }));
    expect((await read()).total).toBe(321);
  });

  it('neither computes nor refuses the rows that someone else has added', async () => {
    const base = { id: 1, lines: [] };
    for (const lines of [{ compute: (line: Line) => (line.amount = 0) }, { update: 'refuse' as const }]) {
      expect(await db.writes(() => db.repo(Invoice).sync(json(base), { base, relations: { lines } }))).toEqual([]);
    }
  });

  it('passes over an old value outside fields, and still refuses a change there', async () => {
    const save = await after((invoice) =>
      Object.assign(invoice, { status: 'sent', total: 1, tags: [1], customerId: 2 }),
    );
    await save((invoice) => (invoice.name = 'Mine'), { fields: ['name'] });
    expect(await read()).toMatchObject({ name: 'Mine', status: 'sent', tags: [{ id: 1 }], customerId: 2 });

    for (const onConflict of ['error', 'sent', 'stored']) {
      const error = await refused(db, () => save((invoice) => (invoice.total = 2), { fields: ['name'], onConflict }));
      expect(faults(error)).toEqual(['not_allowed at total']);
    }
  });

  it('foretells the merge and its conflicts in a dry run', async () => {
    const save = await after((invoice) => Object.assign(invoice, { name: 'Theirs', tags: [] }));
    const before = await db.snapshot();
    const { data, changes } = await save((invoice) => (invoice.status = 'sent'), { dryRun: true });
    expect(data).toMatchObject({ name: 'Theirs', status: 'sent', tags: [] });
    expect(changes).toMatchObject([{ kind: 'update', fields: { status: { from: 'draft', to: 'sent' } } }]);
    expect(conflicts(await refused(db, () => save((invoice) => (invoice.name = 'Mine'), { dryRun: true })))).toEqual([
      'name',
    ]);
    expect(await db.snapshot()).toEqual(before);
  });

  it('merges operations, and keeps a row that is deleted by name if someone else has edited it', async () => {
    const save = await after((invoice) => {
      invoice.lines[0].amount = 1;
      invoice.tags = [2, { name: 'new' }];
    });
    expect(conflicts(await refused(db, () => save((invoice) => (invoice.lines = { delete: [1] }))))).toEqual(['lines']);
    await save(
      (invoice) => {
        invoice.lines = { delete: [1, 2], add: [{ name: 'Mine' }] };
        invoice.tags = { toggle: [1, { name: 'new' }] };
      },
      { onConflict: 'stored' },
    );
    expect([await lineNames(), pluck((await read()).tags, 'name')]).toEqual([
      ['Line 1', 'Mine'],
      ['Tag 2', 'new'],
    ]);
  });

  it("takes a form's texts and blanks for the values that it was filled from", async () => {
    const base = await read();
    await after((invoice) =>
      Object.assign(invoice, { createdBy: 'them', total: 1, lines: [{ id: 1, amount: 1 }, { id: 2 }] }),
    );
    const form = (destroyed: string) => ({
      id: '1',
      name: 'Mine',
      createdBy: '',
      total: '300',
      lines: ['1', '2'].map((id) => ({ id, amount: `${id}00`, _destroy: id === destroyed ? '1' : '0' })),
    });
    const save = (payload: object) => db.repo(Invoice).sync(payload, { ...ours, input: 'form', base });
    expect(conflicts(await refused(db, () => save(form('1'))))).toEqual(['lines']);
    await save(form('2'));
    expect(await read()).toMatchObject({ name: 'Mine', createdBy: 'them', total: 1, lines: [{ id: 1, amount: 1 }] });
  });

  it('merges one relation in syncRelated, and returns the merged list', async () => {
    const base = await read();
    await after((invoice) => Object.assign(invoice, { lines: [...invoice.lines, { name: 'Theirs' }], customerId: 2 }));
    const invoices = db.repo(Invoice);
    const result = await invoices.syncRelated(1, 'lines', [base.lines[1]], { ...ours, base: base.lines });
    expect([pluck(result, 'name'), await lineNames()]).toEqual(times(2, () => ['Line 2', 'Theirs']));

    expect(await invoices.syncRelated(1, 'customer', 1, { base: 1 })).toMatchObject({ id: 2 });
    expect(conflicts(await refused(db, () => invoices.syncRelated(1, 'customer', null, { base: 1 })))).toEqual([
      'customer',
    ]);
    expect((await refused(db, () => invoices.syncRelated(9, 'lines', [{ name: 'x' }], { base: [] }))).code).toBe(
      'not_found',
    );
  });

  it('takes onConflict from the defaults, and refuses both options where they have no meaning', async () => {
    const invoices: any = db.repo(Invoice, { onConflict: 'stored' });
    await invoices.sync({ id: 1, name: 'Mine' }, { base: { id: 1, name: 'Old' } });
    expect(await invoices.massSync([{ id: 1, name: 'Invoice 1' }])).toMatchObject({ unchanged: 1 });
    await expect(invoices.massSync([], { base: [] })).rejects.toThrow('has no option "base"');
    await expect(invoices.updateOrCreate({ name: 'x' }, {}, { onConflict: 'sent' })).rejects.toThrow('no option');
    expect(() => db.repo(Invoice, { base: {} })).toThrow('has no option "base"');
  });
});

it('sends no more statements for many rows than for a few', async () => {
  const count = async (size: number) => {
    const own = times(size, (at) => ({ name: `${at}`, product: 1, discounts: [{ name: 'a' }, { name: 'b' }] }));
    await db.repo(Invoice).sync({ id: 1, lines: own }, ours);
    const save = await after((invoice) => {
      invoice.lines = invoice.lines
        .slice(size / 4)
        .map((line: any) => ({ ...line, discounts: [...line.discounts, { name: 'c' }] }));
    });
    const mine = (invoice: any) => invoice.lines.splice(size / 2).forEach(() => invoice.lines.push({ name: 'new' }));
    return (await db.statements(() => save(mine, { onConflict: 'sent' }))).length;
  };
  expect(await count(80)).toBeLessThanOrEqual(await count(8));
});
