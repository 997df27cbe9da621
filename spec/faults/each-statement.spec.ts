import { once } from 'node:events';
import { DataSource, type QueryRunner } from 'typeorm';
import { EntitySyncer } from 'typeorm-syncable';
import { Genre, music, Playlist } from '../../fixtures/concurrency/entities';
import { largeFeed, largeSync } from '../../fixtures/concurrency/large-sync';
import { playlists } from '../../fixtures/concurrency/stages';
import { connectionId, pool, Writer } from '../../fixtures/concurrency/writers';
import { database, describeOn, itOn, refusal, useDatabase } from '../../fixtures/harness';

// With one connection, a leak stops the next statement, and a transaction left open shows in the next read.
const db = useDatabase(music, pool(1));
const failure = new Error('The disk is full.');
let observer: DataSource | undefined;

beforeAll(async () => {
  if (database !== 'sqlite') observer = await new DataSource(db.connection()).initialize();
});
afterAll(() => observer?.destroy());

async function endConnection(runner: QueryRunner) {
  const connection = await runner.connect();
  const ended = once(connection.connection?.stream ?? connection.stream, 'close').catch(() => {});
  const id = connectionId(runner);
  await observer!.query(database === 'postgres' ? `SELECT pg_terminate_backend(${id})` : `KILL ${id}`);
  await ended;
}

/** The rows before and after some work, and its statements up to the commit. The tables are left as before. */
async function rehearse(work: () => Promise<unknown>) {
  await playlists.reset(db);
  const before = await playlists.read(db);
  // The first run may ask the server things that later ones remember.
  await work();
  await playlists.reset(db);
  const statements = await db.statements(work);
  const after = await playlists.read(db);
  await playlists.reset(db);
  expect(after).not.toEqual(before);
  return { before, after, statements: statements.slice(0, statements.indexOf('COMMIT') + 1) };
}

describe.each<[string, (syncer: EntitySyncer, options?: object) => Promise<unknown>]>([
  ['sync', largeSync],
  ['massSync', largeFeed],
])('a large %s', (_, call) => {
  it('leaves the old rows and reports the error, whichever statement fails', async () => {
    const { before, after, statements } = await rehearse(() => call(db.syncer));

    for (const [at, sql] of statements.entries()) {
      const writer = new Writer(
        db,
        () => call(db.syncer),
        (_, index) => index === at && Promise.reject(failure),
      );
      expect([sql, await writer.outcome, await playlists.read(db)]).toEqual([sql, String(failure), before]);
    }

    await call(db.syncer);
    expect(await playlists.read(db)).toEqual(after);
  });

  it('reports the first error if the next statement, which rolls back, fails too', async () => {
    const { before, statements } = await rehearse(() => call(db.syncer));

    for (const [at, sql] of statements.entries()) {
      const errors = { [at]: failure, [at + 1]: new Error('Second') };
      const writer = new Writer(
        db,
        () => call(db.syncer),
        (_, index) => errors[index] && Promise.reject(errors[index]),
      );
      expect([sql, await writer.outcome, await playlists.read(db)]).toEqual([sql, String(failure), before]);
    }
  });

  it("keeps the caller's transaction usable, whichever statement fails", async () => {
    const { before, statements } = await rehearse(() =>
      db.dataSource.transaction((manager) => call(new EntitySyncer(manager))),
    );
    const own = statements.slice(1, statements.findLastIndex((sql) => sql.startsWith('RELEASE')) + 1);

    for (const [at, sql] of own.entries()) {
      const outcome = await db.dataSource.transaction(async (manager) => {
        await manager.update(Playlist, 2, { mood: `mood ${at}` });
        return new Writer(
          db,
          () => call(new EntitySyncer(manager)),
          (_, index) => index === at && Promise.reject(failure),
        ).outcome;
      });
      const kept = before.map((line) => line.replace('2 Untitled calm', `2 Untitled mood ${at}`));
      expect([sql, outcome, await playlists.read(db)]).toEqual([sql, String(failure), kept]);
    }
  });

  it('leaves the old rows and gives the reason, wherever it is aborted', async () => {
    const { before, statements } = await rehearse(() => call(db.syncer));

    for (const [at, sql] of statements.slice(0, -1).entries()) {
      const controller = new AbortController();
      const writer = new Writer(
        db,
        () => call(db.syncer, { signal: controller.signal }),
        (_, index) => index === at && controller.abort(failure),
      );
      expect([sql, await writer.outcome, await playlists.read(db)]).toEqual([sql, String(failure), before]);
    }
  });

  itOn('postgres', 'mysql')('leaves the old rows, wherever its connection ends', async () => {
    const { before, after, statements } = await rehearse(() => call(db.syncer));

    for (const [at, sql] of statements.entries()) {
      const writer = new Writer(
        db,
        () => call(db.syncer),
        (_, index, runner) => index === at && endConnection(runner),
      );
      const outcome = expect.stringMatching(/^QueryFailedError: .*connection/i);
      expect([sql, await writer.outcome, await playlists.read(db)]).toEqual([sql, outcome, before]);
    }

    await call(db.syncer);
    expect(await playlists.read(db)).toEqual(after);
  });
});

describe('a sync that the database refuses', () => {
  it('reports the constraint, whichever statement fails in the search for the row at fault', async () => {
    await playlists.reset(db);
    const before = await playlists.read(db);
    // The caller's runner lives on, so whatever state is left in it would show in the next round.
    const runner = db.dataSource.createQueryRunner();
    const clash = () => new EntitySyncer(runner.manager).sync(Genre, [{ name: 'soul' }, { name: 'jazz' }]);
    const statements = await db.statements(() => refusal(clash()));
    const outcomes = new Set();

    for (let at = statements.findIndex((sql) => /^ ?INSERT/.test(sql)) + 1; at < statements.length; at++) {
      outcomes.add(await new Writer(db, clash, (_, index) => index === at && Promise.reject(failure)).outcome);
      outcomes.add(await new Writer(db, clash).outcome);
    }

    await runner.release();
    expect([...outcomes]).toEqual(['constraint']);
    expect(await playlists.read(db)).toEqual(before);
  });
});

describe("a savepoint in the caller's transaction that cannot be rolled back to", () => {
  it.each([/^(RELEASE|ROLLBACK TO)/, /^(RELEASE|ROLLBACK)/])(
    'keeps the caller from committing, when %s fails',
    async (failing) => {
      const { before } = await rehearse(() => largeSync(db.syncer));
      let outcome;

      const error = await refusal(
        db.dataSource.transaction(async (manager) => {
          ({ outcome } = new Writer(
            db,
            () => largeSync(new EntitySyncer(manager)),
            (sql) => failing.test(sql) && Promise.reject(failure),
          ));
          await outcome;
        }),
      );

      expect([await outcome, error.code, await playlists.read(db)]).toEqual([String(failure), 'conflict', before]);
    },
  );
});

describeOn('postgres', 'mysql')('a connection that cannot roll back', () => {
  it('does not go back to the pool', async () => {
    const { before } = await rehearse(() => largeSync(db.syncer));

    const writer = new Writer(
      db,
      () => largeSync(db.syncer),
      (sql) => /^(COMMIT|ROLLBACK)/.test(sql) && Promise.reject(failure),
    );

    expect([await writer.outcome, await playlists.read(db)]).toEqual([String(failure), before]);
  });
});
