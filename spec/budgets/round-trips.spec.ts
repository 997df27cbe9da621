import { setTimeout as sleep } from 'node:timers/promises';
import { DataSource } from 'typeorm';
import { EntitySyncer } from 'typeorm-syncable';
import { describeOn, faults, refusal, useDatabase } from '../../fixtures/harness';
import { Order, OrderLine, OrderTag, shop } from '../../fixtures/shop';

// eslint-disable-next-line @typescript-eslint/no-require-imports -- it has no types here
const pg = require('pg');

describeOn('postgres')('statements that share a round trip', () => {
  const db = useDatabase(shop);
  const failure = new Error('Stop.');

  const edit = (syncer = db.syncer, options = {}) =>
    syncer.sync(
      Order,
      { id: 1, reference: 'B', lines: [{ id: 1, quantity: 5 }, { sku: 'new' }], tags: [2, 3] },
      options,
    );
  const stored = async () => ({
    orders: await db.rows(Order, 'reference'),
    lines: await db.rows(OrderLine, 'sku', 'quantity'),
    tags: await db.rows('order_tags', 'tagId'),
  });
  const edited = {
    orders: [{ reference: 'B' }],
    lines: [
      { sku: 'a', quantity: 5 },
      { sku: 'new', quantity: 1 },
    ],
    tags: [{ tagId: 2 }, { tagId: 3 }],
  };

  async function tripsOf(work: () => Promise<unknown>) {
    const query = jest.spyOn(pg.Client.prototype, 'query');
    await work();
    return query.mock.calls.length;
  }

  async function through<Result>(options: any, work: (syncer: EntitySyncer) => Promise<Result>) {
    const dataSource = new DataSource({ ...options, ...db.connection(options.extra), entities: shop });
    await dataSource.initialize();
    return work(new EntitySyncer(dataSource)).finally(() => dataSource.destroy());
  }

  /** Runs `body` before or after each statement that writes one of the tables, until the end of the test. */
  async function trigger(when: string, tables: string[], body: string) {
    await db.manager.query(
      `CREATE FUNCTION spy() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${body}; RETURN NULL; END $$`,
    );
    for (const table of tables) {
      await db.manager.query(`CREATE TRIGGER spy ${when} ON "${table}" EXECUTE FUNCTION spy()`);
    }
  }

  beforeEach(async () => {
    await db.manager.insert(OrderTag, [{ name: 'x' }, { name: 'y' }, { name: 'z' }]);
    await db.syncer.sync(Order, { reference: 'A', lines: [{ sku: 'a' }, { sku: 'b' }], tags: [1, 2] });
  });

  afterEach(async () => {
    jest.restoreAllMocks();
    await db.manager.query('DROP FUNCTION IF EXISTS spy CASCADE; DROP TABLE IF EXISTS seen');
  });

  it('make the edit of an order four: begin, read, write and commit', async () => {
    expect(await tripsOf(edit)).toBe(4);
    expect(await stored()).toEqual(edited);
  });

  it('are the statements that would be sent one by one, in the same order', async () => {
    const undone = () =>
      db.statements(() =>
        db.dataSource
          .transaction((manager) => edit(new EntitySyncer(manager)).then(() => Promise.reject(failure)))
          .catch(() => {}),
      );
    const own = (statements: string[]) => statements.filter((sql) => !sql.includes('SAVEPOINT'));
    const together = await undone();
    db.subscribe({ afterQuery() {} });

    let alone: string[] = [];
    const trips = await tripsOf(async () => (alone = await undone()));

    expect([own(alone), trips]).toEqual([own(together), together.length]);
    expect(own(alone)).toHaveLength(12);
  });

  it.each<[string, object]>([
    ['maxQueryExecutionTime', { maxQueryExecutionTime: 60_000 }],
    ["pg's query_timeout", { extra: { query_timeout: 60_000 } }],
    ["pg's pipeline mode", { extra: { pipeline: true } }],
  ])('go one by one under %s', async (_, options) => {
    expect(await through(options, (syncer) => tripsOf(() => edit(syncer)))).toBe(12);
    expect(await stored()).toEqual(edited);
  });

  describe('on a runner that sets the tenant around each statement', () => {
    async function asTenant(runner: any, query: (...given: any[]) => Promise<any>, given: any[]) {
      await query.call(runner, `SET app.tenant = '7'; SET app.actor = '1'`);
      const result = await query.apply(runner, given);
      await query.call(runner, `SELECT set_config('app.tenant', $1, false)`, ['none']);
      return result;
    }

    function wrapped() {
      const runner = db.dataSource.createQueryRunner();
      const { query } = runner;
      runner.query = function (this: unknown, ...given: any[]) {
        return asTenant(this, query, given);
      };
      return runner;
    }

    function subclassed() {
      class TenantRunner extends (db.dataSource.createQueryRunner().constructor as any) {
        readonly #send = super.query;
        query(...given: any[]) {
          return asTenant(this, this.#send, given);
        }
      }
      const runner = new (TenantRunner as any)(db.dataSource.driver, 'master');
      return Object.assign(runner, { manager: db.dataSource.createEntityManager(runner) });
    }

    it.each([wrapped, subclassed])('each run as that tenant (%p)', async (makeRunner) => {
      const check = `IF current_setting('app.tenant') <> '7' THEN RAISE 'No tenant'; END IF`;
      const tables = [Order, OrderLine].map((entity) => db.dataSource.getMetadata(entity).tableName);
      await trigger('BEFORE INSERT OR UPDATE OR DELETE', [...tables, 'order_tags'], check);
      const runner = makeRunner();

      try {
        const syncer = new EntitySyncer(runner.manager);
        for (let turn = 0; turn < 10; turn++) await syncer.sync(Order, { id: 1, reference: `R${turn}` });
        await edit(syncer);
      } finally {
        await runner.release();
        await db.manager.query('DROP FUNCTION spy CASCADE');
      }

      expect(await stored()).toEqual(edited);
    });
  });

  it("are read with the connection's own type parsers", async () => {
    const getTypeParser = (type: number) =>
      type === pg.types.builtins.VARCHAR ? (text: string) => text.toUpperCase() : pg.types.getTypeParser(type);

    const order = await through({ extra: { types: { getTypeParser } } }, (syncer) => edit(syncer));

    expect([order.lines.map(({ sku }) => sku), order.tags.map(({ name }) => name)]).toEqual([
      ['A', 'NEW'],
      ['Y', 'Z'],
    ]);
  });

  it.each(['a', 'new'])('leave the old rows if a type parser throws on the row with sku %s', async (sku) => {
    const before = await stored();
    const refusing = (text: string) => {
      if (text === sku) throw failure;
      return text;
    };
    const getTypeParser = (oid: number) => (oid === pg.types.builtins.VARCHAR ? refusing : pg.types.getTypeParser(oid));

    await expect(through({ extra: { types: { getTypeParser } } }, edit)).rejects.toThrow(failure.message);

    expect(await stored()).toEqual(before);
  });

  it('each fire their triggers before the next one runs', async () => {
    await db.manager.query('CREATE TABLE seen (id serial, what text)');
    const what = `TG_OP || ' leaves ' || (SELECT count(*) FROM order_line)`;
    await trigger('AFTER INSERT OR UPDATE OR DELETE', ['order_line'], `INSERT INTO seen (what) VALUES (${what})`);

    expect(await tripsOf(edit)).toBe(4);

    const seen = await db.manager.query('SELECT what FROM seen ORDER BY id');
    expect(seen.map((row: any) => row.what)).toEqual(['DELETE leaves 1', 'UPDATE leaves 1', 'INSERT leaves 2']);
  });

  it("stop at one that is refused, name its row, and leave the caller's transaction usable", async () => {
    const before = await stored();
    await trigger('BEFORE UPDATE', ['order_line'], `RAISE check_violation USING CONSTRAINT = 'frozen'`);

    const error = await db.dataSource.transaction(async (manager) => {
      const refused = await refusal(edit(new EntitySyncer(manager)));
      await manager.insert(OrderLine, { orderId: 1, sku: 'own' });
      return refused;
    });

    expect([faults(error), error.message]).toEqual([['constraint at lines[0]'], expect.stringContaining('frozen')]);
    expect(await stored()).toEqual({ ...before, lines: [...before.lines, { sku: 'own', quantity: 1 }] });
    // The insert after the refused update drew no id.
    expect((await db.rows(OrderLine)).map(({ id }) => id)).toEqual([1, 2, 3]);
  });

  it('leave the old rows if the connection ends among them', async () => {
    const before = await stored();
    await trigger('AFTER UPDATE', ['order_line'], 'PERFORM pg_terminate_backend(pg_backend_pid()), pg_sleep(5)');

    await expect(edit()).rejects.toThrow(/terminating connection/);

    expect(await stored()).toEqual(before);
  });

  it.each(['fails', 'is aborted'])('leave the old rows, at whichever the call %s on its way out', async (how) => {
    const before = await stored();

    for (let at = 2; at <= 11; at++) {
      const controller = new AbortController();
      let count = 0;
      jest.spyOn(db.dataSource.logger, 'logQuery').mockImplementation(() => {
        if (++count === at && how === 'fails') throw failure;
        if (count === at) controller.abort(failure);
      });
      await expect(edit(db.syncer, { signal: controller.signal })).rejects.toBe(failure);
      expect([at, await stored()]).toEqual([at, before]);
    }
  });

  it("read the members that were committed while they waited for the parent's lock", async () => {
    const waiting = `SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))`;
    let second!: Promise<Order>;

    await db.dataSource.transaction(async (manager) => {
      await new EntitySyncer(manager).sync(Order, { id: 1, lines: { add: [{ sku: 'late' }] }, tags: [1] });
      second = edit();
      while (!(await manager.query(waiting)).length) await sleep(5);
    });

    await second;
    expect(await stored()).toEqual(edited);
  });

  it('name the root whose key the table cannot hold', async () => {
    await db.manager.query('ALTER TABLE "order" ALTER id TYPE smallint');
    try {
      const error = await refusal(
        db.syncer.sync(Order, [
          { id: 1, lines: [] },
          { id: 70_000, lines: [] },
        ]),
      );

      expect(faults(error)).toEqual(['invalid_value at [1]']);
      expect(await db.rows(OrderLine)).toHaveLength(2);
    } finally {
      await db.manager.query('ALTER TABLE "order" ALTER id TYPE integer');
    }
  });

  it('do not wait for the members of a root that is out of scope', async () => {
    const error = await db.dataSource.transaction(async (manager) => {
      await manager.update(OrderLine, 1, { quantity: 9 });
      return through({ extra: { lock_timeout: 1000 } }, (syncer) =>
        refusal(edit(syncer, { scope: { reference: 'B' } })),
      );
    });

    expect(error.code).toBe('not_found');
  });
});
