import { SyncConfigError } from 'typeorm-syncable';
import { inAnyBatches } from '../../fixtures/calls';
import { faults, useDatabase } from '../../fixtures/harness';
import { Customer, Invoice, invoicing, Line, ours, Product, seedInvoices, Tag } from '../../fixtures/invoicing';
import { json, pluck, refused, table } from '../../fixtures/shapes/checks';

const db = useDatabase(invoicing);
const invoices = (defaults?: object) => db.repo(Invoice, defaults);
beforeEach(() => seedInvoices(db));

const stamped = {
  everywhere: { ...ours.everywhere, set: { updatedBy: 'editor' }, setOnCreate: { createdBy: 'author' } },
};

/** Each row that has a stamp. */
async function stamps() {
  const tables = Object.entries(await db.snapshot());
  return tables
    .flatMap(([name, rows]) => rows.filter((row) => row.updatedBy).map((row) => `${name} ${row.id} ${row.createdBy}`))
    .sort();
}

describe('set and setOnCreate', () => {
  it.each(inAnyBatches(db))(
    'stamp what is inserted, updated, touched or soft-removed in %s, and nothing else',
    async (_, call) => {
      const lines = [{ id: 1 }, { id: 2, amount: 5 }, { name: 'New' }];
      await call(
        Invoice,
        [{ id: 1, lines, notes: [1], recipients: [1, { id: 2, pivot: { name: 'fax' } }], tags: [1, 2] }],
        stamped,
      );

      expect(await stamps()).toEqual(['copy 2 null', 'invoice 1 null', 'line 2 null', 'line 5 author', 'note 2 null']);
    },
  );

  it('never make a row change by themselves', async () => {
    const graph = json(await invoices().findGraph(1, stamped));
    expect(await db.writes(() => invoices().sync(graph, stamped))).toEqual([]);
  });

  it('do not outlast the change that a hook skips', async () => {
    db.subscribe({ listenTo: () => Line, beforeSync: (event: any) => event.changes.forEach(event.skip) });
    expect(await db.writes(() => invoices().sync({ id: 1, lines: [{ id: 1, amount: 7 }, 2] }, stamped))).toEqual([]);
  });

  it('show in hooks, results and reports', async () => {
    const seen: unknown[] = [];
    db.subscribe({ listenTo: () => Invoice, beforeUpdate: ({ entity }: any) => void seen.push(entity.updatedBy) });
    const { data, changes } = await invoices().sync({ id: 1, name: 'Edited' }, { ...stamped, report: true });

    expect([...seen, data.updatedBy]).toEqual(['editor', 'editor']);
    expect(changes[0].fields).toEqual({
      name: { from: 'Invoice 1', to: 'Edited' },
      updatedBy: { from: null, to: 'editor' },
    });
  });

  it('need no place in fields, and ignore what the payload says', async () => {
    const forged = { createdBy: 'forged', updatedBy: { not: 'text' } } as any;
    const options = { ...stamped, fields: ['name'], updateOnly: ['name'] } as const;
    await invoices().sync(
      [
        { id: 1, name: 'Edited', ...forged },
        { id: 2, ...forged },
        { name: 'New', ...forged },
      ],
      options,
    );

    expect(await stamps()).toEqual(['invoice 1 null', 'invoice 5 author']);
  });

  it('give a to-one by its key or its entity, whatever the payload links', async () => {
    const options = { ...ours, set: { customerId: 2, currency: { code: 'USD' } }, include: ['customer'] } as const;
    const saved = await invoices().sync({ id: 1, name: 'Edited', customer: 1, currency: 'EUR' }, options);

    expect((await table(db, Invoice, 'customerId', 'currencyCode'))[0]).toEqual([2, 'USD']);
    expect(saved.customer?.name).toBe('Customer 2');
  });

  it('complete a natural key', async () => {
    const options = { uniqueBy: ['tenantId', 'name'], setOnCreate: { tenantId: 2 } } as const;
    expect(pluck(await db.repo(Tag).sync([{ name: 'Tag 3' }, { name: 'Tag 1' }], options), 'id')).toEqual([3, 5]);
    expect((await table(db, Tag, 'tenantId'))[4]).toEqual([2]);
  });

  it('leave the match of firstOrCreate as it is', async () => {
    await db.manager.update(Product, 2, { createdBy: 'other' });
    expect(await db.repo(Product).firstOrCreate({ name: 'Product 2', createdBy: 'other' }, {}, stamped)).toMatchObject({
      id: 2,
    });
    expect(await db.rows(Product)).toHaveLength(4);
  });

  it('add up over the layers, where the call wins', async () => {
    const repository = invoices({ set: { updatedBy: 'default', createdBy: 'default' } });
    await repository.sync({ id: 1, name: 'Edited' }, { everywhere: { set: { updatedBy: 'call' } } });
    expect((await table(db, Invoice, 'createdBy', 'updatedBy'))[0]).toEqual(['default', 'call']);
  });

  it('stamp the parent in syncRelated, and the one that a transfer touches', async () => {
    await invoices().syncRelated(2, 'scans', [1], { ...stamped, transfer: true });
    expect(await stamps()).toEqual(['invoice 1 null', 'invoice 2 null']);
  });

  it('stamp a soft removal by massRemove, and a restoration', async () => {
    await db.repo(Customer).massRemove([1], { set: { updatedBy: 'remover' } });
    expect((await table(db, Customer, 'updatedBy'))[0]).toEqual(['remover']);
    await db.repo(Customer).sync({ id: 1 }, { ...stamped, trashed: 'restore' });
    expect((await table(db, Customer, 'updatedBy', 'deletedAt'))[0]).toEqual(['editor', null]);
  });

  it.each<any>([
    { updatedBy: undefined },
    { updatedBi: 'x' },
    { total: 'many' },
    { name: null },
    { version: 3 },
    { id: 3 },
    { lines: [] },
  ])('refuse %p as a mistake of the program', async (set) =>
    expect(invoices().sync({ id: 1 }, { set })).rejects.toThrow(SyncConfigError),
  );
});

describe('ignore', () => {
  it('drops properties and other names unread', async () => {
    const payload = {
      id: 1,
      name: 'Edited',
      total: 'many',
      __typename: 'Invoice',
      tags: [],
      lines: { __typename: 'Lines', update: [{ id: 1, amount: 9, __typename: 'Line', row: 0 }] },
    };
    await invoices({ ignore: 'tags' }).sync(payload as any, {
      everywhere: { ignore: ['__typename'] },
      ignore: ['total', 'lines.row'],
    });

    expect((await table(db, Invoice, 'name', 'total'))[0]).toEqual(['Edited', 300]);
    expect((await table(db, Line, 'amount'))[0]).toEqual([9]);
    expect(await db.rows('invoice_tag')).toHaveLength(4);
  });

  it('holds at its own place only', async () => {
    const error = await refused(db, () =>
      invoices().sync({ id: 1, row: 1, lines: [{ id: 1, row: 0 }] } as any, { ignore: 'row' }),
    );
    expect(faults(error)).toEqual(['unknown_field at lines[0].row']);
  });
});
