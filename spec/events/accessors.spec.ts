import { Type } from 'class-transformer';
import { IsEmail, IsOptional, Max } from 'class-validator';
import { AfterLoad, BeforeUpdate, Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { faults, useDatabase } from '../../fixtures/harness';
import { refused, table } from '../../fixtures/shapes/checks';

@Entity()
class Profile {
  @PrimaryGeneratedColumn() id: number;
  @Column({ name: 'email', type: 'varchar', nullable: true }) _email: string;
  @Column({ default: 0 }) flags: number;
  @Column({ default: 0 }) stars: number;
  @Column({ default: '' }) csv: string;
  @Column({ default: '' }) hash: string;
  @Column('simple-json', { nullable: true }) settings: any;
  @Column('simple-json', { nullable: true, select: false }) tokens: any;
  @IsOptional() password?: string;
  private parsed?: string[];

  @AfterLoad() parse() {
    this.parsed = this.csv.split(',').filter(Boolean);
  }
  @BeforeUpdate() hashPassword() {
    if (this.password) this.hash = `#${this.password}`;
  }

  @IsOptional() @IsEmail() get email() {
    return this._email;
  }
  set email(email: string) {
    this._email = email;
  }

  get labels() {
    return this.parsed ?? [];
  }
  set labels(labels: string[]) {
    this.csv = labels.join();
  }

  @IsOptional() @Type(() => Number) @Max(5) set rating(stars: number) {
    this.stars = stars;
  }
  set active(_: true) {
    this.flags |= 1;
  }
  set admin(_: true) {
    this.flags |= 2;
  }
  set theme(theme: string) {
    this.settings = { ...this.settings, theme };
  }
  set apiKey(apiKey: string) {
    this.tokens = { ...this.tokens, apiKey };
  }
}

const db = useDatabase([Profile]);
const profiles = (): any => db.repo(Profile);
const stored = async (column: string) => (await table(db, Profile, column))[0][0];
const faultsOf = async (call: () => Promise<unknown>) => faults(await refused(db, call));

beforeEach(() =>
  db.manager.insert(Profile, {
    _email: 'a@example.com',
    csv: 'a,b',
    settings: { plan: 'free' },
    tokens: { apiKey: 'old', refresh: 'kept' },
  }),
);

describe('a setter', () => {
  it('keeps the rest of a column that is not selected', async () => {
    await profiles().sync({ id: 1, apiKey: 'new' });

    expect(JSON.parse(await stored('tokens'))).toEqual({ apiKey: 'new', refresh: 'kept' });
  });

  it('is compared with what its getter gives after @AfterLoad', async () => {
    await profiles().sync({ id: 1, labels: [] });

    expect(await stored('csv')).toBe('');
  });

  it('gets its value as @Type converts it', async () => {
    await profiles().sync({ id: 1, rating: '3' });

    expect(await stored('stars')).toBe(3);
  });

  it('does not carry its column past fields', async () => {
    const payload = { id: 1, settings: { plan: 'paid' }, theme: 'dark' };

    expect(await faultsOf(() => profiles().sync(payload, { fields: ['theme'] }))).toContain('not_allowed at settings');
  });

  it('is refused where it would overwrite an edit to its column', async () => {
    const payload = { id: 1, csv: 'x', labels: ['y'] };

    expect(await faultsOf(() => profiles().sync(payload))).toEqual(['invalid_value at labels']);
  });

  it('has to agree with another mention of its row', async () => {
    const mentions = ['nobody', 'a@example.com'].map((email) => ({ id: 1, email }));

    expect(await faultsOf(() => profiles().sync(mentions))).toEqual(['duplicate_input at [1].email']);
  });

  it.each<[string, (work: any) => Promise<unknown>]>([
    ['fill', (work) => work.fill(Profile, { id: 1, active: true })],
    ['edit', async (work) => ((await work.fill(Profile, { id: 1 })).active = true)],
  ])('builds on an earlier %s', async (_, first) => {
    const work: any = db.syncer.unitOfWork();
    await first(work);
    await work.fill(Profile, { id: 1, admin: true });

    await work.flush();

    expect(await stored('flags')).toBe(3);
  });
});

it("an accessor's validator also holds for the column behind it", async () => {
  expect(await faultsOf(() => profiles().sync({ id: 1, _email: 'nobody' }))).toEqual(['invalid_value at email']);
});

it('updateExcept holds back a column that a hook sets for a sent property alone', async () => {
  await profiles().sync({ id: 1, password: 'pw' }, { updateExcept: ['hash'] });
  expect(await stored('hash')).toBe('');

  await profiles().sync({ id: 1, password: 'pw' });
  expect(await stored('hash')).toBe('#pw');
});

it('beforeSync can skip a row that only its hook has changed', async () => {
  db.subscribe({ beforeSync: ({ changes, skip }: any) => changes.forEach(skip) });

  await profiles().sync({ id: 1, password: 'pw' });

  expect(await stored('hash')).toBe('');
});

it('firstOrNew returns a sent property that is no column', async () => {
  expect(await profiles().firstOrNew({ csv: 'new' }, { password: 'pw' })).toMatchObject({ csv: 'new', password: 'pw' });
});
