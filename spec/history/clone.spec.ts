import { randomUUID } from 'node:crypto';
import { MinLength } from 'class-validator';
import {
  ChildEntity,
  Column,
  CreateDateColumn,
  Entity,
  Generated,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  type Relation,
  TableInheritance,
  Tree,
  TreeChildren,
  TreeParent,
  Unique,
} from 'typeorm';
import { Syncable, syncRepository } from 'typeorm-syncable';
import { database, faults, useDatabase } from '../../fixtures/harness';
import {
  addUpLines,
  Copy,
  Customer,
  Discount,
  Invoice,
  invoicing,
  Line,
  Note,
  ours,
  Payment,
  seedInvoices,
} from '../../fixtures/invoicing';
import { json, pluck, refused, store, table, times, watchEvents } from '../../fixtures/shapes/checks';

@Entity()
class Badge {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '' }) name: string;
}

@Syncable({ uniqueBy: 'code' })
@Entity()
class Plan {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) code: string;
  @Column({ select: false }) @MinLength(8) secret: string;
  @Column() @Generated('uuid') publicId: string;
  @Column({ default: 0 }) flags: number;
  @Column(database === 'postgres' ? 'jsonb' : 'simple-json', { nullable: true }) data: object;
  @CreateDateColumn() createdAt: Date;
  @Syncable({ create: false }) @OneToMany(() => Task, (task) => task.plan) tasks: Task[];
  @Syncable() @OneToMany(() => Clause, (clause) => clause.plan) clauses: Clause[];
  @Syncable({ strategy: 'attach' }) @OneToMany(() => Watcher, (watcher) => watcher.plan) watchers: Watcher[];
  @ManyToOne(() => Task, { onDelete: 'SET NULL' }) firstTask: Relation<Task> | null;
  @OneToOne(() => Badge) @JoinColumn() badge: Badge | null;

  set isPublic(on: boolean) {
    this.flags = on ? this.flags | 1 : this.flags & ~1;
  }
}

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'kind' } })
class Task {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Column({ select: false, default: '' }) memo: string;
  @ManyToOne(() => Plan, (plan) => plan.tasks) plan: Relation<Plan>;
  @Column('int', { nullable: true }) nextId: number | null;
  @ManyToOne(() => Task) next: Task | null;
  @Syncable() @ManyToMany(() => Task) @JoinTable({ name: 'task_needs' }) needs: Task[];
}

@ChildEntity()
class Milestone extends Task {
  @Column('int', { nullable: true }) week: number;
}

@Entity()
class Clause {
  @PrimaryColumn() planId: number;
  @PrimaryColumn() number: number;
  @ManyToOne(() => Plan, (plan) => plan.clauses) plan: Relation<Plan>;
}

@Entity()
class Watcher {
  @PrimaryGeneratedColumn() id: number;
  @ManyToOne(() => Plan, (plan) => plan.watchers) plan: Relation<Plan> | null;
}

@Entity()
@Tree('materialized-path')
class Folder {
  @PrimaryColumn({ length: 36 }) id: string;
  @Column() name: string;
  @TreeParent() parent: Folder | null;
  @Syncable() @TreeChildren() children: Folder[];
}

// MySQL needs an index in a foreign key's column order. Only with `id` first do both TypeORM versions agree on that order.
@Entity()
@Unique(['id', 'region'])
class Route {
  @PrimaryGeneratedColumn() id: number;
  @Column() region: number;
  @Column('int', { nullable: true }) startId: number | null;
  @Syncable() @OneToMany(() => Halt, (halt) => halt.route) halts: Halt[];

  @ManyToOne(() => Halt)
  @JoinColumn([
    { name: 'startId', referencedColumnName: 'id' },
    { name: 'region', referencedColumnName: 'region' },
  ])
  start: Relation<Halt> | null;
}

@Entity()
@Unique(['id', 'region'])
class Halt {
  @PrimaryGeneratedColumn() id: number;
  @Column() region: number;
  @Column() routeId: number;

  @ManyToOne(() => Route, (route) => route.halts)
  @JoinColumn([
    { name: 'routeId', referencedColumnName: 'id' },
    { name: 'region', referencedColumnName: 'region' },
  ])
  route: Relation<Route>;
}

