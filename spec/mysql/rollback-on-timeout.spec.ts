import { music, Playlist } from '../../fixtures/concurrency/entities';
import { isCommit, overlap } from '../../fixtures/concurrency/writers';
import { describeOn, TestDatabase } from '../../fixtures/harness';
import { mysqlServer } from '../../fixtures/harness/mysql-server';

// The setting is fixed when a server starts. Under it, MariaDB ends a transaction whose `NOWAIT` is refused.
describeOn('mysql')('a server with innodb_rollback_on_timeout', () => {
  const db = new TestDatabase();
  let server: { url: string; stop(): Promise<void> };

  beforeAll(async () => {
    server = await mysqlServer({ innodb_rollback_on_timeout: 'ON' });
    db.mysqlUrl = server.url;
    await db.open(music);
  });
  afterAll(() => db.close().finally(() => server?.stop()));

  it("keeps a feed's earlier batches when a later one meets a lock", async () => {
    await db.manager.insert(Playlist, [{ id: 1 }, { id: 2 }]);
    const rows = [1, 2].map((id) => ({ id, title: 'Fed' }));

    const { outcomes } = await overlap(
      db,
      isCommit,
      () => db.syncer.sync(Playlist, { id: 2, mood: 'loud' }),
      () => db.syncer.massSync(Playlist, rows.values(), { chunkSize: 1 }),
    );

    expect(outcomes).toEqual(['ok', 'ok']);
    expect(await db.rows(Playlist)).toEqual([
      { id: 1, title: 'Fed', mood: 'calm' },
      { id: 2, title: 'Fed', mood: 'loud' },
    ]);
  });
});
