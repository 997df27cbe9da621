import { AfterLoad, Column, Entity, ManyToOne, OneToMany, PrimaryColumn, type Relation } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { itOn, useDatabase } from '../../fixtures/harness';
import { Customer, Invoice, invoicing, Line, Note, ours, seedInvoices, Tag } from '../../fixtures/invoicing';
import { json, pluck, refused } from '../../fixtures/shapes/checks';

@Entity()
class Topic {
  @PrimaryColumn() id: number;
  @Column({ select: false, default: 'hidden' }) token: string;
  @Syncable({ strategy: 'attach' }) @ManyToOne(() => Topic, (topic) => topic.children) parent: Relation<Topic> | null;
  @Syncable() @OneToMany(() => Topic, (topic) => topic.parent) children: Topic[];
  declare size: number;

  @AfterLoad() count() {
    this.size = (this.children ?? []).reduce((sum, child) => sum + child.size, 1);
  }
}

const db = useDatabase([...invoicing, Topic]);
const invoices = (defaults?: object) => db.repo(Invoice, defaults);
beforeEach(() => seedInvoices(db));

it('loads every opted-in relation: owned rows at any depth, and shared rows without theirs', async () => {
  const invoice = (await invoices().findGraph(1, ours))!;

  expect(invoice).toBeInstanceOf(Invoice);
  expect(json(invoice)).toMatchObject({
    customer: { name: 'Customer 1' },
    currency: { code: 'EUR' },
    address: { name: 'Address 1' },
    terms: { name: 'Terms 1' },
    lines: [
      { product: { id: 1 }, discounts: [{ id: 1 }, { id: 2 }] },
      { product: { id: 2 }, discounts: [] },
    ],
    tags: [{ id: 1 }, { id: 2 }],
    recipients: [{ pivot: { name: 'Copy 1' } }, { pivot: { name: 'Copy 2' } }],
    notes: [{ id: 1 }, { id: 2 }],
    subject: { type: 'Product', name: 'Product 1' },
  });
  for (const name of ['payer', 'payments', 'copies', 'discounts', 'lines.0.invoice']) {
    expect(invoice).not.toHaveProperty(name);
  }
});

it('follows the options: relations that they opt in or hide, includes and scopes', async () => {
  const relations = { discounts: true, tags: false, lines: { scope: { amount: 200 } } };
  const invoice = (await invoices().findGraph(1, { relations, include: 'payer', fields: ['name'], dryRun: true }))!;
  expect([invoice.discounts.length, invoice.tags, pluck(invoice.lines, 'id'), invoice.payer?.id]).toEqual([
    2,
    undefined,
    [2],
    1,
  ]);
});

it('gives null, or leaves a key out, for a row that is missing, out of scope or soft-removed', async () => {
  await db.manager.softDelete(Customer, 1);
  expect([
    await invoices().findGraph(99, ours),
    await invoices().findGraph(3, ours),
    await db.repo(Customer).findGraph(1),
  ]).toEqual([null, null, null]);
  expect(pluck(await invoices().findGraph([2, 99, 3, '1'], ours), 'id')).toEqual([2, 1]);
  expect(await invoices().findGraph([])).toEqual([]);
});

it('takes a natural key, and refuses what is no key', async () => {
  expect(await db.repo(Tag).findGraph({ name: 'Tag 2' }, { uniqueBy: 'name' })).toMatchObject({ id: 2 });
  for (const key of [undefined, null, {}, '', 'one', { id: undefined }, { name: 'Invoice 1' }] as any[]) {
    expect((await refused(db, () => invoices().findGraph(key))).code).toBe('invalid_value');
  }
});

it('gives JSON that writes nothing, whatever gaps the positions have and whatever it could not see', async () => {
  await db.manager.update(Line, 1, { position: 7, product: { id: 3 } });
  await db.manager.update(Invoice, 1, { customerId: 3, subjectId: 99 });
  await db.manager.softDelete(Customer, 2);
  await db.manager.softDelete(Note, 1);
  const graph = json(await invoices().findGraph(1, ours));

  expect([pluck(graph.lines, 'id'), graph.customer, graph.subject, graph.lines[1].product]).toEqual([
    [2, 1],
    null,
    null,
    undefined,
  ]);
  expect([pluck(graph.recipients, 'id'), pluck(graph.notes, 'id')]).toEqual([[1], [2]]);
  expect(await db.writes(() => invoices().sync(graph, ours))).toEqual([]);
});

it("is what a sync answers under include: 'all'", async () => {
  const form = { ...ours, include: ['all', 'payer'] } as const;
  const edits = {
    customerId: 2,
    tags: [{ name: 'New' }, 2],
    recipients: [2],
    scans: [{ name: 'New' }, 2, 1],
    lines: { add: [{ name: 'New', product: 2 }] },
    address: null,
  };
  for (const payload of [
    { id: 1, ...edits },
    { name: 'New', notes: [{ name: 'A' }] },
  ]) {
    const answer = await invoices().sync(payload, form);
    expect(json(answer)).toEqual(json(await invoices().findGraph(answer.id, form)));
  }
});

it('reads a tree to its leaves, runs load hooks children first, and hides secrets', async () => {
  const topics = db.repo(Topic);
  const saved = await topics.sync({ id: 1, children: [{ id: 2, children: [{ id: 3 }] }] }, { include: 'all' });
  const [child, root] = json(await topics.findGraph([2, 1]));

  expect(root).toEqual({
    id: 1,
    size: 3,
    parent: null,
    children: [{ id: 2, size: 2, children: [{ id: 3, size: 1, children: [] }] }],
  });
  expect(child.parent).toEqual({ id: 1, size: 1 });
  expect(json(saved)).toEqual(root);
  expect(await db.writes(() => topics.sync(root, { everywhere: { ignore: 'size' } }))).toEqual([]);
});

it('takes no locks, and the same statements for any number of rows', async () => {
  const statements = await db.statements(() => invoices().findGraph(1, { isolation: 'SERIALIZABLE' }));
  expect(statements.join()).not.toMatch(/FOR UPDATE|FOR NO KEY|SHARE|SERIALIZABLE/);
  expect(await db.statements(() => invoices().findGraph([1, 2, 3, 4]))).toHaveLength(statements.length);
});

itOn('postgres', 'mysql')('reads from one snapshot', async () => {
  const runner = db.dataSource.createQueryRunner();
  const query = runner.query.bind(runner);
  let written: Promise<unknown> | undefined;
  runner.query = (async (...args: [string]) => {
    const reply = await query(...args);
    if (/^SELECT.*total/s.test(args[0])) await (written ??= invoices().sync({ id: 1, total: 0, lines: [] }));
    return reply;
  }) as any;
  const invoice = await runner.manager
    .withRepository(invoices())
    .findGraph(1)
    .finally(() => runner.release());

  expect([invoice?.total, invoice?.lines.length]).toEqual([300, 2]);
  expect(pluck(await db.rows(Line), 'id')).toEqual([3, 4]);
});
