import { Exclude, Expose, Transform, Type } from 'class-transformer';
import * as check from 'class-validator';
import { Column, CreateDateColumn, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

const IsUnreserved = () =>
  check.ValidateBy({ name: 'isUnreserved', validator: { validate: async (value) => value !== 'admin' } });

@Entity()
class Team {
  @check.IsInt() @PrimaryGeneratedColumn() id: number;
  @check.MinLength(3, { message: 'Give the team a longer name.' }) @Column() name: string;
  @check.IsIn(['junior', 'senior']) @Column({ default: 'junior' }) league: string;
  @check.IsOptional() @check.IsEmail() @Column('text', { nullable: true }) contact: string | null;
  @check.IsDate() @CreateDateColumn() createdAt: Date;
  @Syncable()
  @check.ValidateNested()
  @Type(() => Player)
  @OneToMany(() => Player, (player) => player.team)
  players: Player[];
}

@Entity()
class Player {
  @PrimaryGeneratedColumn() id: number;
  @IsUnreserved() @Column() handle: string;
  @check.Max(99) @Column() shirt: number;
  @check.IsInt() @Column() teamId: number;
  @check.IsDefined() @ManyToOne(() => Team, (team) => team.players) team: Relation<Team>;
}

@Entity()
class Venue {
  @PrimaryGeneratedColumn() id: number;
  @check.Min(100, { groups: ['final'] }) @Column() seats: number;
}

@Entity()
class Newsletter {
  @PrimaryGeneratedColumn() id: number;
  @Syncable({ uniqueBy: 'email' }) @OneToMany(() => Reader, (reader) => reader.newsletter) readers: Reader[];
}

@Entity()
class Reader {
  @PrimaryGeneratedColumn() id: number;
  @Transform(({ value }) => value.trim().toLowerCase()) @check.IsEmail() @Column() email: string;
  @Expose({ name: 'display_name' }) @Column({ default: '' }) displayName: string;
  @Transform(({ value }) => value * 100) @Column({ default: 0 }) cents: number;
  @Transform(({ value }) => `#${value}`, { toPlainOnly: true }) @Column({ default: '' }) topic: string;
  @Type(() => Date) @Column({ nullable: true }) joinedAt: Date;
  @Exclude({ toClassOnly: true }) @Column({ default: 'free' }) plan: string;
  @Exclude({ toPlainOnly: true }) @Column({ default: '' }) token: string;
  @ManyToOne(() => Newsletter, (newsletter) => newsletter.readers) newsletter: Relation<Newsletter>;
}

@Entity()
class Alias {
  @PrimaryGeneratedColumn() id: number;
  @check.ValidateBy({ name: 'matches', validator: { validate: async (value) => value !== 'taken' } })
  @Column()
  name: string;
}

const db = useDatabase([Team, Player, Venue, Alias, Newsletter, Reader]);
const sync = (target: any, payload: any, options?: any): Promise<any> => db.repo<any>(target).sync(payload, options);

describe('class-validator', () => {
  it('does not ask a new row for what the database or the nesting supplies', async () => {
    await sync(Team, { name: 'Otters', players: [{ handle: 'keeper', shirt: 1 }] });

    expect(await db.rows(Team, 'name', 'league')).toEqual([{ name: 'Otters', league: 'junior' }]);
    expect(await db.rows(Player, 'teamId')).toEqual([{ teamId: 1 }]);
  });

  it('waits for a rule of your own that has the name of one of its own', async () => {
    expect(faults(await refusal(sync(Alias, { name: 'taken' })))).toEqual(['invalid_value at name']);
    expect(await db.rows(Alias)).toEqual([]);
  });

  it('reports every fault once, by path, in the decorator’s words', async () => {
    const players = [
      { handle: 'keeper', shirt: 1 },
      { handle: 'admin', shirt: 100 },
    ];

    const error = await refusal(
      sync(Team, [
        { name: 'Otters', contact: 'nobody' },
        { name: 'O', players },
      ]),
    );

    expect(faults(error).sort()).toEqual([
      'invalid_value at [0].contact',
      'invalid_value at [1].name',
      'invalid_value at [1].players[1].handle',
      'invalid_value at [1].players[1].shirt',
    ]);
    expect(error.issues.find(({ path }) => path === '[1].name')?.message).toContain('Give the team a longer name.');
    expect(await db.rows(Team)).toEqual([]);
  });

  it('reports its faults together with values that cannot be read', async () => {
    const error = await refusal(sync(Team, { name: 'O', players: [{ handle: 'keeper', shirt: 'one' }] }));

    expect([...new Set(faults(error))].sort()).toEqual(['invalid_value at name', 'invalid_value at players[0].shirt']);
  });

  it('checks a new row whole', async () => {
    const error = await refusal(sync(Team, { players: [{ handle: 'keeper' }] }));

    expect(faults(error).sort()).toEqual(['invalid_value at name', 'invalid_value at players[0].shirt']);
  });

  it('checks a value that replaces a default', async () => {
    expect(faults(await refusal(sync(Team, { name: 'Otters', league: 'pro' })))).toEqual(['invalid_value at league']);
  });

  it('checks a stored row only on what is sent', async () => {
    await db.manager.save(Team, { name: 'O' });

    await sync(Team, { id: 1, league: 'senior' });
    const error = await refusal(sync(Team, { id: 1, contact: 'nobody' }));

    expect(faults(error)).toEqual(['invalid_value at contact']);
    expect(await db.rows(Team, 'league', 'contact')).toEqual([{ league: 'senior', contact: null }]);
  });

  it('takes a row matched by natural key as stored, and one that is not as new', async () => {
    await db.manager.save(Team, { name: 'Otters', contact: 'otters@example.com' });
    const payload = [{ contact: 'otters@example.com' }, { contact: 'herons@example.com' }];

    expect(faults(await refusal(sync(Team, payload, { uniqueBy: 'contact' })))).toEqual(['invalid_value at [1].name']);
  });

  it('checks a null that is sent for a stored row', async () => {
    await db.manager.save(Team, { name: 'Otters' });

    expect(faults(await refusal(sync(Team, { id: 1, name: null })))).toEqual(['invalid_value at name']);
  });

  it('sees coerced values as the column’s type', async () => {
    await sync(Team, { name: 'Otters', players: [{ handle: 'keeper', shirt: ' 99 ' }] });

    expect(await db.rows(Player, 'shirt')).toEqual([{ shirt: 99 }]);
  });

  it('checks entity instances too', async () => {
    const team = Object.assign(new Team(), { name: 'O' });

    expect(faults(await refusal(sync(Team, team)))).toEqual(['invalid_value at name']);
  });

  it('is turned off by validate: false', async () => {
    await sync(Team, { name: 'O' }, { validate: false });

    expect(await db.rows(Team, 'name')).toEqual([{ name: 'O' }]);
  });

  it('takes its options from validate', async () => {
    await sync(Venue, { seats: 20 }, { validate: { groups: ['friendly'] } });
    const error = await refusal(sync(Venue, { seats: 30 }, { validate: { groups: ['final'] } }));

    expect(faults(error)).toEqual(['invalid_value at seats']);
    expect(await db.rows(Venue, 'seats')).toEqual([{ seats: 20 }]);
  });
});

describe('class-transformer', () => {
  const email = 'reader@example.com';

  it('runs @Transform once, before validation, and leaves the payload alone', async () => {
    const payload = { readers: [{ email: ' Reader@Example.com ', cents: 2, topic: 'birds' }] };
    const copy = structuredClone(payload);

    await sync(Newsletter, payload);

    expect(await db.rows(Reader, 'email', 'cents', 'topic')).toEqual([{ email, cents: 200, topic: 'birds' }]);
    expect(payload).toEqual(copy);
  });

  it('matches on the transformed key', async () => {
    await sync(Newsletter, { readers: [{ email }] });

    expect(await db.writes(() => sync(Newsletter, { id: 1, readers: [{ email: email.toUpperCase() }] }))).toEqual([]);
  });

  it('leaves alone the properties that were not sent', async () => {
    await db.manager.save(Reader, { email, displayName: 'Reader', cents: 200 });

    await sync(Reader, { id: 1, topic: 'birds' });

    expect(await db.rows(Reader, 'email', 'displayName', 'cents')).toEqual([
      { email, displayName: 'Reader', cents: 200 },
    ]);
  });

  it('reads a property by its exposed name', async () => {
    await sync(Reader, { email, display_name: 'Reader' });

    expect(await db.rows(Reader, 'displayName')).toEqual([{ displayName: 'Reader' }]);
  });

  it('converts by @Type', async () => {
    await sync(Reader, { email, joinedAt: 'Fri, 01 Mar 2024 10:00:00 GMT' });

    expect((await db.manager.findOneByOrFail(Reader, { id: 1 })).joinedAt).toEqual(new Date('2024-03-01T10:00:00Z'));
  });

  it('does not transform an entity instance again', async () => {
    await db.manager.save(Reader, { email, cents: 200 });
    const reader = await db.manager.findOneByOrFail(Reader, { id: 1 });

    expect(await db.writes(() => sync(Reader, reader))).toEqual([]);
  });

  it('keeps an excluded property from being set, but lets its stored value be sent back', async () => {
    await db.manager.save(Reader, { email });

    expect(await db.writes(() => sync(Reader, { id: 1, plan: 'free' }))).toEqual([]);
    expect(faults(await refusal(sync(Reader, { id: 1, plan: 'paid' })))).toEqual(['not_allowed at plan']);
    expect(faults(await refusal(sync(Reader, { email, plan: 'paid' })))).toEqual(['not_allowed at plan']);
    expect(await db.rows(Reader, 'plan')).toEqual([{ plan: 'free' }]);
  });

  it('sets a property that is excluded only from output', async () => {
    await sync(Reader, { email, token: 'abc' });

    expect(await db.rows(Reader, 'token')).toEqual([{ token: 'abc' }]);
  });

  it('is turned off by transform: false', async () => {
    await sync(Reader, { email: 'Reader@example.com', cents: 2 }, { transform: false });

    expect(await db.rows(Reader, 'email', 'cents')).toEqual([{ email: 'Reader@example.com', cents: 2 }]);
  });
});
