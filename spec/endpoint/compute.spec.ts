import { IsInt } from 'class-validator';
import {
  ChildEntity,
  TableInheritance,
  Column,
  Entity,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { SyncConfigError, Syncable } from 'typeorm-syncable';
import { inAnyBatches } from '../../fixtures/calls';
import { faults, itOn, useDatabase } from '../../fixtures/harness';
import { addUpLines, Invoice, invoicing, Line, ours, seedInvoices } from '../../fixtures/invoicing';
import { pluck, refused, table, times } from '../../fixtures/shapes/checks';

@Syncable<Folder>({
  include: 'children',
  compute: (folder) => {
    folder.size = folder.children.reduce((sum, child) => sum + child.size, folder.own);
    folder.inChildren = folder.children.reduce((sum, child) => sum + child.own, 0);
  },
})
@Entity()
class Folder {
  @PrimaryGeneratedColumn() id: number;
  @Column({ select: false }) @IsInt() own: number;
  @Column() @IsInt() size: number;
  @Column({ default: 0 }) inChildren: number;
  @Column('int', { nullable: true }) parentId: number | null;
  @ManyToOne(() => Folder, (folder) => folder.children) parent: Relation<Folder> | null;
  @Syncable() @OneToMany(() => Folder, (folder) => folder.parent) children: Folder[];
}

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'kind' } })
class Pet {
  @PrimaryGeneratedColumn() id: number;
  @Column() kind: string;
  @Column() name: string;
  @Column('int', { nullable: true }) letters: number | null;
  @Column('varchar', { nullable: true }) keeper: string | null;
}

@Syncable<Dog>({ set: { keeper: 'kennel' }, compute: (dog) => (dog.letters = dog.name.length) })
@ChildEntity()
class Dog extends Pet {}

const db = useDatabase([...invoicing, Folder, Pet, Dog]);
const invoices = (defaults?: object) => db.repo(Invoice, defaults);
beforeEach(() => seedInvoices(db));

const totalled = { ...ours, include: 'lines', compute: addUpLines, ignore: 'total' } as const;
const totals = async () => pluck(await db.rows(Invoice), 'total');

it.each(inAnyBatches(db))(
  'counts the rows that the payload adds, edits, removes and leaves alone, in %s',
  async (_, call) => {
    await call(
      Invoice,
      [
        { id: 1, total: 1, lines: { delete: [1], add: [{ name: 'New' }] } },
        { name: 'New', lines: [{ name: 'A', amount: 7 }] },
      ],
      totalled,
    );
    expect(await totals()).toEqual([201, 0, 300, 0, 7]);
    expect((await table(db, Invoice, 'version'))[0]).toEqual([2]);
  },
);

it.each(inAnyBatches(db))('runs on both parents of a move, in %s', async (_, call) => {
  await call(
    Invoice,
    [
      { id: 2, lines: [1] },
      { id: 1, lines: [2] },
    ],
    totalled,
  );
  expect(await totals()).toEqual([200, 100, 300, 0]);

  await call(Invoice, [{ id: 2, lines: { add: [2] } }], {
    ...totalled,
    relations: { lines: { transfer: true, touch: false } },
  });
  expect(await totals()).toEqual([0, 300, 300, 0]);
});

it.each(inAnyBatches(db))('runs on the rows above a parent that loses a child, in %s', async (_, call) => {
  const compute = (invoice: Invoice) => {
    invoice.total = invoice.lines.flatMap((line) => line.discounts).length;
  };
  const relations = { lines: { relations: { discounts: { transfer: true } } } };
  const payload = [{ id: 1 }, { id: 2, lines: [{ name: 'New', discounts: [1] }] }];
  await call(Invoice, payload, { ...ours, include: 'lines.discounts', compute, relations });
  expect(await totals()).toEqual([1, 1, 300, 0]);
});

