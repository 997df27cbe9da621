import { BeforeUpdate, Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { inAnyBatches } from '../../fixtures/calls';
import { faults, useDatabase } from '../../fixtures/harness';
import { addUpLines, Invoice, invoicing, ours, Scan, seedInvoices } from '../../fixtures/invoicing';
import { json, pluck, refused, table } from '../../fixtures/shapes/checks';

@Entity()
class Login {
  @PrimaryGeneratedColumn() id: number;
  @Column({ select: false }) hash: string;
  password: string | undefined = undefined;

  @BeforeUpdate() hashPassword() {
    if (this.password) this.hash = `#${this.password}`;
  }
}

const db = useDatabase([...invoicing, Login]);
const invoices = (defaults?: object) => db.repo(Invoice, defaults);
beforeEach(() => seedInvoices(db));

async function asked(payload: object, options: object = {}) {
  const changes: any[] = [];
  await invoices().sync(payload, { ...ours, ...options, authorize: (change) => changes.push(change) > 0 });
  return changes;
}

const whileDraft = ({ before, parent }: any) => (parent ?? { before }).before?.status !== 'sent';

it("is asked about every change, descendants' and links' too, with its parent and what was sent", async () => {
  const changes = await asked(
    {
      id: 1,
      name: 'Edited',
      customer: 2,
      lines: [{ id: 2 }, { name: 'New', product: 1 }],
      tags: [1],
      recipients: [{ id: 1, pivot: { name: 'fax' } }, 2],
    },
    { set: { updatedBy: 'editor' }, include: 'lines', compute: addUpLines },
  );

  const summary = ({ kind, entityName, id, parent, sent }: any) =>
    `${kind} ${entityName} ${id} in ${parent?.entityName} ${parent?.id}: ${sent}`;
  expect(changes.map(summary).sort()).toEqual([
    'detach Tag 2 in Invoice 1: ',
    'insert Line undefined in Invoice 1: name,product',
    'remove Discount 1 in Line 1: ',
    'remove Discount 2 in Line 1: ',
    'remove Line 1 in Invoice 1: ',
    'update Copy 1 in Invoice 1: name',
    'update Invoice 1 in undefined undefined: name,customerId',
    'update Line 2 in Invoice 1: ',
  ]);
  expect((await table(db, Invoice, 'name', 'total'))[0]).toEqual(['Edited', 201]);
});

it('is given plain rows, before and after', async () => {
  const changes = await asked({ id: 1, status: 'sent', lines: [{ id: 1, amount: 5 }, { name: 'New' }] });
  const of = (kind: string) => changes.find((change) => change.kind === kind && change.entityName === 'Line');
  const line = {
    id: 1,
    tenantId: 1,
    createdBy: null,
    updatedBy: null,
    name: 'Line 1',
    amount: 100,
    position: 0,
    invoiceId: 1,
    product: 1,
  };

  expect([of('update').before, of('update').after]).toStrictEqual([line, { ...line, amount: 5 }]);
  expect(of('update').parent).toMatchObject({
    before: { status: 'draft', version: 1 },
    after: { status: 'sent', version: 2 },
  });
  expect(of('insert').after).toMatchObject({ name: 'New', amount: 1, position: 1, invoiceId: 1 });
  expect(['before' in of('insert'), 'after' in of('remove')]).toEqual([false, false]);
});

it('is not asked where nothing changes', async () => {
  expect(await asked(json(await invoices().findGraph(1)))).toEqual([]);
});

it.each(inAnyBatches(db))('forbids %s before any hook or write', async (_, call) => {
  await db.manager.update(Invoice, 1, { status: 'sent' });
  const hook = jest.fn();
  db.subscribe({ beforeUpdate: hook, beforeRemove: hook, beforeSync: hook });
  const authorize = async (change: any) => change.kind !== 'remove' || whileDraft(change);

  const error = await refused(db, () => call(Invoice, [{ id: 1, status: 'draft', lines: [1] }], { authorize }));

  expect([error.statusCode, faults(error), hook.mock.calls]).toEqual([403, ['forbidden at [0].lines'], []]);
});

it.each([false, undefined, 1, 'yes'])('takes %p for a no, in a dry run too', async (answer: any) => {
  const error = await refused(db, () =>
    invoices().sync({ id: 1, name: 'Edited' }, { authorize: () => answer, dryRun: true }),
  );
  expect(error.issues).toMatchObject([{ code: 'forbidden', path: '', rule: 'authorize', fields: ['name'] }]);
});

it('rejects the rows of a feed one by one, each whole', async () => {
  await db.manager.update(Invoice, 1, { status: 'sent' });
  const authorize = (change: any) => change.kind !== 'remove' || whileDraft(change);
  const onReject = jest.fn();
  await invoices().massSync(
    [
      { id: 1, name: 'A', scans: [] },
      { id: 3, name: 'B', scans: [] },
    ],
    { authorize, onReject },
  );

  expect(onReject.mock.calls.map(([error]) => error.code)).toEqual(['forbidden']);
  expect(pluck(await db.rows(Invoice), 'name')).toEqual(['Invoice 1', 'Invoice 2', 'B', 'Invoice 4']);
  expect(pluck(await db.rows(Scan), 'id')).toEqual([1, 2]);
});

it('holds for massRemove, syncRelated and the helpers', async () => {
  const no = { ...ours, authorize: () => false };
  for (const call of [
    () => invoices().massRemove([2], no),
    () => invoices().syncRelated(2, 'tags', [1], no),
    () => invoices().firstOrCreate({ name: 'New' }, {}, no),
  ]) {
    expect((await refused(db, call)).code).toBe('forbidden');
  }
});

it("is asked again at a unit of work's flush, about what is stored by then", async () => {
  const work = db.syncer.unitOfWork();
  await work.fill(Invoice, { id: 1, name: 'First' });
  await work.fill(Invoice, { id: 1, name: 'Second' }, { authorize: whileDraft });
  await db.manager.update(Invoice, 1, { status: 'sent' });
  expect((await refused(db, () => work.flush())).code).toBe('forbidden');
});

it("is asked about a unit of work's edit to an included row", async () => {
  const work = db.syncer.unitOfWork();
  (await work.fill(Invoice, { id: 1 }, { include: 'payments', authorize: () => false })).payments[0].amount = 7;
  expect(faults(await refused(db, () => work.flush()))).toEqual(['forbidden at payments']);
});

it('is told the names of hidden values that are sent, and of those that only a hook stores', async () => {
  await db.manager.insert(Login, { hash: '#old' });
  for (const sent of ['hash', 'password']) {
    const authorize = jest.fn().mockReturnValue(false);
    await refused(db, () => db.repo(Login).sync({ id: 1, [sent]: 'new' }, { authorize }));
    expect(authorize.mock.calls).toMatchObject([[{ sent: [sent] }]]);
    expect(JSON.stringify(authorize.mock.calls)).not.toMatch(/old|new/);
  }
});