const db = useDatabase([...invoicing, Badge, Plan, Task, Milestone, Clause, Watcher, Folder, Route, Halt]);

describe('an invoice', () => {
  beforeEach(() => seedInvoices(db));
  const invoices = () => db.repo(Invoice);
  const read = async (id: number) => json(await invoices().findGraph(id, ours));

  /** Without the keys of the rows that it owns. */
  const contents = (graph: unknown) =>
    JSON.parse(JSON.stringify(graph), (key, value) =>
      ['invoiceId', 'lineId', 'ownerId', 'version'].includes(key) || (key === 'id' && typeof value === 'number')
        ? undefined
        : value,
    );

  it('is copied with all that it owns, its links and its pivots, and the original stays as it is', async () => {
    await invoices().sync({ id: 1, recipients: [{ id: 1, pivot: { name: 'fax' } }, 2] });
    await db.manager.update(Line, 2, { position: 10 });
    const [original, before] = [await read(1), await db.snapshot()];
    const events = watchEvents(db);
    const copy = await invoices().clone(1, {}, ours);

    expect(json(copy)).toEqual(await read(5));
    expect(contents(copy)).toEqual(contents(original));
    expect(copy).toMatchObject({
      version: 1,
      payerId: 1,
      customer: { id: 1 },
      address: { id: 5 },
      tags: [{ id: 1 }, { id: 2 }],
    });
    for (const [name, rows] of Object.entries(await db.snapshot())) {
      expect(rows.slice(0, before[name].length)).toEqual(before[name]);
    }
    const twice = ['Copy', 'Discount', 'Line', 'Note', 'Scan'].flatMap((name) => [name, name]);
    expect(events.sort()).toEqual([...twice, 'Address', 'Invoice', 'Terms'].sort().map((name) => `insert ${name}`));
  });

  it('is copied without soft-removed rows and hidden relations, and keeps a key to a soft-removed row', async () => {
    await db.manager.softDelete(Note, 1);
    await db.manager.softDelete(Customer, 1);
    await invoices().clone(1, {}, { ...ours, relations: { scans: false, address: false } });
    expect(await read(5)).toMatchObject({ customerId: 1, notes: [{ name: 'Note 2' }], scans: [], address: null });
    expect([await db.manager.count(Note, { withDeleted: true }), await db.manager.count(Payment)]).toEqual([5, 4]);
  });

  it('takes overrides as a payload for the copy, which names its rows by the keys of the original', async () => {
    const original = await read(1);
    await invoices().clone(
      1,
      {
        id: 1,
        name: 'Copy',
        customerId: 2,
        currency: null,
        terms: { createdBy: 'me' },
        lines: [{ name: 'New' }, { id: 1, amount: 7, discounts: { delete: [1] } }],
        scans: { add: [{ name: 'Extra' }], update: [{ id: 1, name: 'Edited' }] },
        tags: { detach: [1], attach: [] },
        recipients: [{ id: 2, pivot: { createdBy: 'me' } }],
        notes: [],
      },
      { ...ours, compute: addUpLines },
    );
    expect(await read(5)).toMatchObject({
      name: 'Copy',
      total: 8,
      customerId: 2,
      currency: null,
      terms: { id: 5, name: 'Terms 1', createdBy: 'me' },
      lines: [
        { name: 'New', position: 0 },
        { name: 'Line 1', amount: 7, position: 1, product: { id: 1 }, discounts: [{ name: 'Discount 2' }] },
      ],
      scans: [{ name: 'Edited' }, { name: 'Scan 2' }, { name: 'Extra' }],
      tags: [{ id: 2 }],
      recipients: [{ id: 2, pivot: { name: 'Copy 2', createdBy: 'me' } }],
      notes: [],
    });
    expect(await read(1)).toEqual(original);
  });

  it('holds the overrides to fields, the scope and the validators, but not what is copied', async () => {
    const options = { ...ours, fields: ['name', 'customer'], ignore: 'total', set: { updatedBy: 'me' } } as const;
    const faultsOf = async (overrides: any) => faults(await refused(db, () => invoices().clone(1, overrides, options)));
    expect(await faultsOf({ status: 'sent' })).toEqual(['not_allowed at status']);
    expect(await faultsOf({ lines: [{ name: 'New' }] })).toEqual(['not_allowed at lines']);
    expect(await faultsOf({ lines: [] })).toEqual(['not_allowed at lines']);
    expect(await faultsOf({ customer: 3 })).toEqual(['not_found at customer']);
    expect(await faultsOf({ name: 'x'.repeat(21) })).toEqual(['invalid_value at name']);
    expect(await faultsOf([])).toEqual(['invalid_value at ']);

    await db.manager.update(Line, 1, { amount: -1 });
    const { id } = await invoices().clone(1, { name: 'Copy' }, options);
    expect(await read(id)).toMatchObject({ name: 'Copy', total: 300, updatedBy: 'me', lines: [{ amount: -1 }, {}] });
  });

  it("is not found if it is missing or another tenant's", async () => {
    for (const id of [3, 9]) {
      expect(await refused(db, () => invoices().clone(id, {}, ours))).toMatchObject({
        code: 'not_found',
        statusCode: 404,
      });
    }
  });

  it('is asked about by authorize, foretold by a dry run, and undone as a whole', async () => {
    const before = await db.snapshot();
    const { changes } = await invoices().clone(1, {}, { dryRun: true });
    expect([...new Set(pluck(changes, 'kind'))].sort()).toEqual(['attach', 'insert']);
    const error = await refused(db, () =>
      invoices().clone(1, {}, { authorize: ({ after }) => after?.name !== 'Discount 2' }),
    );
    expect(faults(error)).toEqual(['forbidden at lines[0].discounts[1]']);
    db.subscribe({ listenTo: () => Copy, afterInsert: () => Promise.reject(new Error('No.')) });
    await expect(invoices().clone(1)).rejects.toThrow('No.');
    expect(await db.snapshot()).toEqual(before);
  });

  it.each([
    ['as well as through their middle rows', {}],
    ['alone', { lines: { relations: { discounts: false } } }],
  ])('gets each row once that it reaches by a has-through, or as a pivot, %s', async (_, more) => {
    const options = { relations: { discounts: true, copies: true, ...more } };
    expect(json(await invoices().clone(1, {}, options))).toEqual(json(await invoices().findGraph(5, options)));
    expect((await table(db, Discount, 'lineId', 'name')).slice(4)).toEqual([
      [5, 'Discount 1'],
      [5, 'Discount 2'],
    ]);
    expect((await table(db, Copy, 'invoiceId', 'recipientId')).slice(4)).toEqual([
      [5, 1],
      [5, 2],
    ]);
  });

  it("puts the overrides' rows of a has-through under the copies of the middle rows that they name", async () => {
    const discounts = [
      { id: 1, lineId: 1 },
      { id: 2, line: 2 },
      { name: 'New', lineId: 2 },
    ];
    await invoices().clone(1, { discounts }, { ...ours, relations: { discounts: true } });
    expect((await table(db, Discount, 'lineId', 'name')).slice(4)).toEqual([
      [5, 'Discount 1'],
      [6, 'Discount 2'],
      [6, 'New'],
    ]);
  });

  it('is refused if two pivot rows link it to one row, unless those are copied as its own', async () => {
    await db.manager.insert(Copy, { tenantId: 1, invoiceId: 1, recipientId: 1, name: 'Again' });
    expect((await refused(db, () => invoices().clone(1))).code).toBe('ambiguous');
    expect((await invoices().clone(1, {}, { relations: { copies: true } })).copies).toHaveLength(3);
  });

  it('takes no more statements for many rows than for a few', async () => {
    const count = async (size: number) => {
      await invoices().sync(
        { id: 1, lines: times(size, () => ({ name: 'x', product: 1, discounts: [{ name: 'y' }] })) },
        ours,
      );
      return (await db.statements(() => invoices().clone(1))).length;
    };
    expect(await count(60)).toBeLessThanOrEqual(await count(3));
  });
});