it('adds up a whole list, where a call syncs only one part of it', async () => {
  await invoices(totalled).syncRelated(1, 'lines', [], { scope: { amount: 100 } });
  expect((await totals())[0]).toBe(200);

  const saved = await invoices(totalled).sync(
    { id: 1, lines: [{ name: 'New' }] },
    { relations: { lines: { scope: { amount: 1 } } } },
  );
  expect([(await totals())[0], pluck(saved.lines, 'name')]).toEqual([201, ['New']]);
});

it("refuses a unit of work's edit that would move a row behind its back", async () => {
  const work = db.syncer.unitOfWork();
  (await work.fill(Invoice, { id: 1 }, totalled)).lines[0].invoiceId = 2;
  expect(faults(await refused(db, () => work.flush()))).toEqual(['not_allowed at lines.invoiceId']);
});

it('keeps the total right at every commit of a feed', async () => {
  const onProgress = async () => {
    const lines = (await db.rows(Line)).filter(({ invoiceId }) => invoiceId === 1);
    expect((await totals())[0]).toBe(lines.reduce((sum, line) => sum + line.amount, 0));
  };
  await invoices().massSync([{ id: 1, lines: [2] }, { id: 2 }], {
    ...totalled,
    commit: 'chunk',
    chunkSize: 1,
    onProgress,
  });
  expect((await totals())[0]).toBe(200);
});

it('is diffed and reported, and mends a total that is wrong', async () => {
  expect(await db.writes(() => invoices().sync({ id: 1 }, totalled))).toEqual([]);
  await db.manager.update(Line, 1, { amount: 1 });

  const { changes } = await invoices().sync({ id: 1 }, { ...totalled, dryRun: true });
  expect(changes).toEqual([
    { kind: 'update', entityName: 'Invoice', id: 1, path: '', fields: { total: { from: 300, to: 201 } } },
  ]);
  await invoices().sync({ id: 1 }, { ...totalled, fields: [] });
  expect((await totals())[0]).toBe(201);
});

it('runs once for each row that is named, children first, and before hooks', async () => {
  const calls: string[] = [];
  db.subscribe({ listenTo: () => Invoice, beforeUpdate: ({ entity }: any) => void calls.push(`hook ${entity.total}`) });
  const price = async (line: Line) => {
    calls.push(line.name);
    line.amount = line.product!.price;
  };
  const compute = (invoice: Invoice) => {
    calls.push(invoice.name);
    addUpLines(invoice);
  };
  const lines = { update: [{ id: 2 }], add: [{ name: 'New', product: 1 }] };
  await invoices().sync([{ id: 1, lines }, { id: 1 }], {
    ...totalled,
    compute,
    relations: { lines: { include: 'product', compute: price } },
  });

  expect(calls).toEqual(['Line 2', 'New', 'Invoice 1', 'hook 130']);
  expect(pluck(await db.rows(Line), 'amount')).toEqual([100, 20, 100, 200, 10]);
});

it("runs on the parent in syncRelated, and updates the caller's entity", async () => {
  const invoice = await invoices().findOneByOrFail({ id: 1 });
  await invoices(totalled).syncRelated(invoice, 'lines', { add: [{ name: 'New', amount: 1000 }] });
  expect([invoice.total, (await totals())[0]]).toEqual([1300, 1300]);
});

it("sees a unit of work's edits", async () => {
  const work = db.syncer.unitOfWork();
  const invoice = await work.fill(Invoice, { id: 1 }, totalled);
  invoice.lines[0].amount = 1;
  await work.flush();
  expect([invoice.total, (await totals())[0]]).toEqual([201, 201]);
});

it('leaves out a row that a hook skips', async () => {
  db.subscribe({ listenTo: () => Line, beforeSync: (event: any) => event.skip(event.changes[0]) });
  await invoices().sync(
    {
      id: 1,
      lines: {
        add: [
          { name: 'Skipped', amount: 50 },
          { name: 'Kept', amount: 5 },
        ],
      },
    },
    totalled,
  );
  expect((await totals())[0]).toBe(305);
});

