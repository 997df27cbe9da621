import { inspect } from 'node:util';
import { MinLength } from 'class-validator';
import { Check, Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { formatChanges, Syncable } from 'typeorm-syncable';
import { refusal, useDatabase } from '../../fixtures/harness';

@Entity()
@Check('attempts >= 0')
class Login {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) handle: string;
  @Column({ default: 0 }) attempts: number;
  @Column({ select: false, length: 20, unique: true }) password: string;
  @MinLength(12, { message: '$value is too short' })
  @Column({ select: false, default: 'hush-default' })
  recovery: string;
  @Column({ select: false, nullable: true }) pin: number;
  @Syncable() @OneToMany(() => ApiKey, (key) => key.login) keys: ApiKey[];
}

@Entity()
class ApiKey {
  @PrimaryGeneratedColumn() id: number;
  @Column({ select: false }) token: string;
  @ManyToOne(() => Login, (login) => login.keys) login: Relation<Login>;
}

const db = useDatabase([Login, ApiKey]);
const sync = (payload: any, options?: any): Promise<any> => db.repo<any>(Login).sync(payload, options);

/** All that a logger could print. Every secret here starts with “hush”. */
const printed = (value: unknown) => inspect(value, { depth: null, maxArrayLength: null, maxStringLength: null });

beforeEach(async () => {
  await db.manager.save(Login, { handle: 'editor', password: 'hush-old' });
  await db.manager.save(ApiKey, { token: 'hush-old-token', login: { id: 1 } });
});

describe('the value of a select: false column', () => {
  const payload = [
    { id: 1, password: 'hush-new', keys: [{ token: 'hush-new-token' }] },
    { handle: 'reviewer', password: 'hush-first' },
  ];

  it('is stored, and is in no result', async () => {
    const result = await sync(payload);

    expect(await db.rows(Login, 'password')).toEqual([{ password: 'hush-new' }, { password: 'hush-first' }]);
    expect(await db.rows(ApiKey, 'token')).toEqual([{ token: 'hush-new-token' }]);
    expect(printed(result)).not.toContain('hush');
  });

  it.each([{ report: true }, { dryRun: true }])('is in no change with %j', async (options) => {
    const report = await sync(payload, options);

    expect(report.changes.map(({ kind }: any) => kind).sort()).toEqual(['insert', 'insert', 'remove', 'update']);
    expect(printed(report) + formatChanges(report.changes)).not.toContain('hush');
  });

  it('is not returned after it was read to match or compare', async () => {
    const login = await sync({ password: 'hush-old', attempts: 1 }, { uniqueBy: 'password' });

    expect(login).toMatchObject({ id: 1, attempts: 1 });
    expect(printed(login)).not.toContain('hush');
  });

  it('is not returned by syncRelated', async () => {
    const keys = await db.repo<any>(Login).syncRelated(1, 'keys', [{ id: 1 }, { token: 'hush-new-token' }]);

    expect(keys).toHaveLength(2);
    expect(printed(keys)).not.toContain('hush');
  });

  it('survives an update that does not send it', async () => {
    await sync({ id: 1, handle: 'chief' });

    expect(await db.rows(Login, 'handle', 'password')).toEqual([{ handle: 'chief', password: 'hush-old' }]);
  });

  it.each<[string, string, unknown, object?]>([
    ['it is too long', 'invalid_value', { id: 1, password: 'hush'.repeat(6) }],
    ['it is of the wrong type', 'invalid_value', { id: 1, pin: 'hush' }],
    ['a validator quotes it', 'invalid_value', { id: 1, recovery: 'hush' }],
    [
      'two mentions disagree',
      'duplicate_input',
      [
        { id: 1, password: 'hush-a' },
        { id: 1, password: 'hush-b' },
      ],
    ],
    ['it is outside fields', 'not_allowed', { id: 1, password: 'hush-new' }, { fields: ['handle'] }],
    [
      'it is a key that matches nothing',
      'not_found',
      { password: 'hush-new' },
      { uniqueBy: 'password', create: false },
    ],
    ['it is taken', 'constraint', { handle: 'reviewer', password: 'hush-old' }],
    ['another column is taken', 'constraint', { handle: 'editor', password: 'hush-new' }],
    ['its new row lacks a column', 'constraint', { password: 'hush-new' }],
    ['its stored row fails a check', 'constraint', { id: 1, attempts: -1 }],
  ])('is in no error, nor its cause, when %s', async (_, code, input, options = undefined) => {
    const error = await refusal(sync(input, options));

    expect(error.code).toBe(code);
    expect(printed(error) + JSON.stringify(error)).not.toContain('hush');
  });
});
