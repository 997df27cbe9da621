import { setTimeout as sleep } from 'node:timers/promises';
import { AfterInsert, Column, Entity, ManyToOne, OneToMany, PrimaryColumn, type Relation } from 'typeorm';
import { EntitySyncer, retryOnDuplicateKey, Syncable } from 'typeorm-syncable';
import { isCommit, paused, pool, signal as latch, Writer } from '../../fixtures/concurrency/writers';
import { database, describeOn, itOn, useDatabase } from '../../fixtures/harness';

// What these calls wait for is held until they have ended, so one that waits on fails by the test's timeout.

let afterInsert: (() => Promise<unknown>) | undefined;

@Entity()
class Invoice {
  @PrimaryColumn() id: number;
  @Column({ default: 0 }) total: number;
  @Syncable() @OneToMany(() => Line, (line) => line.invoice) lines: Line[];
}

@Entity()
class Line {
  @PrimaryColumn() id: number;
  @ManyToOne(() => Invoice, (invoice) => invoice.lines) invoice: Relation<Invoice>;

  @AfterInsert() addUp() {
    return afterInsert?.();
  }
}

const SIZE = 4;
const db = useDatabase([Invoice, Line], pool(SIZE));
const reason = new Error('The client went away.');
const never = () => new Promise<never>(() => {});
const everything = { strategy: 'replace', scope: 'all' } as const;
let controller: AbortController;
let signal: AbortSignal;

beforeEach(async () => {
  afterInsert = undefined;
  ({ signal } = controller = new AbortController());
  await db.manager.insert(Invoice, [{ id: 1 }, { id: 2 }]);
});

async function expectAborted(call: Promise<unknown>) {
  controller.abort(reason);
  await expect(call).rejects.toBe(reason);
}

/** Holds this many of the pool's connections at once. */
async function takeConnections(count: number) {
  const runners = Array.from({ length: count }, () => db.dataSource.createQueryRunner());
  await Promise.all(runners.map((runner) => runner.query('SELECT 1')));
  return () => Promise.all(runners.map((runner) => runner.release()));
}

describe('an abort ends a call that waits for another', () => {
  const rows = [2, 1].map((id) => ({ id, total: 5 }));

  it.each<[string, (syncer: EntitySyncer) => Promise<unknown>]>([
    ['sync', (syncer) => syncer.sync(Invoice, rows, { signal })],
    ['syncRelated', (syncer) => syncer.syncRelated(Invoice, 1, 'lines', [{ id: 1 }], { signal })],
    ['massSync', (syncer) => syncer.massSync(Invoice, rows, { signal, chunkSize: 1 })],
    ['massRemove', (syncer) => syncer.massRemove(Invoice, [1], { signal, commit: 'chunk' })],
    ['a mirror, at its scope', (syncer) => syncer.massSync(Invoice, rows, { ...everything, signal })],
    [
      'retryOnDuplicateKey',
      () => retryOnDuplicateKey(db.dataSource, (manager) => manager.update(Invoice, 1, { total: 5 }), { signal }),
    ],
  ])('in %s, and frees its connection', async (_, call) => {
    const before = await db.snapshot();
    const holder = await paused(db, isCommit, () => db.repo(Invoice).sync([{ id: 1 }, { id: 2 }], everything));
    const waiter = new Writer(db, () => call(db.syncer));
    await waiter.stalled();
    await expectAborted(waiter.result);
    if (database !== 'sqlite') await (await takeConnections(SIZE - 1))();
    holder.resume();
    expect([await holder.outcome, await db.snapshot()]).toEqual(['ok', before]);
  });
});

