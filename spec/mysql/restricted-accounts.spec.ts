import { Column, DataSource, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn } from 'typeorm';
import { EntitySyncer, Syncable } from 'typeorm-syncable';
import { describeOn, useDatabase } from '../../fixtures/harness';
import { store, table, times } from '../../fixtures/shapes/checks';

@Entity()
class Client {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Column({ select: false, default: 'old' }) password: string;
  @Syncable() @OneToMany('Visit', 'client') visits: any[];
}

@Entity()
class Visit {
  @PrimaryGeneratedColumn() id: number;
  @Column() room: string;
  @ManyToOne('Client', 'visits') client: any;
}

describeOn('mysql')('a restricted account', () => {
  const db = useDatabase([Client, Visit]);

  async function granted(grants: string[], work: (syncer: EntitySyncer) => Promise<unknown>) {
    const account = `'${db.schema}'@'127.0.0.1'`;
    await db.dataSource.query(`CREATE USER ${account}`);
    const url = Object.assign(new URL((db.connection() as any).url), { username: db.schema }).href;
    const source = new DataSource({ ...db.connection(), url, entities: [Client, Visit] } as any);
    try {
      for (const grant of grants) await db.dataSource.query(`GRANT ${grant} TO ${account}`);
      await work(new EntitySyncer(await source.initialize())).finally(() => source.destroy());
    } finally {
      await db.dataSource.query(`DROP USER ${account}`);
    }
  }

  beforeEach(() => store(db, Client, { name: 'a' }, { name: 'b' }));

  it('adds children without the right to update them or their parent', async () => {
    await granted(['SELECT ON client', 'SELECT, INSERT ON visit'], async (syncer) => {
      await syncer.sync(Client, { id: 1, visits: [{ room: 'x' }] });
      await syncer.firstOrCreate(Visit, { room: 'y' });
      await syncer.sync(Visit, [1, 2, { room: 'z' }] as any[], { strategy: 'replace', scope: 'all' });
    });

    expect((await table(db, Visit, 'room', 'clientId')).join(' ')).toBe('x,1 y, z,');
  });

  it('writes a hidden column that it may not read', async () => {
    const rows = [
      { id: 1, password: 'one' },
      { id: 2, name: 'new' },
      { name: 'c', password: '3' },
    ];
    await granted(['SELECT (id, name), INSERT, UPDATE ON client'], (syncer) => syncer.sync(Client, rows));

    expect((await table(db, Client, 'name', 'password')).join(' ')).toBe('a,one new,old c,3');
  });

  it('mirrors a feed that sends a hidden column which it may not read', async () => {
    const rows = times(200, (index) => ({ name: index ? `n${index}` : 'a', password: 'new' }));
    await granted(['SELECT (id, name), INSERT, UPDATE, DELETE ON client', 'ALL ON visit'], (syncer) =>
      syncer.massSync(Client, rows, { uniqueBy: 'name', scope: 'all', strategy: 'replace' }),
    );

    expect(await table(db, Client, 'name', 'password')).toEqual(rows.map(Object.values));
  });

  it("gets the server's error for what it may not read or write", async () => {
    const edit = (syncer: EntitySyncer) => syncer.sync(Client, { id: 1, name: 'new' });
    await expect(granted(['SELECT ON client'], edit)).rejects.toThrow(/command denied/);
    await expect(granted(['SELECT (id), UPDATE ON client'], edit)).rejects.toThrow(/command denied/);

    expect((await table(db, Client, 'name')).join()).toBe('a,b');
  });
});
