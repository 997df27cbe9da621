import { IsOptional, Length, MaxLength, MinLength } from 'class-validator';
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
import { inAnyBatches } from '../../fixtures/calls';
import { faults, useDatabase } from '../../fixtures/harness';
import { json, refused, store, table } from '../../fixtures/shapes/checks';

class Recovery {
  @Column({ default: '' }) hash: string;
  @Column({ default: '' }) hint: string;
  @IsOptional() answer?: string;

  @BeforeInsert() @BeforeUpdate() hashAnswer() {
    if (this.answer) this.hash = `#${this.answer}`;
  }
}

class Stamp {
  @Column({ default: '' }) token: string;

  @BeforeInsert() issue() {
    this.token = 'issued';
  }
}

@Entity()
class Club {
  @PrimaryGeneratedColumn() id: number;
  @Column(() => Stamp) stamp: Stamp;
  @Syncable() @OneToMany(() => Member, (member) => member.club) members: Member[];
}

@Entity()
@Syncable({ uniqueBy: 'name' })
class Member {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Column({ default: '' }) hash: string;
  @VersionColumn({ default: 1 }) version: number;
  @Column(() => Recovery) recovery: Recovery;
  @ManyToOne(() => Club, (club) => club.members) club: Relation<Club>;
  @IsOptional() @MinLength(2) password?: string;
  @IsOptional() invitation?: string;
  @IsOptional() greeting?: string;
  tabs: string[] = ['home'];

  @AfterLoad() greet() {
    this.greeting = `Hello, ${this.name}`;
  }

  @BeforeInsert() @BeforeUpdate() hashPassword() {
    if (this.password) this.hash = `#${this.password}`;
  }
}

const emailsSet = jest.fn();

@Entity()
class Account {
  @PrimaryGeneratedColumn() id: number;
  @IsOptional() @MaxLength(20) @Column({ name: 'email', default: '' }) private _email: string;
  @Column({ default: '' }) name: string;
  @Column({ default: '' }) pinHash: string;
  @Column({ default: 0 }) balance: number;

  get email() {
    return this._email;
  }
  set email(email: string) {
    emailsSet(email);
    if (!email.includes('@')) throw new Error('No email address');
    this._email = email.toLowerCase();
  }

  @IsOptional() @Length(4, 4) set pin(pin: string) {
    this.pinHash = `hash of ${pin}`;
  }

  set deposit(amount: number) {
    this.balance += amount;
  }

  get title() {
    return `Dr ${this.name}`;
  }
  set title(name: string) {
    this.name = name;
  }
}

const db = useDatabase([Club, Member, Account]);
const members = (): any => db.repo(Member);
const faultsOf = async (call: () => Promise<unknown>) => faults(await refused(db, call));
const twice = (first: object, second: object) => [first, second].map((values) => ({ name: 'b', ...values }));

function watchUpdates() {
  const hooks = { beforeUpdate: jest.fn(), afterUpdate: jest.fn() };
  db.subscribe(hooks);
  return () => [hooks.beforeUpdate.mock.calls.length, hooks.afterUpdate.mock.calls.length];
}

