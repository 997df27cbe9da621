import { IsEmail, IsOptional, Length } from 'class-validator';
import { BeforeInsert, BeforeUpdate, Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Account {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) login: string;
  @IsOptional() @IsEmail() @Column('varchar', { nullable: true }) email: string | null;
  @Column('varchar', { nullable: true }) hash: string | null;
  @IsOptional() @Length(1, 20) password?: string;

  @BeforeInsert()
  @BeforeUpdate()
  hashPassword() {
    if (this.password) this.hash = `#${this.password}`;
  }
}

const db = useDatabase([Account]);

describe.each([1, 100])('a second mention of a row that its feed inserts, with chunkSize %i', (chunkSize) => {
  const run = (later: object) =>
    db.repo<any>(Account).massSync([{ login: 'ann' }, { login: 'bob' }, { login: 'ann', ...later }], {
      uniqueBy: 'login',
      updateExcept: ['email', 'hash'],
      chunkSize,
    });
  const ann = () => db.manager.findOneBy(Account, { login: 'ann' });

  it('writes a column that only new rows take', async () => {
    await run({ email: 'ann@example.com' });

    expect(await ann()).toMatchObject({ email: 'ann@example.com' });
  });

  it('has that column validated', async () => {
    expect(faults(await refusal(run({ email: 'nobody' })))).toEqual(['invalid_value at [2].email']);
    expect(await db.rows(Account)).toEqual([]);
  });

  it('keeps what a hook makes of a property that is no column', async () => {
    await run({ password: 'secret' });

    expect(await ann()).toMatchObject({ hash: '#secret' });
  });
});