describeOn('postgres', 'mysql')('an abort', () => {
  async function whileLocked(work: () => Promise<unknown>) {
    await db.dataSource.transaction(async (manager) => {
      await manager.update(Invoice, 2, { total: 1 });
      await work();
    });
  }

  it('makes the server give up the locks that the call has taken so far', () =>
    whileLocked(async () => {
      // Without a subscriber, PostgreSQL's statements share round trips.
      const call = db.repo(Invoice).sync(
        [1, 2].map((id) => ({ id, lines: [] })),
        { signal },
      );
      await sleep(100);
      await expectAborted(call);
      await db.manager.update(Invoice, 1, { total: 7 });
      expect((await db.rows(Invoice))[0].total).toBe(7);
    }));

  it("leaves the caller's transaction usable", async () => {
    await whileLocked(() =>
      db.dataSource.transaction(async (manager) => {
        await manager.insert(Invoice, { id: 3 });
        const waiter = new Writer(db, () => new EntitySyncer(manager).sync(Invoice, { id: 2, total: 5 }, { signal }));
        await waiter.stalled();
        await expectAborted(waiter.result);
        await manager.insert(Invoice, { id: 4 });
      }),
    );
    expect((await db.rows(Invoice)).map(({ id, total }) => [id, total])).toEqual([
      [1, 0],
      [2, 1],
      [3, 0],
      [4, 0],
    ]);
  });

  it.each<[string, (manager: any) => Promise<unknown>]>([
    ['statement', (manager) => manager.update(Invoice, 2, { total: 5 })],
    ['sync', (manager) => new EntitySyncer(manager).sync(Invoice, { id: 2, total: 5 })],
  ])("ends a hook's %s that waits for a lock", (_, write) =>
    whileLocked(async () => {
      db.subscribe({ listenTo: () => Line, afterInsert: ({ manager }: any) => write(manager) });
      const waiter = new Writer(db, () => db.repo(Invoice).sync({ id: 1, lines: [{ id: 1 }] }, { signal }));
      await waiter.stalled();
      await expectAborted(waiter.result);
      expect(await db.rows(Line)).toEqual([]);
    }),
  );

  it('ends a wait for a connection, which goes back to the pool once it comes', async () => {
    const release = await takeConnections(SIZE);
    const call = db.repo(Invoice).sync({ id: 1, total: 5 }, { signal });
    await sleep(20);
    await expectAborted(call);
    await release();
    await (
      await takeConnections(SIZE)
    )();
    expect((await db.rows(Invoice))[0].total).toBe(0);
  });

  it('ends a flush that waits for a fill before it', async () => {
    const release = await takeConnections(SIZE);
    const work = db.syncer.unitOfWork();
    const fill = work.fill(Invoice, { id: 1, total: 5 });
    await expectAborted(work.flush({ signal }));
    await release();
    await fill;
    expect((await db.rows(Invoice))[0].total).toBe(0);
  });

  it('ends a hook that waits for the call through a global repository, which a warning has named', async () => {
    const warned = latch();
    const log = jest.spyOn(db.dataSource.logger, 'log').mockImplementation(warned.send);
    let update: Promise<unknown> | undefined;
    afterInsert = () => (update = db.dataSource.getRepository(Invoice).update(1, { total: 5 }));
    const call = db.repo(Invoice).sync({ id: 1, lines: [{ id: 1 }] }, { signal });
    await warned.sent;
    await expectAborted(call);
    await update;
    expect(log.mock.calls).toEqual([['warn', expect.stringMatching(/@AfterInsert Line\.addUp.*event\.manager/)]]);
    log.mockRestore();
    expect(await db.rows(Line)).toEqual([]);
  });

  itOn('postgres')('that comes while the commit waits for a deferred constraint undoes the call', async () => {
    await db.manager.query(`ALTER TABLE ${db.schema}.line ADD CONSTRAINT one UNIQUE ("invoiceId") INITIALLY DEFERRED`);
    await db.dataSource.transaction(async (manager) => {
      await manager.insert(Line, { id: 9, invoice: { id: 1 } });
      const waiter = new Writer(db, () => db.repo(Invoice).sync({ id: 1, lines: [{ id: 1 }] }, { signal }));
      await waiter.stalled();
      await expectAborted(waiter.result);
    });
    await db.manager.query(`ALTER TABLE ${db.schema}.line DROP CONSTRAINT one`);
    expect(await db.rows(Line, 'id')).toEqual([{ id: 9 }]);
  });
});

