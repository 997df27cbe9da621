import {
  Column,
  DeleteDateColumn,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { MorphTo, Syncable, Through } from 'typeorm-syncable';
import { inAnyBatches } from '../../fixtures/calls';
import { faults, useDatabase } from '../../fixtures/harness';
import { refused, store, table } from '../../fixtures/shapes/checks';

@Entity()
class Label {
  @PrimaryColumn() id: number;
  @DeleteDateColumn() deletedAt: Date;
}

@Entity()
class Photo {
  @PrimaryColumn() id: number;
}

@Entity()
class Invoice {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '' }) number: string;
  @Syncable({ uniqueBy: 'sku', position: 'position' }) @OneToMany(() => Line, (line) => line.invoice) lines: Line[];
  @Syncable() @OneToMany(() => Remark, (remark) => remark.invoice) remarks: Remark[];
  @Syncable() @ManyToMany(() => Label) @JoinTable({ name: 'invoice_labels' }) labels: Label[];
  @OneToMany(() => Pin, (pin) => pin.invoice) pins: Pin[];
  @Syncable({ position: 'position' }) @Through('pins.item', { of: () => Label }) pinnedLabels: Label[];
  @Syncable({ position: 'position' }) @Through('pins.item', { of: () => Photo }) pinnedPhotos: Photo[];
}

@Entity()
class Line {
  @PrimaryGeneratedColumn() id: number;
  @Column() sku: string;
  @Column({ default: 'goods' }) kind: string;
  @Column({ default: 0 }) position: number;
  @Column() invoiceId: number;
  @ManyToOne(() => Invoice, (invoice) => invoice.lines) invoice: Relation<Invoice>;
  @Syncable() @OneToMany(() => Tax, (tax) => tax.line) taxes: Tax[];
}

@Entity()
class Tax {
  @PrimaryGeneratedColumn() id: number;
  @ManyToOne(() => Line, (line) => line.taxes) line: Relation<Line>;
}

@Entity()
class Remark {
  @PrimaryGeneratedColumn() id: number;
  @DeleteDateColumn() deletedAt: Date;
  @ManyToOne(() => Invoice, (invoice) => invoice.remarks) invoice: Relation<Invoice>;
}

@Entity()
class Pin {
  @PrimaryGeneratedColumn() id: number;
  @Column() position: number;
  @Column() itemType: string;
  @Column() itemId: number;
  @ManyToOne(() => Invoice, (invoice) => invoice.pins) invoice: Relation<Invoice>;
  @MorphTo(() => [Label, Photo], { type: 'itemType', id: 'itemId' }) item: any;
}

const db = useDatabase([Label, Photo, Invoice, Line, Tax, Remark, Pin]);
const invoices = (): any => db.repo(Invoice);

beforeEach(async () => {
  for (const target of [Label, Photo]) await db.manager.insert(target, [{ id: 1 }, { id: 2 }]);
  await store(db, Invoice, { number: 'A-1' });
});

/** What the remove and soft-remove hooks of each child see as its parent. */
function watchParents() {
  const seen: string[] = [];
  const hooks = ['beforeRemove', 'afterRemove', 'beforeSoftRemove', 'afterSoftRemove'].map((hook) => [
    hook,
    ({ metadata: { name }, entity }: any) => {
      if (name !== 'Invoice') seen.push(`${name} of ${name === 'Tax' ? entity.line?.sku : entity.invoice?.number}`);
    },
  ]);
  db.subscribe(Object.fromEntries(hooks));
  return () => seen.sort();
}