describe.each(inAnyBatches(db))('in %s', (_, call) => {
  describe.each(['new', 'stored'])('a property that is no column, of a %s row that is named twice,', (state) => {
    beforeEach(() => (state === 'stored' ? db.repo(Club).sync({ members: [{ name: 'b' }] }) : store(db, Club, {})));

    it.each<[string, object, object]>([
      ['the first', { password: 'pw', recovery: { answer: 'cat' } }, { recovery: { hint: 'pet' } }],
      ['the second', { recovery: { hint: 'pet' } }, { password: 'pw', recovery: { answer: 'cat' } }],
      [
        'both',
        { password: 'pw', recovery: { answer: 'cat' } },
        { password: 'pw', recovery: { answer: 'cat', hint: 'pet' } },
      ],
    ])('reaches the hooks from %s, also inside an embedded object', async (_, first, second) => {
      await call(Member, twice(first, second));

      expect(await table(db, Member, 'hash', 'recoveryHash', 'recoveryHint')).toEqual([['#pw', '#cat', 'pet']]);
    });

    it('reaches the hooks in a nested list', async () => {
      await call(Club, [{ id: 1, members: twice({}, { password: 'pw' }) }]);

      expect(await table(db, Member, 'hash')).toEqual([['#pw']]);
    });

    it('is validated', async () => {
      expect(await faultsOf(() => call(Member, twice({}, { password: 'p' })))).toEqual([
        'invalid_value at [1].password',
      ]);
    });

    it('is duplicate_input where the mentions differ', async () => {
      for (const rows of [
        twice({ password: 'one' }, { password: 'two' }),
        twice({ recovery: { answer: 'cat' } }, { recovery: { answer: 'dog' } }),
      ]) {
        expect((await refused(db, () => call(Member, rows))).code).toBe('duplicate_input');
      }
    });
  });

  describe('a stored row for which only a property that is no column is sent', () => {
    beforeEach(() => store(db, Member, { name: 'b', hash: 'old' }));

    it('stores what its listener changes, and moves the version', async () => {
      const updates = watchUpdates();

      await call(Member, [{ id: 1, password: 'pw' }]);

      expect([await table(db, Member, 'hash', 'version'), updates()]).toEqual([[['#pw', 2]], [1, 1]]);
    });

    it('stores what a subscriber changes', async () => {
      db.subscribe({ beforeUpdate: ({ entity }: any) => void (entity.hash = `by ${entity.invitation}`) });

      await call(Member, [{ id: 1, invitation: 'mail' }]);

      expect(await table(db, Member, 'hash', 'version')).toEqual([['by mail', 2]]);
    });

    it('is not written, and has no after-event, if the hooks change nothing', async () => {
      const updates = watchUpdates();

      expect(await db.writes(() => call(Member, [{ id: 1, invitation: 'mail' }]))).toEqual([]);
      expect(updates()).toEqual([1, 0]);
    });

    it('fires no hook if that is what @AfterLoad or the initializer gives', async () => {
      const loaded = await db.manager.findOneByOrFail(Member, { id: 1 });
      const updates = watchUpdates();

      expect(await db.writes(() => call(Member, [loaded]))).toEqual([]);
      expect(await db.writes(() => call(Member, [json(loaded)]))).toEqual([]);
      expect(updates()).toEqual([0, 0]);
    });

    it('fires no hook under update: false', async () => {
      const updates = watchUpdates();

      await call(Member, [{ id: 1, password: 'pw' }], { update: false });

      expect([await table(db, Member, 'hash', 'version'), updates()]).toEqual([[['old', 1]], [0, 0]]);
    });
  });

  describe('a setter', () => {
    const accounts = () => table(db, Account, 'email', 'pinHash', 'balance');

    beforeEach(async () => {
      await db.dataSource.query(`INSERT INTO account (email, name, balance) VALUES ('a@example.com', 'Ada', 10)`);
      emailsSet.mockClear();
    });

    it('runs for a new and for a stored row, with or without a getter', async () => {
      await call(Account, [
        { id: 1, email: 'B@example.com', pin: '1234' },
        { email: 'C@example.com', pin: '5678' },
      ]);

      expect(await accounts()).toEqual([
        ['b@example.com', 'hash of 1234', 10],
        ['c@example.com', 'hash of 5678', 0],
      ]);
    });

    it("runs on the stored row's values", async () => {
      await call(Account, [{ id: 1, deposit: 5 }]);

      expect(await accounts()).toEqual([['a@example.com', '', 15]]);
    });

    it('does not run where the getter gives the sent value already', async () => {
      expect(await db.writes(() => call(Account, [{ id: 1, email: 'a@example.com', title: 'Dr Ada' }]))).toEqual([]);
      expect(emailsSet).not.toHaveBeenCalled();
    });

    it('is not run again for an entity instance', async () => {
      const account = Object.assign(await db.manager.findOneByOrFail(Account, { id: 1 }), { title: 'Bea', deposit: 5 });

      await call(Account, [account]);

      expect(await table(db, Account, 'name', 'balance')).toEqual([['Bea', 15]]);
    });

    it('can set the column of uniqueBy', async () => {
      await call(Account, [{ email: 'A@example.com', name: 'Bea' }, { email: 'C@example.com' }], {
        uniqueBy: '_email',
      });

      expect(await table(db, Account, 'email', 'name')).toEqual([
        ['a@example.com', 'Bea'],
        ['c@example.com', ''],
      ]);
    });

    it('obeys fields, which can name it or its column', async () => {
      const send = (email: string, fields: string[]) => call(Account, [{ id: 1, email }], { fields });

      expect((await refused(db, () => send('b@example.com', ['name']))).code).toBe('not_allowed');
      await send('b@example.com', ['email']);
      expect(await table(db, Account, 'email')).toEqual([['b@example.com']]);
      await send('c@example.com', ['_email']);
      expect(await table(db, Account, 'email')).toEqual([['c@example.com']]);
    });

    it.each([{ id: 1 }, {}])(
      "is invalid_value for %j if it throws, or breaks its own rule or its column's",
      async (key) => {
        const send = (values: object) => () => call(Account, [{ ...key, ...values }]);

        expect(await faultsOf(send({ email: 'nobody' }))).toEqual(['invalid_value at [0].email']);
        expect(await faultsOf(send({ pin: '12' }))).toEqual(['invalid_value at [0].pin']);
        expect((await refused(db, send({ email: 'much.too.long@example.com' }))).code).toBe('invalid_value');
      },
    );
  });

  it('runs the @BeforeInsert of an embedded instance that has no column set, as save() does', async () => {
    const club = () => Object.assign(new Club(), { stamp: new Stamp() });
    await db.manager.save(club());

    await call(Club, [club(), { stamp: new Stamp() }]);

    expect(await table(db, Club, 'stampToken')).toEqual([['issued'], ['issued'], ['issued']]);
  });
});