describe('a plan', () => {
  beforeEach(async () => {
    await store(db, Badge, {});
    await store(db, Plan, { code: 'A', secret: 'hash', flags: 6, badge: { id: 1 }, createdAt: new Date('2001-02-03') });
    await store(db, Task, { name: 'Outside' }, { name: 'Dig', memo: 'deep', plan: { id: 1 }, needs: [{ id: 1 }] });
    await store(db, Milestone, { name: 'Open', week: 9, plan: { id: 1 }, nextId: 2, needs: [{ id: 2 }] });
    await store(db, Clause, { planId: 1, number: 7 });
    await store(db, Watcher, { plan: { id: 1 } });
    await db.manager.update(Task, 2, { nextId: 3 });
    await db.manager.update(Plan, 1, { firstTask: { id: 2 } });
  });

  it('points the keys and links between copied rows at the copies', async () => {
    const copy = await db.repo(Plan).clone({ code: 'A' }, { code: 'B' });
    const [dig, open] = ['Dig', 'Open'].map((name) => copy.tasks.find((task) => task.name === name)!);

    expect(open).toBeInstanceOf(Milestone);
    expect([dig, open]).toMatchObject([
      { nextId: open.id, needs: [{ id: 1 }] },
      { nextId: dig.id, needs: [{ id: dig.id }], week: 9 },
    ]);
    expect(await table(db, Plan, 'code', 'firstTaskId', 'badgeId')).toEqual([
      ['A', 2, 1],
      ['B', dig.id, null],
    ]);
    expect(await table(db, Clause, 'planId', 'number')).toEqual([
      [1, 7],
      [2, 7],
    ]);
    expect(await table(db, Watcher, 'planId')).toEqual([[1]]);
    expect(await db.rows('task_needs')).toHaveLength(4);
  });

  it('copies select: false columns without returning them, and renews generated values and dates', async () => {
    const report = await db
      .repo(Plan)
      .clone(1, { code: 'B', isPublic: true }, { report: 'full', fields: ['code', 'isPublic'] });
    const [original, copy] = await db.manager.find(Plan, { order: { id: 'ASC' } });

    expect(JSON.stringify(report)).not.toMatch(/hash|deep/);
    expect(await table(db, Plan, 'secret', 'flags')).toEqual([
      ['hash', 6],
      ['hash', 7],
    ]);
    expect((await table(db, Task, 'memo')).flat().filter(Boolean)).toEqual(['deep', 'deep']);
    expect(copy.publicId).not.toBe(original.publicId);
    expect(copy.createdAt.getFullYear()).toBeGreaterThan(2001);
  });

  it('never writes over a row that has the natural key of the copy', async () => {
    await store(db, Plan, { code: 'Taken', secret: '' });
    for (const overrides of [undefined, { code: 'Taken' }]) {
      expect((await refused(db, () => db.repo(Plan).clone(1, overrides))).issues).toMatchObject([
        { rule: 'unique', fields: ['code'] },
      ]);
    }
  });

  it('returns the copies that its to-ones lead to, and shows them to compute', async () => {
    const compute = (plan: Plan) => (plan.flags = plan.firstTask!.name.length);
    const copy = await db.repo(Plan).clone(1, { code: 'B' }, { include: 'firstTask', compute });
    expect(json(copy)).toEqual(json(await db.repo(Plan).findGraph(2, { include: 'firstTask' })));
    expect(copy).toMatchObject({ flags: 3, firstTask: { id: copy.tasks.find(({ name }) => name === 'Dig')!.id } });
  });

  it("reads the overrides' keys and links as those of the copies, but for a key to a row's own original", async () => {
    const tasks = { add: [{ name: 'New', nextId: 3, needs: [2] }], update: [{ id: 2, nextId: 2 }] };
    const copy = await db
      .repo(Plan)
      .clone(1, { code: 'B', tasks, firstTask: 3 }, { relations: { firstTask: true, tasks: { create: true } } });
    const [dig, open, added] = ['Dig', 'Open', 'New'].map((name) => copy.tasks.find((task) => task.name === name)!);
    expect([dig, added]).toMatchObject([{ nextId: 2 }, { nextId: open.id, needs: [{ id: dig.id }] }]);
    expect((await table(db, Plan, 'firstTaskId'))[1]).toEqual([open.id]);
  });

  it('takes all that findGraph gives as overrides', async () => {
    const graph = json(await db.repo(Plan).findGraph(1));
    const copy = await db.repo(Plan).clone(1, { ...graph, code: 'B', watchers: [] });
    expect(pluck(copy.tasks, 'nextId').sort()).toEqual(pluck(copy.tasks, 'id').sort());
    expect(json(await db.repo(Plan).findGraph(1))).toEqual(graph);
  });

  it('never changes the original, whatever the options allow', async () => {
    const relations = { watchers: { transfer: true }, firstTask: { update: true } };
    const faultsOf = async (overrides: object) =>
      faults(await refused(db, () => db.repo(Plan).clone(1, { code: 'B', ...overrides }, { relations })));
    expect(await faultsOf({ watchers: [1] })).toEqual(['not_allowed at watchers[0]']);
    expect(await faultsOf({ tasks: [], firstTask: { id: 2, name: 'Edited' } })).toEqual(['not_allowed at firstTask']);
    expect(await faultsOf({ id: 50 })).toEqual(['not_allowed at id']);

    await db.repo(Plan).clone(1, { code: 'B', firstTask: { id: 2, name: 'Edited' } }, { relations });
    expect((await table(db, Task, 'name')).flat().sort()).toEqual(['Dig', 'Edited', 'Open', 'Open', 'Outside']);
  });

  it('keeps the type of a row that no class has', async () => {
    await db.manager.query("UPDATE task SET kind = 'Retired' WHERE id = 2");
    await db.repo(Plan).clone(1, { code: 'B' });
    expect((await table(db, Task, 'kind')).flat().sort()).toEqual([
      'Milestone',
      'Milestone',
      'Retired',
      'Retired',
      'Task',
    ]);
  });

  it('copies JSON digit for digit', async () => {
    const text = '{"id": 9007199254740993}';
    await db.manager.query(`UPDATE plan SET data = '${text}'`);
    await db.repo(Plan).clone(1, { code: 'B' });
    expect(await db.manager.query(`SELECT ${database === 'postgres' ? 'data::text' : 'data'} FROM plan`)).toEqual(
      times(2, () => ({ data: text })),
    );
  });

  it('does not point at a row of the original that the overrides leave out', async () => {
    await db.repo(Plan).clone(1, { code: 'B', tasks: [{ id: 3 }] });
    expect((await table(db, Plan, 'firstTaskId'))[1]).toEqual([null]);
    expect((await table(db, Task, 'name', 'nextId')).slice(3)).toEqual([['Open', null]]);
    expect(await db.rows('task_needs')).toHaveLength(2);
  });
});

