import { randomBytes } from 'node:crypto';
import { Exclude, Transform } from 'class-transformer';
import {
  AfterLoad,
  Column,
  Entity,
  JoinColumn,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryGeneratedColumn,
  type Relation,
  UpdateDateColumn,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { afterOther, conflicts } from '../../fixtures/editors';
import { faults, refusal, useDatabase } from '../../fixtures/harness';
import { Invoice, invoicing, ours, seedInvoices } from '../../fixtures/invoicing';
import { outcomeOf } from '../../fixtures/invoicing/outcome';
import { json, refused, table, times } from '../../fixtures/shapes/checks';

const salted = {
  to: (text?: string) => text && `${randomBytes(4).toString('hex')}:${text}`,
  from: (text?: string) => text?.slice(9),
};

class Place {
  @Column({ default: '' }) city: string;
  @Column({ default: '' }) street: string;
}

@Entity()
class Desk {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) room: string;
}

@Entity()
class Team {
  @PrimaryGeneratedColumn() id: number;
  @Syncable() @OneToMany(() => Member, (member) => member.team) members: Member[];
}

@Entity()
class Member {
  @PrimaryGeneratedColumn() id: number;
  @Column() @Transform(({ value }) => value.trim()) name: string;
  @Column('simple-json', { nullable: true }) settings: object;
  @Column('decimal', { precision: 8, scale: 2, default: 0 }) rate: string;
  @Column({ transformer: salted }) diary: string;
  @Column({ select: false }) pin: string;
  @Column() @Exclude({ toPlainOnly: true }) token: string;
  @Column('varchar', { unique: true, nullable: true }) email: string | null;
  @Column({ default: 0 }) flags: number;
  @Column(() => Place) place: Place;
  @UpdateDateColumn() updatedAt: Date;
  @ManyToOne(() => Team, (team) => team.members) team: Relation<Team>;
  @Column('int', { nullable: true }) deskId: number | null;
  @Syncable({ strategy: 'replace' }) @OneToOne(() => Desk) @JoinColumn() desk: Desk | null;

  get isAdmin() {
    return Boolean(this.flags & 1);
  }
  set isAdmin(on: boolean) {
    this.flags = on ? this.flags | 1 : this.flags & ~1;
  }

  @AfterLoad() greet() {
    Object.assign(this, { greeting: `Hello, ${this.name}` });
  }
}

const db = useDatabase([...invoicing, Team, Member, Desk]);
const members = (): any => db.repo(Member);
const after = (other: (member: any) => unknown) => afterOther(db, Member, 1, other);
const read = async () => json(await members().findGraph(1));

beforeEach(async () => {
  await db.repo(Team).sync({});
  const member = { name: ' Padded ', settings: { a: 1, b: 1 }, rate: '1.50', diary: 'Dear', pin: '1234', token: 'abc' };
  await db.manager.insert<any>(Member, { ...member, team: { id: 1 } });
});