it('reports and counts what a hook makes of a property that is no column', async () => {
  await store(db, Member, { name: 'a', hash: 'old' }, { name: 'b', hash: 'old' });
  const rows = (password: string) => [
    { id: 1, password },
    { id: 2, invitation: 'mail' },
  ];

  const { data, changes } = await members().sync(rows('pw'), { report: true });

  expect(data).toMatchObject([
    { hash: '#pw', version: 2 },
    { hash: 'old', version: 1 },
  ]);
  expect(changes).toMatchObject([{ kind: 'update', path: '[0]', fields: { hash: { from: 'old', to: '#pw' } } }]);
  expect(await members().massSync(rows('other'))).toMatchObject({ updated: 1, unchanged: 1 });
});

it('gives the hooks the value of the later fill', async () => {
  const work = db.syncer.unitOfWork();
  for (const values of [{}, { password: 'one' }, { password: 'two' }]) {
    await work.fill(Member, { name: 'b', ...values });
  }

  await work.flush();

  expect(await table(db, Member, 'hash')).toEqual([['#two']]);
});

it("runs the hook for a row among a mirror's many unchanged ones", async () => {
  const rows: object[] = Array.from({ length: 120 }, (_, at) => ({ name: `m${at}` }));
  await members().massSync(rows);
  rows[110] = { name: 'm110', password: 'pw' };

  const counts = await members().massSync(rows, { strategy: 'replace', scope: 'all', unknown: 'ignore' });

  expect(counts).toMatchObject({ updated: 1, unchanged: 119 });
  expect((await table(db, Member, 'hash'))[110]).toEqual(['#pw']);
});

it.each(inAnyBatches(db))('tells two long values apart by their last item in %s', async (_, call) => {
  const [first, second] = ['a', 'b'].map((last) => ({ recovery: { answer: [...'x'.repeat(100), last] } }));

  expect(await faultsOf(() => call(Member, twice(first, second)))).toEqual(['duplicate_input at [1].recovery.answer']);
});