it('copies a branch of a tree beside itself, with new UUIDs where clients make them up', async () => {
  const [top, branch] = [randomUUID(), randomUUID()];
  const leaf = { id: randomUUID(), name: 'leaf' };
  await db.repo(Folder).sync({ id: top, name: 'top', children: [{ id: branch, name: 'branch', children: [leaf] }] });
  const copy = await db.repo(Folder).clone(branch, { name: 'copy' });

  const paths = await table(db, Folder, 'mpath');
  expect(paths).toHaveLength(5);
  expect(paths).toEqual(
    expect.arrayContaining([[`${top}.${copy.id}.`], [`${top}.${copy.id}.${copy.children[0].id}.`]]),
  );
});

it('redirects a composite key, unless the overrides point it elsewhere', async () => {
  const routes = db.repo(Route);
  await routes.sync(times(2, () => ({ region: 1, halts: [{}] })));
  await routes.sync({ id: 1, startId: 1 });
  for (const overrides of [{}, { region: 2 }, { startId: 2 }]) await routes.clone(1, overrides);
  // Halts 1 and 2 are the seeded routes', and 3 and 4 belong to the first two copies.
  expect((await table(db, Route, 'region', 'startId')).slice(2)).toEqual([
    [1, 3],
    [2, 4],
    [1, 2],
  ]);
});

it("leaves a repository's own clone method alone", () => {
  expect(syncRepository(db.dataSource.getRepository(Plan).extend({ clone: () => 'mine' })).clone()).toBe('mine');
});
