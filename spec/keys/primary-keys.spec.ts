import {
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { database, faults, inTimeZone, itOn, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Role {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
}

@Entity()
class Member {
  @PrimaryGeneratedColumn('uuid') id: string;
  @Column({ default: '' }) handle: string;
  @Syncable() @ManyToMany(() => Role) @JoinTable({ name: 'member_roles' }) roles: Role[];
}

@Entity()
class Device {
  @PrimaryColumn('bigint') id: string;
  @Column() label: string;
}

@Entity()
class Reading {
  @PrimaryColumn() meter: string;
  @PrimaryColumn('date') day: string;
  @Column() value: number;
}

@Entity()
class Sample {
  @PrimaryColumn(database === 'mysql' ? { precision: 3 } : {}) takenAt: Date;
  @Column() value: number;
}

const accountNumber = {
  to: (code: unknown) => (typeof code === 'string' ? Number(code.replace('AC-', '')) : code),
  from: (stored: unknown) => (stored == null ? stored : `AC-${stored}`),
};

@Entity()
class Account {
  @PrimaryColumn('integer', { transformer: accountNumber }) id: string;
  @Syncable() @OneToMany(() => Note, (note) => note.account) notes: Note[];
}

@Entity()
class Note {
  @PrimaryGeneratedColumn() id: number;
  @Column() text: string;
  @ManyToOne(() => Account, (account) => account.notes) account: Relation<Account>;
}

const db = useDatabase([Role, Member, Device, Reading, Sample, Account, Note]);
const sync = (target: any, payload: any, options?: any): Promise<any> => db.repo<any>(target).sync(payload, options);
const seed = (target: any, rows: any[]) => db.manager.insert(target, rows);

const uuid = 'f47ac10b-58cc-4372-a567-0e02b2c3d479';
const oneUpdate = [expect.stringMatching(/UPDATE/)];

describe('an auto-increment key', () => {
  beforeEach(() => seed(Role, [{ name: 'reader' }, { name: 'editor' }]));

  it.each([2, '2', ' 2 ', '02'])('matches when sent as %j', async (id) => {
    const role = await sync(Role, { id, name: 'writer' });

    expect(role.id).toBe(2);
    expect(await db.rows(Role, 'name')).toEqual([{ name: 'reader' }, { name: 'writer' }]);
  });

  it.each([null, '', undefined])('is none when sent as %p', async (id) => {
    await sync(Role, [
      { id, name: 'admin' },
      { id, name: 'guest' },
    ]);

    expect((await db.rows(Role)).slice(2)).toEqual([
      { id: 3, name: 'admin' },
      { id: 4, name: 'guest' },
    ]);
  });

  it.each([99, 0, -1])('is not found when it is the unknown %d', async (id) => {
    expect(faults(await refusal(sync(Role, { id, name: 'admin' })))).toEqual(['not_found at ']);
    expect(await db.rows(Role)).toHaveLength(2);
  });

  it.each([['two'], [1.5], ['2 OR 1=1'], [{ id: 2 }], [[2]]])('is refused as %j', async (id) => {
    expect(faults(await refusal(sync(Role, { id, name: 'admin' })))).toEqual(['invalid_value at id']);
    expect(await db.rows(Role, 'name')).toEqual([{ name: 'reader' }, { name: 'editor' }]);
  });

  it('names a row that is already linked when sent as text', async () => {
    await db.manager.save(Member, { id: uuid, roles: [{ id: 2 }] });

    expect(await db.writes(() => sync(Member, { id: uuid, roles: ['2'] }))).toEqual([]);
  });

  it('names one row when sent both as text and as a number', async () => {
    await sync(Member, { id: uuid, roles: ['2', 2, { id: '2' }] });

    expect(await db.rows('member_roles')).toEqual([{ memberId: uuid, roleId: 2 }]);
  });
});

describe('a UUID key', () => {
  it('creates the row when it is unknown', async () => {
    await sync(Member, { id: uuid, handle: 'editor' });

    expect(await db.rows(Member)).toEqual([{ id: uuid, handle: 'editor' }]);
  });

  it.each([null, ''])('is generated when sent as %j', async (id) => {
    const member = await sync(Member, { id, handle: 'editor' });

    expect(member.id).toMatch(/^[0-9a-f-]{36}$/);
    expect(await db.rows(Member)).toEqual([{ id: member.id, handle: 'editor' }]);
  });

  it.each([
    ['lower', 'upper', uuid, uuid.toUpperCase()],
    ['upper', 'lower', uuid.toUpperCase(), uuid],
  ])('stored in %s case matches in %s case, and stays as it is', async (_, __, stored, sent) => {
    await seed(Member, [{ id: stored, handle: 'editor' }]);
    const [{ id }] = await db.rows(Member);

    expect(await db.writes(() => sync(Member, { id: sent, handle: 'editor' }))).toEqual([]);
    await sync(Member, { id: sent, handle: 'reviewer' });

    expect(await db.rows(Member)).toEqual([{ id, handle: 'reviewer' }]);
  });

  it('makes one new row when it comes in two letter cases', async () => {
    await sync(Member, [{ id: uuid }, { id: uuid.toUpperCase() }]);

    expect(await db.rows(Member)).toHaveLength(1);
  });

  itOn('postgres')('is refused when it is no UUID', async () => {
    expect(faults(await refusal(sync(Member, { id: 'new-1' })))).toEqual(['invalid_value at id']);
  });
});

describe('a bigint key', () => {
  it('matches when sent as a JSON number', async () => {
    await seed(Device, [{ id: '5000000000', label: 'old' }]);

    expect(await db.writes(() => sync(Device, { id: 5000000000, label: 'new' }))).toEqual(oneUpdate);
    expect(await db.rows(Device, 'label')).toEqual([{ label: 'new' }]);
  });

  it('creates the row when it is assigned and unknown', async () => {
    await sync(Device, { id: 0, label: 'first' });

    expect((await db.rows(Device)).map(({ id }) => String(id))).toEqual(['0']);
  });

  itOn('postgres', 'mysql')('tells apart neighbours past 2^53', async () => {
    await seed(Device, [
      { id: '9007199254740992', label: 'even' },
      { id: '9007199254740993', label: 'odd' },
    ]);

    await sync(Device, { id: '9007199254740993', label: 'edited' });

    expect(await db.rows(Device, 'label')).toEqual([{ label: 'even' }, { label: 'edited' }]);
  });
});

describe.each(['UTC', 'America/Los_Angeles', 'Pacific/Auckland'])('a key with a date, in %s', (zone) => {
  inTimeZone(zone);

  it('matches the same day', async () => {
    const days = ['2024-02-29', '2024-03-01', '2024-03-02'];
    await seed(
      Reading,
      days.map((day) => ({ meter: 'M1', day, value: 1 })),
    );

    expect(await db.writes(() => sync(Reading, { meter: 'M1', day: days[1], value: 2 }))).toEqual(oneUpdate);

    const readings = await db.manager.find(Reading, { order: { day: 'ASC' } });
    expect(readings).toMatchObject(days.map((day, index) => ({ day, value: index === 1 ? 2 : 1 })));
  });

  it('matches the same instant in another offset', async () => {
    const takenAt = new Date('2024-03-01T00:30:00.250Z');
    await seed(Sample, [{ takenAt, value: 1 }]);

    await sync(Sample, { takenAt: '2024-02-29T19:30:00.250-05:00', value: 2 });

    expect(await db.manager.find(Sample)).toEqual([{ takenAt, value: 2 }]);
  });
});

describe('a key with a transformer', () => {
  it('is transformed in the key column of a new child', async () => {
    await seed(Account, [{ id: 'AC-7' }]);

    const account = await sync(Account, { id: 'AC-7', notes: [{ text: 'Called back' }] });

    expect(account).toMatchObject({ id: 'AC-7', notes: [{ id: 1 }] });
    expect(await db.rows(Account)).toEqual([{ id: 7 }]);
    expect(await db.rows(Note)).toEqual([{ id: 1, text: 'Called back', accountId: 7 }]);
    expect(await db.writes(() => sync(Account, JSON.parse(JSON.stringify(account))))).toEqual([]);
  });

  it('is transformed as a bare value', async () => {
    await seed(Account, [{ id: 'AC-7' }]);

    await sync(Note, { text: 'Called back', account: 'AC-7' }, { relations: { account: true } });

    expect(await db.rows(Note, 'accountId')).toEqual([{ accountId: 7 }]);
  });
});
