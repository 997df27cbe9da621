import { Column, Entity, PrimaryGeneratedColumn, QueryFailedError } from 'typeorm';
import { EntitySyncer } from 'typeorm-syncable';
import { describeOn, faults, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Note {
  @PrimaryGeneratedColumn() id: number;
  @Column() tenant: string;
  @Column() text: string;
}

describeOn('postgres')("a tenant's row policy, set in the caller's transaction", () => {
  // Before the database is closed.
  afterAll(() => db.manager.query(`DROP OWNED BY ${role}; DROP ROLE ${role}`));

  const db = useDatabase([Note]);
  const role = db.schema;
  const theirs = { id: 1, tenant: 'theirs', text: 'kept' };

  function asTenant<Result>(work: (syncer: EntitySyncer) => Promise<Result>) {
    return db.dataSource.transaction(async (manager) => {
      await manager.query(`SET LOCAL ROLE ${role}`);
      await manager.query(`SELECT set_config('app.tenant', $1, true)`, ['ours']);
      return work(new EntitySyncer(manager));
    });
  }

  beforeAll(() =>
    db.manager.query(`CREATE ROLE ${role}; GRANT USAGE ON SCHEMA ${role} TO ${role};
      GRANT ALL ON note, note_id_seq TO ${role}; ALTER TABLE note ENABLE ROW LEVEL SECURITY;
      CREATE POLICY tenant ON note USING (tenant = current_setting('app.tenant'))`),
  );
  beforeEach(() => db.manager.insert(Note, [{ ...theirs }, { tenant: 'ours', text: 'old' }]));

  it("makes another tenant's row a missing one", async () => {
    const error = await asTenant((syncer) => refusal(syncer.sync(Note, { id: 1, text: 'taken' })));
    expect([faults(error), (await db.rows(Note))[0]]).toEqual([['not_found at '], theirs]);
  });

  it("keeps another tenant's rows from a replace of all", async () => {
    const notes = [{ tenant: 'ours', text: 'new' }];
    await asTenant((syncer) => syncer.sync(Note, notes, { strategy: 'replace', scope: 'all' }));
    expect(await db.rows(Note)).toEqual([theirs, { id: 3, ...notes[0] }]);
  });

  it("refuses a write for another tenant with the driver's error", async () => {
    const before = await db.snapshot();
    const notes = [
      { id: 2, text: 'edited' },
      { tenant: 'theirs', text: 'planted' },
    ];
    await asTenant((syncer) => expect(syncer.sync(Note, notes)).rejects.toThrow(QueryFailedError));
    expect(await db.snapshot()).toEqual(before);
  });
});
