import {
  AfterLoad,
  BeforeInsert,
  BeforeUpdate,
  Column,
  Entity,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
  VersionColumn,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';

@Entity()
class Account {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '' }) name: string;
  @Column({ default: '' }) password: string;
  private loadedPassword?: string;

  @AfterLoad() rememberPassword() {
    this.loadedPassword = this.password;
  }

  @BeforeUpdate() hashChangedPassword() {
    if (this.password !== this.loadedPassword) this.password = `hash(${this.password})`;
  }
}

@Entity()
class Charge {
  @PrimaryGeneratedColumn() id: number;
  @Column('bigint') net: number;
  @Column('bigint') tax: number;
  @Column('bigint') gross: number;

  @BeforeInsert() addUp() {
    this.gross = this.net + this.tax;
  }
}

@Entity()
class Invoice {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '' }) title: string;
  @VersionColumn() version: number;
  @Syncable({ position: 'position' }) @OneToMany(() => Line, (line) => line.invoice) lines: Line[];
}

@Entity()
class Line {
  @PrimaryGeneratedColumn() id: number;
  @Column() text: string;
  @Column() position: number;
  @ManyToOne(() => Invoice, (invoice) => invoice.lines) invoice: Relation<Invoice>;
}

const db = useDatabase([Account, Charge, Invoice, Line]);
const sync = (payload: any, options?: any): Promise<any> => db.repo<any>(Invoice).sync(payload, options);
const skipping = (test: (change: any) => boolean) =>
  db.subscribe({ beforeSync: (event: any) => event.changes.filter(test).forEach((change: any) => event.skip(change)) });

it('runs @AfterLoad on a stored row before its update listener sees it', async () => {
  await db.manager.insert(Account, { password: 'hash(pw)' });

  await db.repo(Account).sync({ id: 1, name: 'editor' });

  expect(await db.rows(Account, 'password')).toEqual([{ password: 'hash(pw)' }]);
});

it('gives a listener the numbers that were sent, as save() does', async () => {
  await db.manager.save(db.manager.create(Charge, { net: 100, tax: 20 }));

  await db.repo(Charge).sync({ net: 100, tax: 20 });

  expect((await db.rows(Charge)).map(({ gross }) => Number(gross))).toEqual([120, 120]);
});

describe('skip', () => {
  it('of an update still moves the version when lines change', async () => {
    await sync({ title: 'old' });
    skipping(({ entityName }) => entityName === 'Invoice');

    await sync({ id: 1, title: 'new', lines: [{ text: 'a' }] });

    expect(await db.rows(Line)).toHaveLength(1);
    expect(await db.rows(Invoice, 'title', 'version')).toEqual([{ title: 'old', version: 2 }]);
  });
});