describe('what counts as a change', () => {
  it('takes a JSON column for one value, and an embedded object for several', async () => {
    const save = await after((member) => [(member.settings.a = 2), (member.place.city = 'Bern')]);
    const error = await refused(db, () => save((member) => (member.settings.b = 2)));
    expect(error.issues).toMatchObject([
      { path: 'settings', params: { sent: { a: 1, b: 2 }, stored: { a: 2, b: 1 } } },
    ]);
    await save((member) => (member.place.street = 'Main'));
    expect(await read()).toMatchObject({ settings: { a: 2, b: 1 }, place: { city: 'Bern', street: 'Main' } });
  });

  it('sees through another spelling, a random salt, a date that the library keeps and what a load hook adds', async () => {
    const save = await after((member) => Object.assign(member, { rate: 2, diary: 'Theirs', name: 'Theirs' }));
    expect(
      await db.writes(() => save((member) => Object.assign(member, { rate: '1.5', updatedAt: '2001-01-01' }))),
    ).toEqual([]);
    await save((member) => [delete member.greeting, (member.diary = 'Theirs')]);
    expect(conflicts(await refused(db, () => save((member) => (member.diary = 'Mine'))))).toEqual(['diary']);
  });

  it('finds no conflict in a stored value that a @Transform or a salt would change', async () => {
    const base = await read();
    await members().sync({ ...base, name: 'Mine', diary: 'Mine' }, { base });
    expect(await read()).toMatchObject({ name: 'Mine', diary: 'Mine' });
  });

  it('does not remove an owned to-one by its key column once someone else has edited it', async () => {
    await members().sync({ id: 1, desk: { room: 'A' } });
    const save = await after((member) => (member.desk.room = 'B'));
    const clear = (member: any) => (member.deskId = null);
    expect(conflicts(await refused(db, () => save(clear)))).toEqual(['deskId']);
    await save(clear, { onConflict: 'stored' });
    expect(await table(db, Desk, 'room')).toEqual([['B']]);
    await save(clear, { onConflict: 'sent' });
    expect(await db.rows(Desk)).toEqual([]);
  });

  it('merges a setter by its getter', async () => {
    await db.manager.update(Member, 1, { flags: 3 });
    await members().sync({ id: 1, isAdmin: false, name: 'Mine' }, { base: { id: 1, isAdmin: false } });
    expect(await table(db, Member, 'flags')).toEqual([[3]]);
    await members().sync({ id: 1, isAdmin: false }, { base: { id: 1, isAdmin: true } });
    expect(await table(db, Member, 'flags')).toEqual([[2]]);
  });

  it('takes entities as the base, and a payload that shares objects with them', async () => {
    const base = (await db.repo(Team).findGraph(1))!;
    await db.manager.update(Member, 1, { rate: '9' });
    await db
      .repo(Team)
      .sync({ ...base, members: [...base.members, { name: 'New', diary: 'x', pin: '', token: '' }] }, { base });
    expect((await table(db, Member, 'rate')).map(Number)).toEqual([9, 0]);
  });
});

