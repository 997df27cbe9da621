import { Column, DeleteDateColumn, Entity, JoinTable, ManyToMany, ManyToOne, OneToMany, PrimaryColumn } from 'typeorm';
import { Syncable, SyncConfigError } from 'typeorm-syncable';
import { refusal, useDatabase } from '../../fixtures/harness';
import { refused, table, watchEvents } from '../../fixtures/shapes/checks';

@Entity()
class Label {
  @PrimaryColumn() id: number;
}

@Entity()
class Shelf {
  @PrimaryColumn() id: number;
  @Syncable() @OneToMany('Book', 'shelf') books: Book[];
  @Syncable({ strategy: 'replace' }) @ManyToMany('Label') @JoinTable({ name: 'labelling' }) labels: Label[];
  @Syncable() @ManyToOne('Label') sign: Label | null;
}

@Entity()
class Book {
  @PrimaryColumn() id: number;
  @Column({ type: 'int', nullable: true }) shelfId: number | null;
  @DeleteDateColumn() deletedAt: Date | null;
  @ManyToOne('Shelf', 'books') shelf: any;
}

@Entity()
class Topic {
  @PrimaryColumn() id: number;
  @Column({ type: 'int', nullable: true }) parentId: number | null;
  @ManyToOne('Topic', 'children') parent: any;
  @Syncable({ maxRemoved: 1 }) @OneToMany('Topic', 'parent') children: Topic[];
}

@Syncable({ maxRemoved: 1 })
@Entity()
class Note {
  @PrimaryColumn() id: number;
}

const db = useDatabase([Label, Shelf, Book, Topic, Note]);
const rows = (...ids: number[]) => ids.map((id) => ({ id }));
const shelf = (id: number, ...books: number[]) => ({ id, books: rows(...books) });
const topic = (id: number, ...children: any[]) => ({ id, children });
const on = (relation: string, maxRemoved: unknown, more?: object) => ({
  relations: { [relation]: { maxRemoved, ...more } },
});
const liveBooks = async () => (await db.manager.find(Book, { order: { id: 'ASC' } })).map(({ id }) => id).join('');

beforeEach(async () => {
  await db.repo(Label).sync(rows(1, 2));
  await db.repo(Shelf).sync([shelf(1, 1, 2, 3, 4), shelf(2, 5, 6, 7, 8)].map((one) => ({ ...one, labels: [1, 2] })));
});

