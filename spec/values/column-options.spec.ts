import * as orm from 'typeorm';
import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { database, faults, itOn, refusal, useDatabase } from '../../fixtures/harness';

class Day {
  constructor(readonly iso: string) {}
}

const asDay = { to: (day?: Day) => day && day.iso, from: (iso: string | null) => iso && new Day(iso) };

@Entity()
class Invoice {
  @PrimaryGeneratedColumn() id: number;
  @Column('varchar', { default: 'draft', nullable: true }) status: string | null;
  @Column({ default: () => '(6 * 7)' }) terms: number;
  @Column({ default: 'desk', insert: false }) channel: string;
  @Column({ default: 'none', update: false }) reference: string;
  @Column('decimal', { precision: 8, scale: 2, default: 0 }) fee: string;
  @Column('simple-json', { nullable: true }) layout: object;
  @Column(database === 'postgres' ? 'jsonb' : 'json', { nullable: true }) address: object;
  @Column('json', { nullable: true, select: false }) body: object;
  @Column('date', { nullable: true, transformer: asDay }) due: Day;
  @Column({ nullable: true, precision: database === 'mysql' ? 6 : undefined }) sentAt: Date;
  @Column('text', { nullable: true }) remark: string;
  @orm.CreateDateColumn() createdAt: Date;
  @orm.UpdateDateColumn() updatedAt: Date;
  @orm.DeleteDateColumn() deletedAt: Date;
  @orm.VersionColumn() version: number;
  @orm.VirtualColumn({ query: (alias) => `SELECT ${alias}.terms + 1` }) grace: number;
  @Syncable() @OneToMany(() => Item, (item) => item.invoice) items: Item[];
  @orm.RelationId((invoice: Invoice) => invoice.items) itemIds: number[];

  get label() {
    return `Invoice ${this.id}`;
  }
}

@Entity()
class Item {
  @PrimaryGeneratedColumn() id: number;
  @Column() quantity: number;
  @Column({ generatedType: 'STORED', asExpression: 'quantity * 10' }) total: number;
  @ManyToOne(() => Invoice, (invoice) => invoice.items) invoice: Relation<Invoice>;
}

const db = useDatabase([Invoice, Item]);
const sync = (payload: any, options?: any): Promise<any> => db.repo<any>(Invoice).sync(payload, options);
const find = () => db.manager.findOneOrFail(Invoice, { where: { id: 1 }, relations: { items: true } });
const seed = (row: object = {}) => db.manager.save(Invoice, row);

describe('columns that the database fills', () => {
  it('take their default when absent, and NULL when sent so', async () => {
    const result = await sync([{}, { status: null }, { status: undefined, terms: 0 }]);

    const expected = [
      { status: 'draft', terms: 42 },
      { status: null, terms: 42 },
      { status: 'draft', terms: 0 },
    ];
    expect(await db.rows(Invoice, 'status', 'terms')).toEqual(expected);
    expect(result).toMatchObject(expected);
  });

  it('do not fall back to their default on update', async () => {
    await seed({ status: 'sent' });

    await sync({ id: 1, terms: 7, status: undefined });

    expect(await db.rows(Invoice, 'status', 'terms')).toEqual([{ status: 'sent', terms: 7 }]);
  });

  it('leave insert: false out of an insert only', async () => {
    expect((await sync({ channel: 'web' })).channel).toBe('desk');
    expect(await db.rows(Invoice, 'channel')).toEqual([{ channel: 'desk' }]);

    await sync({ id: 1, channel: 'web' });
    expect(await db.rows(Invoice, 'channel')).toEqual([{ channel: 'web' }]);
  });

  it('leave update: false out of an update only', async () => {
    await sync({ reference: 'A-1' });

    expect(await db.writes(() => sync({ id: 1, reference: 'A-2' }))).toEqual([]);
    expect((await sync({ id: 1, reference: 'A-2', terms: 7 })).reference).toBe('A-1');
    expect(await db.rows(Invoice, 'reference', 'terms')).toEqual([{ reference: 'A-1', terms: 7 }]);
  });

  it('return what a generating expression gives, whatever was sent', async () => {
    const inserted = await sync({ items: [{ quantity: 2, total: 1 }] });
    const updated = await sync({ id: 1, items: [{ id: 1, quantity: 3, total: 20 }] });

    expect([inserted.items[0].total, updated.items[0].total]).toEqual([20, 30]);
    expect(await db.rows(Item, 'total')).toEqual([{ total: 30 }]);
  });
});