describe("an abort ends a call that waits for the application's code:", () => {
  const feed = [{ id: 3 }, { id: 4, total: 'x' }] as any[];

  it.each<[string, (stall: () => Promise<never>) => Promise<unknown>]>([
    [
      'a listener',
      (stall) => ((afterInsert = stall), db.repo(Invoice).sync({ id: 1, lines: [{ id: 1 }] }, { signal })),
    ],
    ['a batch hook', (stall) => (db.subscribe({ beforeSync: stall }), db.repo(Invoice).sync({ id: 3 }, { signal }))],
    ...['afterTransactionStart', 'beforeTransactionCommit'].map((hook): [string, (stall: any) => Promise<unknown>] => [
      hook,
      (stall) => (db.subscribe({ [hook]: stall }), db.repo(Invoice).sync({ id: 3 }, { signal })),
    ]),
    ['onProgress', (stall) => db.repo(Invoice).massSync([{ id: 3 }], { signal, onProgress: stall })],
    ['onReject', (stall) => db.repo(Invoice).massSync(feed, { signal, onReject: stall })],
    [
      'a source that does not close',
      (stall) => {
        const source = { next: async () => ({ value: feed[1] }), return: stall };
        return db
          .repo(Invoice)
          .massSync({ [Symbol.asyncIterator]: () => source } as any, { signal, chunkSize: 1 })
          .catch(() => signal.throwIfAborted());
      },
    ],
  ])('%s', async (_, start) => {
    const before = await db.snapshot();
    const stalled = latch();
    const call = start(() => (stalled.send(), never()));
    await stalled.sent;
    await expectAborted(call);
    expect(await db.snapshot()).toEqual(before);
  });

  it.each(['its own', "the caller's"])(
    'a hook that goes on later can no longer write in %s transaction',
    async (whose) => {
      const [stalled, resumed] = [latch(), latch()];
      let late!: Promise<PromiseSettledResult<unknown>[]>;
      const writeLater = async (manager: any) => {
        stalled.send();
        await resumed.sent;
        return Promise.allSettled([
          manager.insert(Invoice, { id: 8 }),
          new EntitySyncer(manager).sync(Invoice, { id: 9 }),
        ]);
      };
      db.subscribe({ listenTo: () => Line, afterInsert: ({ manager }: any) => (late = writeLater(manager)) });
      const abortIn = async (manager: any) => {
        const call = new EntitySyncer(manager).sync(Invoice, { id: 1, lines: [{ id: 1 }] }, { signal });
        await stalled.sent;
        await expectAborted(call);
        resumed.send();
        expect((await late).map(({ status }) => status)).toEqual(['rejected', 'rejected']);
        await manager.insert(Invoice, { id: 3 });
      };
      await (whose === 'its own' ? abortIn(db.manager) : db.dataSource.transaction(abortIn));
      expect([await db.rows(Invoice, 'id'), await db.rows(Line)]).toEqual([[{ id: 1 }, { id: 2 }, { id: 3 }], []]);
    },
  );
});

it('an abort that comes before the commit is sent undoes the call, and one that comes after it does not', async () => {
  db.subscribe({ beforeTransactionCommit: () => controller.abort(reason) });
  await expect(db.repo(Invoice).sync({ id: 3 }, { signal })).rejects.toBe(reason);
  db.dataSource.subscribers.length = 0;

  const late = new AbortController();
  db.subscribe({ afterTransactionCommit: () => (late.abort(reason), sleep(400)) });
  await db.repo(Invoice).sync({ id: 4 }, { signal: late.signal });
  expect(await db.rows(Invoice, 'id')).toEqual([{ id: 1 }, { id: 2 }, { id: 4 }]);
});