describe.each(inAnyBatches(db))('in %s', (_, call) => {
  const send = (values: object, options?: object) => call(Invoice, [{ id: 1, ...values }], options);

  describe('operations that are an instance of a DTO class', () => {
    class Edits {
      add?: unknown[] = undefined;
      delete?: unknown[] = undefined;
    }
    const edits = (values: object) => Object.assign(new Edits(), values);

    beforeEach(() => invoices().sync({ id: 1, lines: [{ sku: 'a' }, { sku: 'b' }], labels: [1] }));

    it('are carried out', async () => {
      await send({ lines: edits({ delete: [1], add: [{ sku: 'c' }] }), labels: edits({ toggle: [1, 2] }) });

      expect(await table(db, Line, 'sku')).toEqual([['b'], ['c']]);
      expect(await table(db, 'invoice_labels', 'labelId')).toEqual([[2]]);
    });

    it('do not make a set, or a row, pass for a list', async () => {
      expect(faults(await refused(db, () => send({ lines: new Set([1]) })))).toEqual(['invalid_value at [0].lines']);
      await refused(db, () => send({ lines: Object.assign(new Line(), { sku: 'c' }) }));
    });
  });

  it.each<[string, object]>([
    ['left out', { lines: [], remarks: [] }],
    ['deleted', { lines: { delete: [1] }, remarks: { delete: [1] } }],
  ])('the hooks of a child that is %s, and of its own child, see the parent', async (_, values) => {
    await invoices().sync({ id: 1, lines: [{ sku: 'a', taxes: [{}] }], remarks: [{}] });
    const seen = watchParents();

    await send(values);

    expect([await db.rows(Line), await db.rows(Tax), await db.manager.count(Remark)]).toEqual([[], [], 0]);
    expect(seen()).toEqual(['Line of A-1', 'Line of A-1', 'Remark of A-1', 'Remark of A-1', 'Tax of a', 'Tax of a']);
  });

  describe('two scoped views of one ordered list', () => {
    const view = (kind: string, lines: unknown) => send({ lines }, { relations: { lines: { scope: { kind } } } });
    const positions = async () => Object.fromEntries(await table(db, Line, 'sku', 'position'));

    it('add each row after every row of the parent', async () => {
      await view('goods', { add: [{ sku: 'a' }] });
      await view('fees', { add: [{ sku: 'x' }, { sku: 'y' }] });
      await view('goods', { add: [{ sku: 'b' }] });

      expect(await positions()).toEqual({ a: 0, x: 1, y: 2, b: 3 });
    });

    it("do not take a hidden row's position when one is replaced", async () => {
      await invoices().sync({ id: 1, lines: [{ sku: 'x', kind: 'fees' }, { sku: 'a' }, { sku: 'y', kind: 'fees' }] });

      await view('goods', [{ sku: 'b' }, { sku: 'a' }, { sku: 'c' }]);

      const { x, y, a, b, c } = await positions();
      expect([x, y, new Set([x, y, a, b, c]).size, b < a && a < c]).toEqual([0, 2, 5, true]);
    });

    it("do not take a hidden row's position when a gap is closed", async () => {
      await invoices().sync({ id: 1, lines: [{ sku: 'x', kind: 'fees' }, { sku: 'a' }, { sku: 'b' }] });

      await view('goods', { delete: [2] });

      const { x, b } = await positions();
      expect([x, b > x]).toEqual([0, true]);
    });

    it('write nothing when one is sent back unchanged', async () => {
      await invoices().sync({
        id: 1,
        lines: [{ sku: 'x', kind: 'fees' }, { sku: 'a' }, { sku: 'y', kind: 'fees' }, { sku: 'b' }],
      });

      expect(await db.writes(() => view('goods', [{ sku: 'a' }, { sku: 'b' }]))).toEqual([]);
      expect(await db.writes(() => view('fees', [{ sku: 'x' }, { sku: 'y' }]))).toEqual([]);
    });

    it.each<[string, (ids: number[]) => unknown]>([
      ['attached', (ids) => ({ attach: ids })],
      ['replaced', (ids) => ids],
    ])('keep distinct positions when both are %s in one call', async (_, list) => {
      await send({ pinnedLabels: list([1]), pinnedPhotos: list([1]) });
      expect((await table(db, Pin, 'position')).flat().sort()).toEqual([0, 1]);

      const both = { pinnedLabels: list([1, 2]), pinnedPhotos: list([1, 2]) };
      await send(both);
      expect(new Set((await table(db, Pin, 'position')).flat()).size).toBe(4);
      expect(await db.writes(() => send(both))).toEqual([]);
    });
  });

  it.each(['detach', 'toggle'])('%s removes a link whose target is soft-removed', async (operation) => {
    await invoices().sync({ id: 1, labels: [1, 2], pinnedLabels: [1, 2] });
    await db.manager.softDelete(Label, 1);

    await send({ labels: { [operation]: [1] }, pinnedLabels: { [operation]: [1] } });

    expect([await table(db, 'invoice_labels', 'labelId'), await table(db, Pin, 'itemId')]).toEqual([[[2]], [[2]]]);
    expect([await db.manager.count(Label), (await db.rows(Label)).length]).toEqual([1, 2]);
  });
});

it.each<[string, () => Promise<unknown>]>([
  ['sync', () => invoices().sync([{ number: 'A-2' }], { strategy: 'replace', scope: 'all' })],
  ['massSync', () => invoices().massSync([{ number: 'A-2' }], { strategy: 'replace', scope: 'all' })],
  ['massRemove', () => invoices().massRemove([1])],
])('the hooks of the descendants of a root that %s removes see their parents', async (_, remove) => {
  await invoices().sync({ id: 1, lines: [{ sku: 'a', taxes: [{}] }] });
  const seen = watchParents();

  await remove();

  expect([await db.rows(Line), await db.rows(Tax)]).toEqual([[], []]);
  expect(seen()).toEqual(['Line of A-1', 'Line of A-1', 'Tax of a', 'Tax of a']);
});

describe('fills', () => {
  it('that replace two scoped views of one list both count', async () => {
    const work: any = db.syncer.unitOfWork();
    for (const kind of ['goods', 'fees']) {
      await work.fill(Invoice, { id: 1, lines: [{ sku: kind }] }, { relations: { lines: { scope: { kind } } } });
    }

    await work.flush();

    expect(await table(db, Line, 'sku', 'position')).toEqual([
      ['goods', 0],
      ['fees', 1],
    ]);
  });

  it('that name a new entity follow it to the row that another call has stored since', async () => {
    const work: any = db.syncer.unitOfWork();
    const invoice = await work.fill(Invoice, { number: 'A-2' }, { uniqueBy: 'number' });
    await store(db, Invoice, { number: 'A-2' });
    await work.fill(Line, { sku: 'a', invoice }, { relations: { invoice: { strategy: 'attach' } } });

    await work.flush();

    expect(await table(db, Line, 'invoiceId')).toEqual([[2]]);
    expect(await table(db, Invoice, 'number')).toEqual([['A-1'], ['A-2']]);
  });
});