it('does not see input that is refused', async () => {
  const compute = jest.fn();
  const error = await refused(db, () =>
    invoices().sync({ id: 1, lines: [{ id: 1, amount: -1 }] }, { ...totalled, compute }),
  );
  expect([faults(error), compute.mock.calls]).toEqual([['invalid_value at lines[0].amount'], []]);
});

it('is held to the column and to the scope, and what it throws comes out', async () => {
  const attempt = (compute: (invoice: any) => unknown) =>
    invoices().sync({ id: 1, name: 'Edited' }, { ...ours, compute });
  expect(faults(await refused(db, () => attempt((invoice) => (invoice.total = NaN))))).toEqual([
    'invalid_value at total',
  ]);
  expect((await refused(db, () => attempt((invoice) => (invoice.tenantId = 2)))).code).toBe('not_allowed');
  const thrown = new Error('Over the limit');
  await expect(attempt(() => Promise.reject(thrown))).rejects.toBe(thrown);
  expect((await table(db, Invoice, 'name'))[0]).toEqual(['Invoice 1']);
});

it('has no meaning in massRemove', () =>
  expect(invoices().massRemove([2], totalled as any)).rejects.toThrow(SyncConfigError));

itOn('postgres', 'mysql')('counts every line, when writers add them at once', async () => {
  await Promise.all(
    times(8, (n) => invoices(totalled).syncRelated(1, 'lines', { add: [{ name: `${n}`, amount: 100 }] })),
  );
  expect((await totals())[0]).toBe(1100);
});

describe('on a class', () => {
  const sizes = async () => pluck(await db.rows(Folder), 'size');

  it('gives a required value at every level, which validators do not miss', async () => {
    await db.repo(Folder).sync({ own: 1, children: [{ own: 10, children: [{ own: 100 }] }] });
    expect(await sizes()).toEqual([111, 110, 100]);
  });

  it('sees the hidden columns of the rows that it owns', async () => {
    await db.repo(Folder).sync({ own: 1, children: [{ own: 10 }] });
    await db.repo(Folder).sync({ id: 1, children: { add: [{ own: 100 }] } });
    expect(await table(db, Folder, 'size', 'inChildren')).toEqual([
      [111, 110],
      [10, 0],
      [100, 0],
    ]);
  });

  it('runs up to the top of a tree that loses a node', async () => {
    await db.repo(Folder).sync([{ own: 1, children: [{ own: 10, children: [{ own: 100 }] }] }]);
    await db.repo(Folder).sync({ own: 1000, children: [3] }, { relations: { children: { transfer: true } } });
    expect(await sizes()).toEqual([11, 10, 100, 1100]);
  });

  it("runs, with its stamps, for a subclass's row that is synced through its base class", async () => {
    await db.repo(Pet).sync([{ kind: 'Dog', name: 'Rex' }, { name: 'Tom' }]);
    await db.repo(Pet).sync({ id: 1, name: 'Rufus', keeper: 'forged' });
    expect(await table(db, Pet, 'letters', 'keeper')).toEqual([
      [5, 'kennel'],
      [null, null],
    ]);
  });

  it('leaves only the values that the client has to send to be reported', async () => {
    for (const input of ['json', 'form'] as const) {
      expect(faults(await refused(db, () => db.repo(Folder).sync({ children: [{ own: 1 }] }, { input })))).toEqual([
        'invalid_value at own',
      ]);
    }
  });

  it("does not run a parent's for a child that is a root, unless the parent is one too", async () => {
    await db.repo(Folder).sync([{ own: 1 }, { own: 10 }, { own: 100 }]);
    await db.repo(Folder).sync({ id: 2, parentId: 1 });
    expect(await sizes()).toEqual([1, 10, 100]);

    await db.repo(Folder).sync([{ id: 1 }, { id: 2 }, { id: 3, parentId: 2 }]);
    expect(await sizes()).toEqual([111, 110, 100]);
  });
});