describe.each([
  ['sync', {}],
  ['sync', { dryRun: true }],
  ['massSync', {}],
  ['massSync', { chunkSize: 1, onReject: () => {} }],
  ['massSync', { chunkSize: 1, commit: 'chunk' }],
  ['massSync', { chunkSize: 1, dryRun: true }],
])('a relation’s maxRemoved in %s with %j', (method, mode: any) => {
  const run = (target: any, payload: unknown, options?: object): Promise<unknown> =>
    (db.repo(target) as any)[method](payload, { ...mode, ...options });

  /** The call is refused under `tooLow`, with nothing changed, and goes through under `enough`. */
  async function expectLimit(payload: object[], relation: string, [tooLow, enough]: unknown[], more?: object) {
    const error = await refused(db, () => run(Shelf, payload, on(relation, tooLow, more)));
    expect(error.issues).toMatchObject([{ code: 'limit', rule: 'maxRemoved', params: { max: tooLow } }]);
    expect(error.message).toContain(`Shelf.${relation}`);
    await run(Shelf, payload, on(relation, enough, more));
  }

  it('counts the rows that all lists leave out, before any hook', async () => {
    const events = watchEvents(db);
    await expectLimit([shelf(1, 1, 2, 3), shelf(2, 5, 6, 7)], 'books', [1, 2]);
    expect(await liveBooks()).toBe(mode.dryRun ? '12345678' : '123567');
    expect(events).toHaveLength(mode.dryRun ? 0 : 2);
  });

  it('takes a share of all the lists, also of those that operations name', async () => {
    const payload = [
      { id: 1, books: { delete: [1], detach: [2] } },
      { id: 2, books: { add: rows(9) } },
    ];
    await refusal(run(Shelf, payload, { ...on('books', '24%'), dryRun: true }));
    await run(Shelf, payload, on('books', '25%'));
    expect(await liveBooks()).toBe(mode.dryRun ? '12345678' : '23456789');
  });

  it('counts broken links', async () => {
    await expectLimit(
      [
        { id: 1, labels: [] },
        { id: 2, labels: { toggle: [1] } },
      ],
      'labels',
      [2, '75%'],
    );
    expect(await db.rows('labelling')).toHaveLength(mode.dryRun ? 4 : 1);
  });

  it.each([
    [[shelf(1, 1, 2), shelf(2, 3, 5, 6, 7, 8)], false],
    [[shelf(2, 3, 5, 6, 7, 8), shelf(1, 1, 2)], false],
    [[shelf(2, 3, 5, 6, 7, 8), shelf(1, 1, 2)], true],
  ])('takes a row that moves for a member, and not for a loss (%#)', async (payload, transfer) => {
    await refusal(run(Shelf, payload, { ...on('books', '12%', { transfer }), dryRun: true }));
    await run(Shelf, payload, on('books', '12.5%', { transfer }));
    expect(await liveBooks()).toBe(mode.dryRun ? '12345678' : '1235678');
  });

  it('has one total for a recursive relation, without the rows that go with their parent or move by their key', async () => {
    await db.repo(Topic).sync([topic(1, topic(2, topic(3), topic(4)), topic(5, topic(6))), topic(7)]);
    const twoLevels = () => run(Topic, [topic(1, topic(2, topic(3)))]);
    expect((await refused(db, twoLevels)).issues[0].params).toEqual({ max: 1, count: 2 });

    await run(Topic, [topic(1), { id: 5, parentId: 7 }]);
    if (!mode.dryRun) expect((await table(db, Topic, 'id', 'parentId')).join(' ')).toBe('1, 5,7 6,5 7,');
  });

  it('is apart from the limit on roots, which a class can declare', async () => {
    await run(Shelf, [shelf(1)], { maxRemoved: 0 });
    expect(await liveBooks()).toBe(mode.dryRun ? '12345678' : '5678');

    await db.repo(Note).sync(rows(1, 2, 3));
    expect((await refused(db, () => run(Note, rows(1), { strategy: 'replace', scope: 'all' }))).code).toBe('limit');
  });
});

describe('a relation’s maxRemoved', () => {
  it('counts a row once, however often its parent is named', async () => {
    const twice = [shelf(1, 1, 2, 3), { ...shelf(1, 1, 2, 3), sign: null }];
    await db.repo(Shelf).massSync(twice, { ...on('books', 1), chunkSize: 1, dryRun: true });
    await db.repo(Shelf).sync(twice, on('books', 1));
    expect(await liveBooks()).toBe('1235678');
  });

  it('counts a row that is soft-removed by its delete date', async () => {
    const payload = { id: 1, books: { update: [{ id: 1, deletedAt: new Date() }] } };
    const call = () => db.repo(Shelf).sync(payload, on('books', 0, { fields: 'deletedAt' }));
    expect((await refused(db, call)).code).toBe('limit');
  });

  it('holds in syncRelated, the helpers and a unit of work', async () => {
    await db.repo(Topic).sync(topic(1, topic(2), topic(3)));
    const calls = [
      () => db.repo(Shelf).syncRelated(1, 'books', { delete: [1, 2] }, { maxRemoved: '49%' }),
      () => db.repo(Topic).syncRelated(1, 'children', []),
      () => db.repo(Topic).updateOrCreate({ id: 1 }, { children: [] }),
      () => db.syncer.unitOfWork().fill(Topic, topic(1)),
    ];
    for (const call of calls) expect((await refused(db, call)).code).toBe('limit');

    await db.repo(Topic).syncRelated(1, 'children', [], { maxRemoved: Infinity });
    expect(await table(db, Topic, 'id')).toEqual([[1]]);
  });

  it('is refused on a many-to-one, and with a value that is no limit', async () => {
    await expect(db.repo(Shelf).sync([], on('sign', 1))).rejects.toThrow(SyncConfigError);
    await expect(db.repo(Shelf).sync([], on('books', 'half'))).rejects.toThrow(SyncConfigError);
  });
});