describe('an equal value in another form', () => {
  it.each([
    ['a decimal as a number', { fee: '12.50' }, { fee: 12.5 }],
    ['a decimal with more zeros', { fee: '12.50' }, { fee: '012.5000' }],
    ['a decimal that rounds to the same', { fee: '12.50' }, { fee: 12.499 }],
    [
      'simple-json in another key order',
      { layout: { a: 1, b: { c: 2, d: 3 } } },
      { layout: { b: { d: 3, c: 2 }, a: 1 } },
    ],
    [
      'JSON in another key order',
      { address: { a: [{ b: 1, c: 2 }], d: 3 } },
      { address: { d: 3, a: [{ c: 2, b: 1 }] } },
    ],
    [
      'JSON with a Date and an undefined',
      { address: { since: new Date(0) } },
      { address: { since: new Date(0), x: undefined } },
    ],
    ['a new object for a transformer', { due: new Day('2024-03-01') }, { due: new Day('2024-03-01') }],
    [
      'an instant in another offset',
      { sentAt: new Date('2024-03-01T10:00Z') },
      { sentAt: '2024-03-01T12:00:00+02:00' },
    ],
    ['the same JSON in a select: false column', { body: { a: 1, b: 2 } }, { body: { b: 2, a: 1 } }],
  ])('writes nothing and fires nothing: %s', async (_, stored, sent) => {
    await seed(stored);
    await db.dataSource.query('UPDATE invoice SET version = 3');
    const before = await db.snapshot();
    const listener = jest.fn();
    db.subscribe({ beforeUpdate: listener, afterUpdate: listener });

    expect(await db.writes(() => sync({ id: 1, ...sent }))).toEqual([]);

    expect(listener).not.toHaveBeenCalled();
    expect(await db.snapshot()).toEqual(before);
    expect(await db.rows(Invoice, 'version')).toEqual([{ version: 3 }]);
  });

  itOn('postgres', 'mysql')(
    'leaves the microseconds of a timestamp that JavaScript read to the millisecond',
    async () => {
      await seed();
      const column = db.dataSource.driver.escape('sentAt');
      await db.dataSource.query(`UPDATE invoice SET ${column} = '2024-03-01 10:00:00.123789'`);
      const { sentAt } = await find();

      expect(await db.writes(() => sync({ id: 1, sentAt }))).toEqual([]);
      await sync({ id: 1, sentAt: sentAt.toISOString(), terms: 7 });

      const rows = await db.dataSource.query(`SELECT CONCAT(${column}, '') AS ${column} FROM invoice`);
      expect(rows).toEqual([{ sentAt: '2024-03-01 10:00:00.123789' }]);
    },
  );
});

describe('a value that only looks equal', () => {
  it.each([
    ['remark', '0', 'false'],
    ['remark', '1.0', '1'],
    ['remark', '', null],
    ['remark', null, ''],
    ['address', { floor: 1 }, { floor: '1' }],
    ['address', { floor: null }, {}],
    ['address', [1, 2], [2, 1]],
    ['address', [], {}],
  ])('is written: %s from %j to %j', async (column, from, to) => {
    await seed({ [column]: from });

    await sync({ id: 1, [column]: to });

    expect(((await find()) as any)[column]).toEqual(to);
  });
});

describe('what was read and is sent back', () => {
  const longAgo = '2001-01-01T00:00:00.000Z';
  const derived = { createdAt: longAgo, updatedAt: longAgo, deletedAt: longAgo, grace: 1, itemIds: [9], label: 'Mine' };

  it('is ignored on a stored row where it is not the payload’s to set', async () => {
    await seed();

    expect(await db.writes(() => sync({ id: 1, ...derived }))).toEqual([]);
  });

  it('is ignored on a new row too', async () => {
    const invoice = await sync(derived);

    const found = await find();
    expect(found).toMatchObject({ deletedAt: null, itemIds: [] });
    expect(Math.min(+found.createdAt, +found.updatedAt)).toBeGreaterThan(+new Date('2002-01-01'));
    expect(invoice).toMatchObject({ createdAt: found.createdAt, updatedAt: found.updatedAt, label: 'Invoice 1' });
  });

  it('writes nothing, as entities with back-references or as JSON', async () => {
    await seed({ fee: '1.50' });
    await db.dataSource.query(`INSERT INTO item (quantity, ${db.dataSource.driver.escape('invoiceId')}) VALUES (2, 1)`);
    const invoice = await find();
    const json = JSON.parse(JSON.stringify(invoice));
    invoice.items[0].invoice = invoice;

    expect(await db.writes(() => sync(invoice))).toEqual([]);
    expect(await db.writes(() => sync(json))).toEqual([]);
  });

  it('edits nothing through a back-reference', async () => {
    await seed();

    await sync({ id: 1, items: [{ quantity: 1, invoice: { id: 1, status: 'paid' } }] });

    expect(await find()).toMatchObject({ status: 'draft', items: [{ quantity: 1 }] });
  });
});

describe('a version in the payload', () => {
  beforeEach(async () => {
    await seed();
    await db.dataSource.query('UPDATE invoice SET version = 3');
  });

  it.each([3, '3'])('lets the edit through as %j', async (version) => {
    expect((await sync({ id: 1, version, status: 'sent' })).version).toBe(4);
    expect(await db.rows(Invoice, 'status', 'version')).toEqual([{ status: 'sent', version: 4 }]);
  });

  it.each([
    { version: 2, status: 'sent' },
    { version: 4, status: 'sent' },
    { version: 2, status: 'draft' },
  ])('is stale in %j', async (row) => {
    const error = await refusal(sync({ id: 1, ...row }));

    expect(faults(error)).toEqual([expect.stringMatching(/^stale at (version)?$/)]);
    expect(await db.rows(Invoice, 'status', 'version')).toEqual([{ status: 'draft', version: 3 }]);
  });
});
