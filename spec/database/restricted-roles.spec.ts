import { Column, Entity, JoinTable, ManyToMany, ManyToOne, OneToMany, PrimaryGeneratedColumn, Unique } from 'typeorm';
import { EntitySyncer, Syncable } from 'typeorm-syncable';
import { describeOn, useDatabase } from '../../fixtures/harness';
import { store, table, times } from '../../fixtures/shapes/checks';

@Entity()
class Label {
  @PrimaryGeneratedColumn() id: number;
}

@Entity()
@Unique(['bank', 'taxId'])
class Account {
  @PrimaryGeneratedColumn() id: number;
  @Column({ select: false, default: '' }) password: string;
  @Column({ type: 'varchar', select: false, nullable: true }) taxId: string;
  @Column({ default: '' }) bank: string;
  @Column() name: string;
  @Syncable() @OneToMany('Entry', 'account') entries: any[];
  @Syncable() @ManyToMany('Label') @JoinTable({ name: 'labelling' }) labels: any[];
}

@Entity()
class Entry {
  @PrimaryGeneratedColumn() id: number;
  @Column() amount: number;
  @ManyToOne('Account', 'entries') account: any;
}

describeOn('postgres').each([undefined, 'REPEATABLE READ' as const])(
  'a restricted role, at isolation %s',
  (isolation) => {
    const db = useDatabase([Account, Entry, Label]);
    const role = `${db.schema}_role`;
    const readable = 'SELECT (id, name, bank) ON account';

    /** Runs in a transaction, under a role that has only these privileges. */
    async function granted<Result>(grants: string[], work: (syncer: EntitySyncer) => Promise<Result>): Promise<Result> {
      await db.dataSource.query(`REVOKE ALL ON ALL TABLES IN SCHEMA ${db.schema} FROM ${role}`);
      for (const grant of grants) await db.dataSource.query(`GRANT ${grant} TO ${role}`);
      return db.dataSource.transaction(isolation ?? 'READ COMMITTED', async (manager) => {
        await manager.query(`SET LOCAL ROLE ${role}`);
        return work(new EntitySyncer(manager));
      });
    }

    beforeAll(() =>
      db.dataSource.query(`CREATE ROLE ${role}; GRANT USAGE ON SCHEMA ${db.schema} TO ${role};
      GRANT USAGE ON ALL SEQUENCES IN SCHEMA ${db.schema} TO ${role}`),
    );
    beforeEach(async () => {
      await store(db, Account, { name: 'a', password: 'old' }, { name: 'b', password: 'old' });
      await store(db, Entry, { amount: 1, account: { id: 1 } });
      await store(db, Label, {});
    });
    // An inner block ends first, so the role goes while the database is still open.
    describe('in PostgreSQL', () => {
      afterAll(() => db.dataSource.query(`DROP OWNED BY ${role}; DROP ROLE ${role}`));

      it('adds children and links without the right to update anything, and fires each hook once', async () => {
        const inserted: number[] = [];
        db.subscribe({ listenTo: () => Entry, beforeInsert: ({ entity }: any) => void inserted.push(entity.amount) });
        await granted([readable, 'SELECT ON label', 'SELECT, INSERT ON entry, labelling'], async (syncer) => {
          await syncer.sync(Account, { id: 1, entries: [{ id: 1 }, { amount: 2 }] });
          await syncer.syncRelated(Account, 1, 'labels', { attach: [1] });
          await syncer.massSync(Account, [{ id: 2, entries: { add: [{ amount: 3 }] } }]);
        });

        expect((await table(db, Entry, 'accountId', 'amount')).join(' ')).toBe('1,1 1,2 2,3');
        expect(await db.rows('labelling')).toHaveLength(1);
        expect(inserted).toEqual([2, 3]);
      });

      it('removes children with the right to delete alone', async () => {
        await granted([readable, 'SELECT, DELETE ON entry'], (syncer) => syncer.sync(Account, { id: 1, entries: [] }));
        expect(await db.rows(Entry)).toEqual([]);
      });

      it('needs no right to the hidden columns that a payload omits', async () => {
        await granted(
          [readable, 'UPDATE (name), INSERT (name) ON account', 'SELECT, INSERT ON entry'],
          async (syncer) => {
            await syncer.sync(Account, [{ id: 1, name: 'new' }, { id: 2, entries: [{ amount: 2 }] }, { name: 'c' }]);
            await syncer.massSync(
              Account,
              times(600, (index) => ({ name: `n${index}` })),
              { uniqueBy: 'name' },
            );
          },
        );

        expect((await table(db, Account, 'name', 'password')).slice(0, 3).join(' ')).toBe('new,old b,old c,');
      });

      it('writes a hidden column that it may not read', async () => {
        const rows = [
          { id: 1, password: 'one' },
          { id: 2, name: 'new' },
          { name: 'c', password: '3' },
          { name: 'd', password: '4' },
        ];
        await granted([readable, 'UPDATE, INSERT ON account'], (syncer) => syncer.sync(Account, rows));

        expect((await table(db, Account, 'name', 'password')).join(' ')).toBe('a,one new,old c,3 d,4');
      });

      it('mirrors a stream that sends a hidden column which it may not read', async () => {
        async function* rows() {
          for (let index = 0; index < 600; index++) yield { name: index ? `n${index}` : 'a', password: 'new' };
        }
        await granted([readable, 'UPDATE, INSERT, DELETE ON account', 'ALL ON entry, labelling'], (syncer) =>
          syncer.massSync(Account, rows(), { uniqueBy: 'name', scope: 'all', strategy: 'replace' }),
        );

        expect(await table(db, Account, 'name', 'password')).toEqual(
          times(600, (index) => [index ? `n${index}` : 'a', 'new']),
        );
      });

      it("gets the database's error for a write that it may not make", async () => {
        const edit = (syncer: EntitySyncer) => syncer.sync(Account, { id: 1, entries: [{ id: 1, amount: 5 }] });
        await expect(granted([readable, 'SELECT, INSERT ON entry'], edit)).rejects.toThrow(/permission denied/);
        await expect(granted([readable], edit)).rejects.toThrow(/permission denied/);
        expect(await table(db, Entry, 'amount')).toEqual([[1]]);
      });

      it('leaves the locks of other roles as they are', async () => {
        await granted([readable], (syncer) => syncer.sync(Account, { id: 1 }));
        await db.dataSource.transaction(async (manager) => {
          await new EntitySyncer(manager).sync(Account, { id: 1 });
          await expect(db.dataSource.query('SELECT FROM account FOR UPDATE NOWAIT')).rejects.toThrow(/lock/);
        });
      });
    });
  },
);