describe('a forged base', () => {
  describe.each([
    ['pin', '1234'],
    ['token', 'abc'],
  ])('with a guess at the hidden %s', (name, right) => {
    const calls: [string, (guess: object) => [any, object, object]][] = [
      ['beside a new value', (guess) => [Member, { id: 1, [name]: 'new' }, { base: { id: 1, ...guess } }]],
      ['that is sent back', (guess) => [Member, { id: 1, ...guess }, { base: { id: 1, ...guess }, report: true }]],
      ['outside fields', (guess) => [Member, { id: 1, ...guess }, { base: { id: 1, ...guess }, fields: ['name'] }]],
      [
        'in a row that is left out',
        (guess) => [Team, { id: 1, members: [] }, { base: { members: [{ id: 1, ...guess }] } }],
      ],
    ];

    it.each(calls)('%s ends the same whether or not that is right', async (_, callWith) => {
      const outcomes = [];
      for (const guess of [right, 'wrong']) {
        const [target, payload, options] = callWith({ [name]: guess });
        const { issues, tables } = await outcomeOf(db, (syncer) => syncer.sync(target, payload, options));
        outcomes.push({ issues, rows: tables.member.map((row) => [row.pin, row.token]) });
      }
      expect(outcomes[0]).toEqual({ ...outcomes[1], issues: undefined });
    });
  });

  it('is shown no hidden column in a conflict, and cannot name a row by one', async () => {
    const save = (own: object, options = {}) =>
      db.repo(Team).sync({ id: 1, members: [] }, { ...options, base: { members: [own] } });
    const { issues } = await refused(db, () => save({ id: 1, name: 'Other' }));
    expect(issues[0].params.stored).toMatchObject({ name: ' Padded ' });
    expect(JSON.stringify(issues)).not.toMatch(/1234|abc|pin|token/);

    for (const pin of ['1234', 'wrong']) {
      const error = await refused(db, () => save({ pin }, { relations: { members: { uniqueBy: 'pin' } } }));
      expect(faults(error)).toEqual(['invalid_value at base.members[0]']);
    }
  });

  it("learns nothing of another parent's row by a guess at its natural key", async () => {
    await members().sync({ id: 1, email: 'right', desk: { room: 'right' } });
    await db.repo(Team).sync({ members: [{ name: 'Own', diary: 'x', pin: '', token: '', desk: { room: 'own' } }] });
    const answers = async (guess: string) => {
      const calls = [
        () =>
          db
            .repo(Team)
            .sync(
              { id: 2, members: [1] },
              { relations: { members: { uniqueBy: 'email' } }, base: { members: [{ email: guess }] } },
            ),
        () =>
          members().sync(
            { id: 2, desk: null },
            { relations: { desk: { uniqueBy: 'room' } }, base: { desk: { room: guess } } },
          ),
      ];
      const issues = [];
      for (const call of calls) issues.push((await refused(db, call)).issues);
      return JSON.stringify(issues).replaceAll(guess, 'guess');
    };
    expect(await answers('right')).toEqual(await answers('wrong'));
  });

  describe('among tenants', () => {
    beforeEach(() => seedInvoices(db));
    const outcome = (payload: object, options: object) =>
      outcomeOf(db, (syncer) => syncer.sync(Invoice, payload, options));

    it.each(['error', 'sent', 'stored'])(
      "learns nothing of another parent's or tenant's row under '%s'",
      async (onConflict) => {
        const calls = (id: number, name: string): [object, unknown][] => [
          [
            { id: 2, lines: [{ id, name: 'Mine' }] },
            { id: 2, lines: [{ id, name }] },
          ],
          [
            { id: 2, lines: [{ id, name }] },
            { id: 2, lines: [{ id, name }] },
          ],
          [
            { id: 2, lines: [] },
            { id: 2, lines: [{ id, name, discounts: [] }] },
          ],
          [
            { id: 2, lines: [{ id, name: 'Mine' }] },
            [
              { id: 2, lines: [] },
              { id: 1, lines: [{ id, name }] },
            ],
          ],
        ];
        const answers = async (id: number, name: string) => {
          const all = [];
          for (const [payload, base] of calls(id, name)) {
            const { issues, tables } = await outcome(payload, { ...ours, base, onConflict });
            all.push({ issues, lines: tables.line.map((line) => [line.invoiceId, line.name]) });
          }
          return JSON.stringify(all).replaceAll(`"id":${id},"name":"${name}"`, 'guess').replaceAll(`"id":${id}`, 'id');
        };
        const missing = await answers(999, 'Wrong');
        for (const id of [1, 3]) {
          for (const name of [`Line ${id}`, 'Wrong']) expect(await answers(id, name)).toEqual(missing);
        }
      },
    );

    it('removes nothing that the payload could not', async () => {
      const base = { id: 2, lines: [{ id: 1 }, { id: 3 }], tags: [1, 3], payments: [{ id: 1 }] };
      expect(await db.writes(() => db.repo(Invoice).sync({ id: 2, lines: [], tags: [] }, { ...ours, base }))).toEqual(
        [],
      );
      const adding = { relations: { lines: { strategy: 'add' } }, base: { id: 1, lines: [{ id: 1 }] } } as const;
      expect(await db.writes(() => db.repo(Invoice).sync({ id: 1, lines: [] }, adding))).toEqual([]);
    });
  });

  it("has the payload's limits, which are checked before any statement", async () => {
    const save = (base: object, options: object) => refusal(db.repo(Team).sync({ id: 1 }, { base, ...options }));
    const statements = await db.statements(async () => {
      expect(faults(await save({ members: times(11, (id) => ({ id })) }, { maxRows: 10 }))).toEqual(['limit at base']);
      expect(faults(await save({ members: [{ id: 1 }] }, { maxDepth: 0 }))).toEqual(['limit at base.members[0]']);
    });
    expect(statements).toEqual([]);
  });

  it.each<[unknown, string]>([
    ['nonsense', 'invalid_value at base'],
    [{ data: { id: 1 } }, 'unknown_field at base.data'],
    [{ members: 'none' }, 'invalid_value at base.members'],
    [{ members: { add: [] } }, 'invalid_value at base.members'],
    [{ members: [{ name: 'No key' }] }, 'invalid_value at base.members[0]'],
    [{ members: [{ id: 1, rate: 'high' }] }, 'invalid_value at base.members[0].rate'],
  ])('is refused if it is %j', async (base, fault) => {
    expect(faults(await refused(db, () => db.repo(Team).sync({ id: 1, members: [] }, { base } as any)))).toEqual([
      fault,
    ]);
  });

  it('is no obstacle to a new root', async () => {
    const values = { diary: 'x', pin: '', token: '' };
    await members().sync({ name: 'First', ...values }, { base: {} });
    await members().sync({ name: 'Second', ...values }, { base: {}, uniqueBy: 'name' });
    await members().sync({ name: 'Third', ...values }, { base: null });
    expect((await table(db, Member, 'name')).flat().slice(1)).toEqual(['First', 'Second', 'Third']);
  });
});
