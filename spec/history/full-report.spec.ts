import { useDatabase } from '../../fixtures/harness';
import { Invoice, invoicing, Line, ours, seedInvoices } from '../../fixtures/invoicing';
import { edited } from '../../fixtures/editors';
import { json, pluck } from '../../fixtures/shapes/checks';

const db = useDatabase(invoicing);
const invoices = () => db.repo(Invoice);
beforeEach(() => seedInvoices(db));

it('gives each change its row before and after, its parent, and what the payload changed', async () => {
  const payload = {
    id: 1,
    lines: [{ id: 2 }, { id: 1, amount: 7, discounts: [{ id: 1 }] }, { name: 'New' }],
    tags: [1],
  };
  const { changes } = await invoices().sync(payload, { ...ours, report: 'full' });
  const parent = { entityName: 'Invoice', id: 1, before: { version: 1 }, after: { version: 2 } };

  expect(changes).toMatchObject([
    {
      kind: 'update',
      entityName: 'Invoice',
      before: { name: 'Invoice 1', version: 1 },
      after: { version: 2 },
      sent: [],
    },
    { kind: 'detach', entityName: 'Tag', id: 2, parent, sent: [] },
    { kind: 'update', id: 2, before: { position: 1 }, after: { position: 0 }, parent, sent: [] },
    { kind: 'update', id: 1, before: { amount: 100, product: 1 }, after: { amount: 7 }, parent, sent: ['amount'] },
    { kind: 'remove', id: 2, before: { name: 'Discount 2' }, parent: { entityName: 'Line', id: 1 } },
    { kind: 'insert', id: 5, after: { id: 5, name: 'New', amount: 1, invoiceId: 1 }, parent, sent: ['name'] },
  ]);
  expect([changes[0].parent, changes[4].after, changes[5].before]).toEqual([undefined, undefined, undefined]);
});

it('is report: true with more properties, in dry runs and in syncRelated too', async () => {
  const call = (report: any) => invoices().syncRelated(1, 'lines', [{ id: 2, amount: 1 }], { report, dryRun: true });
  const [plain, full]: any[] = [await call(true), await call('full')];
  const bare = { before: undefined, after: undefined, parent: undefined, sent: undefined };
  expect(full.changes.map((change: any) => ({ ...change, ...bare }))).toEqual(plain.changes);
  expect(pluck(full.changes, 'before')).not.toContain(undefined);
});

it("is what a unit of work's flush returns, if it is asked to", async () => {
  const work = db.syncer.unitOfWork();
  (await work.fill(Line, { id: 1, name: 'Sent' })).amount = 7;
  expect(await work.flush({ report: 'full' })).toMatchObject([
    { before: { name: 'Line 1', amount: 100 }, after: { name: 'Sent', amount: 7 } },
  ]);
});

it('is what the batch hooks get', async () => {
  const seen: any[] = [];
  const note = ({ changes }: any) => void seen.push(...changes);
  db.subscribe({ listenTo: () => Line, beforeSync: note, afterSync: note });
  await invoices().massSync([{ id: 1, lines: { update: [{ id: 1, amount: 7 }] } }]);
  const change = {
    before: { amount: 100 },
    after: { amount: 7 },
    parent: { id: 1 },
    sent: ['amount'],
    entity: expect.any(Line),
  };
  expect(seen).toMatchObject([change, change]);
});

describe('from the full changes alone, the rows can be rebuilt as they were', () => {
  /** Every table by entity, with the names and values that a change has. */
  async function tables() {
    const all: Record<string, Record<string, unknown>> = { links: {} };
    for (const metadata of db.dataSource.entityMetadatas.filter(({ isJunction }) => !isJunction)) {
      const hidden = metadata.columns.filter(({ isVirtual }) => isVirtual).map(({ propertyName }) => propertyName);
      const rows = await db.manager.find<any>(metadata.target, {
        withDeleted: true,
        loadRelationIds: { relations: hidden },
      });
      all[metadata.name] = Object.fromEntries(rows.map((row) => [row.id ?? row.code, json(row)]));
    }
    for (const { invoiceId, tagId } of await db.rows('invoice_tag')) all.links[`${invoiceId} ${tagId}`] = true;
    return all;
  }

  function undo(all: Record<string, any>, { kind, entityName, id, relation, parent, before, after }: any) {
    const isLink = kind === 'attach' || kind === 'detach';
    if (isLink && entityName === 'Tag') all.links[`${parent.id} ${id}`] = kind === 'detach' || undefined;
    else if (isLink && relation === 'recipients') all.Copy[(before?.pivot ?? after.pivot).id] = before?.pivot;
    else all[entityName][id] = before;
  }

  it.each<[string, (both: any[]) => unknown]>([
    [
      'after edits, moves and removals of every kind',
      ([first, second]) => {
        second.lines.push(Object.assign(first.lines.shift(), { amount: 1, discounts: [{ name: 'New' }] }));
        Object.assign(first, { name: 'Edited', currency: 'USD', address: null, terms: { name: 'Other' }, scans: [] });
        Object.assign(first, {
          tags: [2, { name: 'new' }],
          recipients: [{ id: 2, pivot: { name: 'fax' } }],
          notes: [{ id: 2 }],
        });
        Object.assign(second, {
          recipients: [{ id: 1, pivot: { name: 'telex' } }],
          subject: { type: 'Customer', id: 1 },
        });
      },
    ],
    ['after the removal of a root with all that it owns and links', (both) => both.shift()],
  ])('%s', async (_, edit) => {
    await db.manager.delete('Payment', [1, 2]);
    const before = await tables();
    const payload = edited(await invoices().findGraph([1, 2], ours), edit);
    const everywhere = { ...ours.everywhere, set: { updatedBy: 'editor' } };
    const report = await invoices().sync(payload, { everywhere, strategy: 'replace', scope: 'all', report: 'full' });

    const rebuilt = await tables();
    expect(rebuilt).not.toEqual(before);
    for (const change of json(report.changes)) undo(rebuilt, change);
    expect(rebuilt).toEqual(before);
  });
});

it('undoes a call with sync(before, { base: after }), and keeps what others have done since', async () => {
  const policy = {
    ...ours,
    include: 'all',
    relations: { lines: { onMissing: 'create', relations: { discounts: { onMissing: 'create' } } } },
  } as const;
  const before = json(await invoices().findGraph(1, policy));
  const after = await invoices().sync(
    { id: 1, name: 'Wrong', lines: [{ id: 2, amount: 1 }, { name: 'Wrong' }], notes: [] },
    policy,
  );
  await invoices().sync({ id: 1, status: 'sent', lines: { add: [{ name: 'Later' }] } }, policy);

  await invoices().sync(before, { ...policy, base: after });
  expect(await invoices().findGraph(1, policy)).toMatchObject({
    name: 'Invoice 1',
    status: 'sent',
    lines: [{ name: 'Line 1', discounts: [{}, {}] }, { id: 2, amount: 200 }, { name: 'Later' }],
    notes: [{ id: 1 }, { id: 2 }],
  });
});
