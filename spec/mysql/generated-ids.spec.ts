import {
  Column,
  type EntityManager,
  Entity,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { EntitySyncer, Syncable } from 'typeorm-syncable';
import { describeOn, useDatabase } from '../../fixtures/harness';

@Entity()
class Crate {
  @PrimaryGeneratedColumn() id: number;
  @Column() label: string;
  @Syncable() @OneToMany(() => Bottle, (bottle) => bottle.crate) bottles: Bottle[];
}

@Entity()
class Bottle {
  @PrimaryGeneratedColumn({ type: 'bigint' }) id: string;
  @Column() label: string;
  @ManyToOne(() => Crate, (crate) => crate.bottles) crate: Relation<Crate>;
}

const crates = (writer: string, length: number) =>
  Array.from({ length }, (_, index) => ({ label: `${writer} ${index}`, bottles: [{ label: `${writer} ${index}` }] }));

describeOn('mysql')('generated ids', () => {
  const db = useDatabase([Crate, Bottle]);

  async function counting(step: number, offset: number, work: (manager: EntityManager) => Promise<any[]>) {
    const runner = db.dataSource.createQueryRunner();
    await runner.query('SET SESSION auto_increment_increment = ?, auto_increment_offset = ?', [step, offset]);
    try {
      return await work(runner.manager);
    } finally {
      await runner.query('SET SESSION auto_increment_increment = DEFAULT, auto_increment_offset = DEFAULT');
      await runner.release();
    }
  }

  /** Each returned id is that of the row with the label sent, and each bottle is in the crate of its own label. */
  async function expectTied(sent: { label: string }[], results: any[]) {
    const crateIds = new Map((await db.rows(Crate)).map(({ id, label }) => [label, id]));
    const bottles = new Map((await db.rows(Bottle)).map((row) => [row.label, row]));

    expect(results.map((crate) => [crate.label, crate.id, crate.bottles[0].id])).toEqual(
      sent.map(({ label }) => [label, crateIds.get(label), bottles.get(label).id]),
    );
    expect(sent.filter(({ label }) => bottles.get(label).crateId !== crateIds.get(label))).toEqual([]);
  }

  it.each([
    [2, 1],
    [3, 3],
    [10, 7],
  ])('follow an auto_increment_increment of %d with offset %d, over several statements', async (step, offset) => {
    const sent = crates('only', 2500);

    const results = await counting(step, offset, (manager) => new EntitySyncer(manager).sync(Crate, sent));

    expect(results.map(({ id }) => id)).toEqual(sent.map((_, index) => offset + index * step));
    await expectTied(sent, results);
  });

  it('skip the ids in between, which another server of a pair hands out', async () => {
    // The other server's rows arrive just before the ids are read.
    const sent = crates('ours', 3);

    const results = await counting(2, 1, (manager) => {
      const runner = manager.queryRunner!;
      const query = runner.query.bind(runner) as (...args: any[]) => Promise<any>;
      runner.query = async (sql: string, ...rest: any[]) => {
        const outcome = await query(sql, ...rest);
        if (sql.startsWith('INSERT INTO `crate`')) {
          await db.dataSource.query(`INSERT INTO crate (id, label) VALUES (2, 'theirs'), (4, 'theirs too')`);
        }
        return outcome;
      };
      return new EntitySyncer(manager).sync(Crate, sent);
    });

    expect(await db.rows(Crate, 'id')).toEqual([1, 2, 3, 4, 5].map((id) => ({ id })));
    await expectTied(sent, results);
  });

  it('are exact past 2^53', async () => {
    await db.dataSource.query('ALTER TABLE bottle AUTO_INCREMENT = 9007199254740993');
    const sent = crates('only', 2);

    const results = await db.repo(Crate).sync(sent);

    expect(results.map(({ bottles }) => bottles[0].id)).toEqual(['9007199254740993', '9007199254740994']);
    await expectTied(sent, results);
  });

  it('stay tied to their rows while other connections insert in bulk, each at its own step', async () => {
    const writers = [1, 1, 1, 2, 3, 5].map((step, writer) => ({ step, sent: crates(`writer ${writer}`, 2500) }));
    let isDone = false;
    // INSERT … SELECT takes its ids a few at a time, in between the others'.
    const copying = (async () => {
      while (!isDone) {
        await db.dataSource.query(`INSERT INTO crate (label) SELECT 'copy' FROM information_schema.collations`);
      }
    })();

    const results = await Promise.all(
      writers.map(({ step, sent }) => counting(step, 1, (manager) => new EntitySyncer(manager).sync(Crate, sent))),
    ).finally(() => ((isDone = true), copying));

    await expectTied(
      writers.flatMap(({ sent }) => sent),
      results.flat(),
    );
  });
});
