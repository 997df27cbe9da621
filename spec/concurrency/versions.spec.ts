import { EntitySyncer } from 'typeorm-syncable';
import { Clause, Contract } from '../../fixtures/concurrency/entities';
import { isCommit, outcomesOf, overlap, paused, pool, Writer } from '../../fixtures/concurrency/writers';
import { itOn, refusal, useDatabase } from '../../fixtures/harness';

const db = useDatabase([Contract, Clause], pool(10));

const LONG_AGO = new Date('2020-01-01T00:00:00Z');
const stored = () => db.manager.findOneByOrFail(Contract, { id: 1 });
const texts = async () => (await db.rows(Clause)).map(({ text }) => text);
const edit = (text: string, version?: number, options?: object) =>
  db.syncer.sync(Contract, { id: 1, version, clauses: [{ id: 1, text }] }, options);

beforeEach(async () => {
  await db.manager.insert(Contract, { id: 1, version: 4, updatedAt: LONG_AGO });
  await db.manager.insert(Clause, { text: 'Draft', contractId: 1 });
});

describe('writers that edit only clauses', () => {
  it.each(['READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE'])('are stale but for one, at %s', async (isolation) => {
    const first = await paused(db, isCommit, () => edit('First', 4, { isolation }));
    const others = Array.from({ length: 7 }, (_, at) => new Writer(db, () => edit(`Other ${at}`, 4, { isolation })));
    for (const other of others) await other.stalled();
    first.resume();

    expect(await outcomesOf([first, ...others])).toEqual(['ok', ...Array(7).fill('stale')]);
    expect(await texts()).toEqual(['First']);
    expect((await stored()).version).toBe(5);
  });

  it('each move the version once, if they state none', async () => {
    const { outcomes } = await overlap(
      db,
      isCommit,
      () => edit('First'),
      () => edit('Second'),
    );

    expect(outcomes).toEqual(['ok', 'ok']);
    expect(await texts()).toEqual(['Second']);
    expect((await stored()).version).toBe(6);
  });

  itOn('postgres')("never mix lists, though one's transaction reads from an older snapshot", async () => {
    await db.manager.delete(Clause, 1);
    const replace = (syncer: EntitySyncer, text: string) => syncer.syncRelated(Contract, 1, 'clauses', [{ text }]);

    const { outcomes } = await overlap(
      db,
      isCommit,
      () => replace(db.syncer, 'First'),
      () => db.dataSource.transaction('REPEATABLE READ', (manager) => replace(new EntitySyncer(manager), 'Second')),
    );

    expect(outcomes).toEqual(['ok', 'conflict']);
    expect(await texts()).toEqual(['First']);
  });
});

describe('a version in the payload', () => {
  it('is checked even if nothing would change', async () => {
    expect((await refusal(edit('Draft', 3))).code).toBe('stale');
  });
});

describe('touch', () => {
  it('moves the version and the update date once for any number of changes', async () => {
    const contract = await db.syncer.sync(Contract, { id: 1, clauses: [{ text: 'One' }, { text: 'Two' }] });

    expect(await stored()).toMatchObject({ version: 5, updatedAt: contract.updatedAt });
    expect(contract.updatedAt.getTime()).toBeGreaterThan(LONG_AGO.getTime());
  });

  it('moves neither if nothing changes', async () => {
    await edit('Draft', 4);

    expect(await stored()).toMatchObject({ version: 4, updatedAt: LONG_AGO });
  });

  it('can be turned off', async () => {
    await edit('Edited', 4, { relations: { clauses: { touch: false } } });

    expect(await texts()).toEqual(['Edited']);
    expect(await stored()).toMatchObject({ version: 4, updatedAt: LONG_AGO });
  });
});
