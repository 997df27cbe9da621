import { IsOptional } from 'class-validator';
import { BeforeInsert, ChildEntity, Column, Entity, PrimaryGeneratedColumn, TableInheritance } from 'typeorm';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'kind' } })
class Member {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
}

@ChildEntity()
class Admin extends Member {}

@Entity()
class Login {
  @PrimaryGeneratedColumn() id: number;
  @Column() email: string;
  @Column({ default: '' }) hash: string;
  @Column() plan: string = 'free';
  @IsOptional() password?: string;

  @BeforeInsert() hashPassword() {
    if (this.password) this.hash = `hashed ${this.password}`;
  }
}

const db = useDatabase([Member, Admin, Login]);
const sync = (target: any, payload: any, options?: any): Promise<any> => db.repo<any>(target).sync(payload, options);

it('does not let a payload choose a subclass outside fields', async () => {
  const error = await refusal(sync(Member, { name: 'guest', kind: 'Admin' }, { fields: ['name'] }));

  expect(faults(error)).toEqual(['not_allowed at kind']);
});

it.each([null, 'x'])('does not let a payload replace a listener method with %j', async (hashPassword) => {
  const error = await refusal(sync(Login, { email: 'editor@example.com', hashPassword }));

  expect(faults(error)).toEqual(['unknown_field at hashPassword']);
});

it('passes a property that is no column to hooks when fields lists it', async () => {
  await sync(Login, { email: 'editor@example.com', password: 'pw' }, { fields: ['email', 'password'] });

  expect(await db.rows(Login, 'hash')).toEqual([{ hash: 'hashed pw' }]);
});

it('refuses a property for the hooks that fields does not list', async () => {
  await sync(Login, { email: 'editor@example.com', password: 'old' });

  for (const key of [{}, { id: 1 }]) {
    const error = await refusal(sync(Login, { ...key, email: 'a@example.com', password: 'pw' }, { fields: ['email'] }));
    expect(faults(error)).toEqual(['not_allowed at password']);
  }
  expect(await db.rows(Login, 'email', 'hash')).toEqual([{ email: 'editor@example.com', hash: 'hashed old' }]);
});

it.each([null, ''])('takes %j for such a property as not sent', async (password) => {
  await sync(Login, { email: 'editor@example.com', password }, { fields: ['email'] });

  expect(await db.rows(Login, 'email', 'hash')).toEqual([{ email: 'editor@example.com', hash: '' }]);
});

it('keeps such a property from the hooks, without a refusal, where a load hook may have given it', async () => {
  db.subscribe({ afterLoad() {} });
  await sync(Login, { email: 'editor@example.com', password: 'loaded' }, { fields: ['email'] });

  expect(await db.rows(Login, 'email', 'hash')).toEqual([{ email: 'editor@example.com', hash: '' }]);
});

it('ignores a value outside fields that the class would give anyway', async () => {
  await sync(Login, { email: 'editor@example.com', plan: 'free' }, { fields: ['email'] });

  expect(await db.rows(Login, 'plan')).toEqual([{ plan: 'free' }]);
});
