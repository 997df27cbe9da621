import {
  Column,
  DeleteDateColumn,
  Entity,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
  VersionColumn,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Plan {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
}

@Entity()
class Account {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '' }) email: string;
  @Column({ default: '' }) bio: string;
  @Column({ default: 'member' }) role: string;
  @Column({ default: 0 }) credit: number;
  @Column({ default: '', select: false }) pin: string;
  @VersionColumn() version: number;
  @DeleteDateColumn() deletedAt: Date;
  @Column('integer', { nullable: true }) planId: number | null;
  @Syncable({ strategy: 'attach' }) @ManyToOne(() => Plan) plan: Plan;
  @Syncable({ fields: ['city'] }) @OneToMany(() => Address, (address) => address.account) addresses: Address[];
}

@Entity()
class Address {
  @PrimaryGeneratedColumn() id: number;
  @Column() city: string;
  @Column({ default: 'unchecked' }) status: string;
  @ManyToOne(() => Account, (account) => account.addresses) account: Relation<Account>;
}

const db = useDatabase([Plan, Account, Address]);
const sync = (payload: any, options?: any): Promise<any> => db.repo<any>(Account).sync(payload, options);
const bioOnly = { fields: ['bio'] };

beforeEach(async () => {
  await db.manager.save(Plan, [{ name: 'free' }, { name: 'paid' }]);
  await db.manager.save(Account, { email: 'member@example.com', credit: 5, pin: '4711', planId: 1 });
  await db.manager.save(Address, { city: 'Ghent', account: { id: 1 } });
});

describe('fields', () => {
  it('lets a listed column be set on stored and new rows', async () => {
    await sync([{ id: 1, bio: 'Reads' }, { bio: 'Writes' }], bioOnly);

    expect(await db.rows(Account, 'bio', 'role')).toEqual([
      { bio: 'Reads', role: 'member' },
      { bio: 'Writes', role: 'member' },
    ]);
  });

  it('names every other column that would change', async () => {
    const before = await db.snapshot();

    const error = await refusal(
      sync([{ id: 1, bio: 'Reads', role: 'admin', credit: 500 }, { role: 'admin' }], bioOnly),
    );

    expect(faults(error).sort()).toEqual([
      'not_allowed at [0].credit',
      'not_allowed at [0].role',
      'not_allowed at [1].role',
    ]);
    expect(await db.snapshot()).toEqual(before);
  });

  it('ignores other columns that would not change', async () => {
    await sync({ id: 1, bio: 'Reads', role: 'member', credit: '5', planId: 1 }, bioOnly);

    expect(await db.rows(Account, 'bio', 'credit')).toEqual([{ bio: 'Reads', credit: 5 }]);
  });

  it('takes back a whole loaded graph with one allowed edit', async () => {
    const account = await db.manager.findOneOrFail(Account, {
      where: { id: 1 },
      relations: { plan: true, addresses: true },
    });

    await sync({ ...JSON.parse(JSON.stringify(account)), bio: 'Reads' }, bioOnly);

    expect(await db.rows(Account, 'bio', 'version')).toEqual([{ bio: 'Reads', version: 2 }]);
  });

  it('answers a right and a wrong guess at a hidden column alike', async () => {
    const right = await refusal(sync({ id: 1, pin: '4711' }, bioOnly));
    const wrong = await refusal(sync({ id: 1, pin: '0000' }, bioOnly));

    expect(faults(right)).toEqual(['not_allowed at pin']);
    expect(wrong.issues).toEqual(right.issues);
  });

  it('still matches on a natural key that is not listed', async () => {
    await sync({ email: 'member@example.com', bio: 'Reads' }, { ...bioOnly, uniqueBy: 'email' });

    expect(await db.rows(Account, 'id', 'bio')).toEqual([{ id: 1, bio: 'Reads' }]);
  });

  it('does not let that key be edited', async () => {
    const error = await refusal(sync({ id: 1, email: 'other@example.com' }, { ...bioOnly, uniqueBy: 'email' }));

    expect(faults(error)).toEqual(['not_allowed at email']);
  });

  it('still checks the version', async () => {
    expect((await refusal(sync({ id: 1, version: 7, bio: 'Reads' }, bioOnly))).code).toBe('stale');
  });

  it('does not keep a scope from filling its column', async () => {
    await sync({ bio: 'Writes' }, { ...bioOnly, scope: { role: 'guest' } });

    expect((await db.rows(Account))[1]).toMatchObject({ bio: 'Writes', role: 'guest' });
  });

  it('allows no edit when empty', async () => {
    expect(faults(await refusal(sync({ id: 1, bio: 'Reads' }, { fields: [] })))).toEqual(['not_allowed at bio']);
  });
});

describe('fields and relations', () => {
  it.each([
    { plan: 2 },
    { plan: null },
    { planId: 2 },
    { addresses: [] },
    { addresses: [{ id: 1, city: 'Porto' }] },
    { addresses: [{ id: 1 }, { city: 'Porto' }] },
    { addresses: { delete: [1] } },
  ])('refuses %j when the relation is not listed', async (edit) => {
    const before = await db.snapshot();

    const error = await refusal(sync({ id: 1, ...edit }, bioOnly));

    expect(error).toMatchObject({ code: 'not_allowed', path: expect.stringMatching(/^(plan|addresses)/) });
    expect(await db.snapshot()).toEqual(before);
  });

  it('syncs the relations that are listed', async () => {
    await sync({ id: 1, plan: 2, addresses: [{ city: 'Porto' }] }, { fields: ['plan', 'addresses'] });

    expect(await db.rows(Account, 'planId')).toEqual([{ planId: 2 }]);
    expect(await db.rows(Address, 'city', 'accountId')).toEqual([{ city: 'Porto', accountId: 1 }]);
  });

  it('guards nested rows by the relation’s own list', async () => {
    const error = await refusal(sync({ id: 1, addresses: [{ id: 1, status: 'checked' }] }));

    expect(faults(error)).toEqual(['not_allowed at addresses[0].status']);
    expect(await db.rows(Address, 'status')).toEqual([{ status: 'unchecked' }]);
  });

  it('takes the call’s list over the decorator’s', async () => {
    await sync(
      { id: 1, addresses: [{ id: 1, status: 'checked' }] },
      { relations: { addresses: { fields: ['status'] } } },
    );

    expect(await db.rows(Address, 'status')).toEqual([{ status: 'checked' }]);
  });
});

describe('fields that list the delete date', () => {
  const options = { fields: ['deletedAt'] };

  it('let a payload soft-remove', async () => {
    await sync({ id: 1, deletedAt: '2024-03-01T10:00:00Z' }, options);

    expect(await db.manager.count(Account)).toBe(0);
    expect(await db.rows(Account, 'id')).toEqual([{ id: 1 }]);
  });

  it('let a payload restore', async () => {
    await db.manager.softDelete(Account, 1);

    await sync({ id: 1, deletedAt: null }, options);

    expect(await db.rows(Account, 'id', 'deletedAt')).toEqual([{ id: 1, deletedAt: null }]);
  });
});
