import {
  Column,
  Entity,
  In,
  IsNull,
  JoinTable,
  Like,
  ManyToMany,
  ManyToOne,
  MoreThan,
  Not,
  OneToMany,
  PrimaryGeneratedColumn,
  Raw,
  type Relation,
} from 'typeorm';
import { Syncable, SyncConfigError } from 'typeorm-syncable';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Label {
  @PrimaryGeneratedColumn() id: number;
  @Column() tenantId: number;
  @Column() name: string;
}

@Entity()
class Queue {
  @PrimaryGeneratedColumn() id: number;
  @Column() tenantId: number;
  @Column({ default: 'open' }) state: string;
}

@Entity()
class Ticket {
  @PrimaryGeneratedColumn() id: number;
  @Column() tenantId: number;
  @Column() code: string;
  @Column({ default: 1 }) priority: number;
  @Column('integer', { nullable: true }) queueId: number | null;
  @Syncable({ strategy: 'attach', scope: { state: 'open' } }) @ManyToOne(() => Queue) queue: Queue;
  @Syncable() @ManyToMany(() => Label) @JoinTable({ name: 'labelling' }) labels: Label[];
  @Syncable() @OneToMany(() => Reply, (reply) => reply.ticket) replies: Reply[];
}

@Entity()
class Reply {
  @PrimaryGeneratedColumn() id: number;
  @Column() audience: string;
  @Column({ default: '' }) text: string;
  @ManyToOne(() => Ticket, (ticket) => ticket.replies) ticket: Relation<Ticket>;
}

const db = useDatabase([Label, Queue, Ticket, Reply]);
const sync = (payload: any, options?: any): Promise<any> => db.repo<any>(Ticket).sync(payload, options);
const ids = async (target: any) => (await db.rows(target)).map(({ id }) => id);
const labelIds = async () => (await db.rows('labelling')).map(({ labelId }) => labelId);
const mine = { tenantId: 1 };

async function refusedWithoutWrites(call: () => Promise<unknown>) {
  const before = await db.snapshot();
  const error = await refusal(call());
  expect(await db.snapshot()).toEqual(before);
  return error;
}

beforeEach(async () => {
  await db.manager.save(Queue, [{ tenantId: 1 }, { tenantId: 2 }, { tenantId: 1, state: 'closed' }]);
  await db.manager.save(Label, [
    { tenantId: 1, name: 'bug' },
    { tenantId: 2, name: 'urgent' },
  ]);
  await db.manager.save(Ticket, [
    { tenantId: 1, code: 'A', priority: 1, queueId: 1 },
    { tenantId: 1, code: 'B', priority: 5, queueId: null },
    { tenantId: 2, code: 'A', priority: 9, queueId: 2 },
  ]);
});

describe('a scope of plain equalities on a root', () => {
  it('hides a row outside it as if it did not exist', async () => {
    const foreign = await refusedWithoutWrites(() => sync({ id: 3, priority: 2 }, { scope: mine }));
    await db.manager.delete(Ticket, 3);
    const missing = await refusal(sync({ id: 3, priority: 2 }, { scope: mine }));

    expect(foreign).toMatchObject({ code: 'not_found', statusCode: 404, message: missing.message });
    expect(foreign.issues).toEqual(missing.issues);
  });

  it('matches natural keys inside it, and is filled in on new rows', async () => {
    await sync(
      [
        { code: 'A', priority: 2 },
        { code: 'B', priority: 3 },
      ],
      { scope: { tenantId: 2 }, uniqueBy: 'code' },
    );

    expect(await db.rows(Ticket, 'tenantId', 'code', 'priority')).toEqual([
      { tenantId: 1, code: 'A', priority: 1 },
      { tenantId: 1, code: 'B', priority: 5 },
      { tenantId: 2, code: 'A', priority: 2 },
      { tenantId: 2, code: 'B', priority: 3 },
    ]);
  });

  it('accepts its own value in the payload, as a number or as text', async () => {
    await sync(
      [
        { code: 'C', tenantId: '1' },
        { id: 1, tenantId: 1 },
      ],
      { scope: mine },
    );

    expect((await db.rows(Ticket))[3]).toMatchObject({ code: 'C', tenantId: 1 });
  });

  it.each([
    { id: 1, tenantId: 2 },
    { code: 'C', tenantId: 2 },
  ])('refuses to write %j outside it', async (row) => {
    const error = await refusedWithoutWrites(() => sync([{ code: 'D' }, row], { scope: mine }));

    expect(error).toMatchObject({ code: 'not_allowed', path: expect.stringMatching(/^\[1\]/) });
  });

  it('refuses a row that a listener moves outside it', async () => {
    db.subscribe({ beforeInsert: ({ entity }: any) => void (entity.tenantId = 2) });

    expect((await refusedWithoutWrites(() => sync({ code: 'C' }, { scope: mine }))).code).toBe('not_allowed');
  });

  it('fences the parent of syncRelated when it is a default', async () => {
    const tickets = db.repo<any>(Ticket, { scope: mine });

    const error = await refusedWithoutWrites(() => tickets.syncRelated(3, 'replies', [{ audience: 'public' }]));

    expect(error.code).toBe('not_found');
  });

  it('applies together with the scope in the defaults, which not even “all” lifts', async () => {
    const tickets = db.repo<any>(Ticket, { scope: mine });

    expect((await refusal(tickets.sync({ id: 3, priority: 2 }, { scope: 'all' }))).code).toBe('not_found');
    expect((await refusal(tickets.sync({ id: 3, priority: 2 }, { scope: { tenantId: 2 } }))).code).toBe('not_found');
    await tickets.sync([], { strategy: 'replace', scope: { code: 'A' } });

    expect(await ids(Ticket)).toEqual([2, 3]);
  });
});

describe('what a scope can say', () => {
  it.each<[string, unknown, number[]]>([
    ['an equality', mine, [3]],
    ['two equalities', { tenantId: 1, code: 'A' }, [2, 3]],
    ['a comparison', { priority: MoreThan(4) }, [1]],
    ['In', { priority: In([1, 9]) }, [2]],
    ['an empty In', { priority: In([]) }, [1, 2, 3]],
    ['Not and Like', { code: Not(Like('A%')) }, [1, 3]],
    ['IsNull', { queueId: IsNull() }, [1, 3]],
    ['Raw with a parameter', { priority: Raw((column) => `${column} < :below`, { below: 5 }) }, [2, 3]],
    ['a list of alternatives', [{ tenantId: 2 }, { code: 'B' }], [1]],
    ['a relation’s key', { queue: { id: 2 } }, [1, 2]],
    ['a relation’s column', { queue: { tenantId: 1 } }, [2, 3]],
  ])('removes only the rows within %s', async (_, scope, kept) => {
    await sync([], { strategy: 'replace', scope });

    expect(await ids(Ticket)).toEqual(kept);
  });

  it('removes every unlisted row under “all”', async () => {
    await sync([{ id: 2 }], { strategy: 'replace', scope: 'all' });

    expect(await ids(Ticket)).toEqual([2]);
  });

  // Ticket 1 is inside each of these scopes, and ticket 3 is outside.
  describe.each([
    ['an operator', { priority: In([1, 2]) }, { priority: 2 }, { priority: 3 }],
    ['a list', [{ priority: 1 }, { priority: 2 }], { priority: 2 }, { priority: 3 }],
    ['a condition on a relation', { queue: mine }, { queueId: 1, priority: 2 }, { queueId: 2 }],
    ['a condition that NULL fails', { queueId: Not(2) }, { queueId: 1, priority: 2 }, { queueId: null }],
  ])('with %s', (_, scope, inside, outside) => {
    const fresh = { tenantId: 1, code: 'C' };

    it('writes rows that stay inside', async () => {
      await sync(
        [
          { id: 1, ...inside },
          { ...fresh, ...inside },
        ],
        { scope },
      );

      expect((await db.rows(Ticket)).map(({ priority }) => priority)).toEqual([2, 5, 9, 2]);
    });

    it('does not find a row outside, even if the edit would bring it in', async () => {
      expect((await refusedWithoutWrites(() => sync({ id: 3, ...inside }, { scope }))).code).toBe('not_found');
    });

    it.each([{ id: 1 }, fresh])('refuses to leave %j outside', async (row) => {
      const payload = [
        { ...fresh, ...inside },
        { ...row, ...outside },
      ];

      const error = await refusedWithoutWrites(() => sync(payload, { scope }));

      expect(error).toMatchObject({ code: 'not_allowed', path: expect.stringMatching(/^\[1\]/) });
    });
  });

  it('refuses a new row whose default falls outside', async () => {
    const error = await refusedWithoutWrites(() => sync({ code: 'C' }, { scope: { ...mine, priority: MoreThan(4) } }));

    expect(error.code).toBe('not_allowed');
  });

  it('fills in a relation’s key on new rows', async () => {
    await sync({ code: 'C' }, { scope: { ...mine, queue: { id: 1 } } });

    expect((await db.rows(Ticket))[3]).toMatchObject({ tenantId: 1, queueId: 1 });
  });

  it.each([
    [{}],
    [[]],
    [[mine, {}]],
    [{ tenantId: undefined }],
    [{ code: 'A', tenantId: undefined }],
    [[mine, { tenantId: undefined }]],
    [{ queue: { tenantId: undefined } }],
    [{ queue: {} }],
    [{ tenant: 1 }],
    [undefined],
  ])('refuses %p rather than take it for every row', async (scope) => {
    await expect(sync([], { strategy: 'replace', scope })).rejects.toThrow(SyncConfigError);
    expect(await ids(Ticket)).toEqual([1, 2, 3]);
  });
});

describe('a scope on an owned relation', () => {
  const options = { relations: { replies: { scope: { audience: 'public' } } } };
  beforeEach(() =>
    db.manager.save(
      Reply,
      ['public', 'staff'].map((audience) => ({ audience, ticket: { id: 1 } })),
    ),
  );

  it('replaces the rows inside, fills in new ones and returns no others', async () => {
    const ticket = await sync({ id: 1, replies: [{ text: 'Fixed' }] }, options);

    expect(await db.rows(Reply, 'id', 'audience')).toEqual([
      { id: 2, audience: 'staff' },
      { id: 3, audience: 'public' },
    ]);
    expect(ticket.replies).toMatchObject([{ id: 3 }]);
  });

  it('does not find the parent’s own row outside it', async () => {
    const error = await refusedWithoutWrites(() => sync({ id: 1, replies: [{ id: 2, text: 'Edited' }] }, options));

    expect(faults(error)).toEqual(['not_found at replies[0]']);
  });

  it('does not delete a row outside it by name', async () => {
    await sync({ id: 1, replies: { delete: [1, 2] } }, options);

    expect(await ids(Reply)).toEqual([2]);
  });

  it.each([{ id: 1, audience: 'staff' }, { audience: 'staff' }])('refuses to write %j outside it', async (reply) => {
    expect((await refusedWithoutWrites(() => sync({ id: 1, replies: [reply] }, options))).code).toBe('not_allowed');
  });
});

describe('a scope on a shared relation', () => {
  const options = { relations: { labels: { scope: mine }, queue: { scope: mine } } };

  it('is not inherited from the root', async () => {
    await sync({ id: 1, labels: [2] }, { scope: mine });

    expect(await labelIds()).toEqual([2]);
  });

  it('links no row outside it', async () => {
    const error = await refusedWithoutWrites(() => sync({ id: 1, labels: [1, 2] }, options));

    expect(faults(error)).toEqual(['not_found at labels[1]']);
    expect(error.message).not.toContain('urgent');
  });

  it('unlinks no row outside it', async () => {
    await db.manager.save(Ticket, { id: 1, labels: [{ id: 1 }, { id: 2 }] });

    const ticket = await sync({ id: 1, labels: [] }, options);

    expect(await labelIds()).toEqual([2]);
    expect(ticket.labels).toEqual([]);
  });

  it('creates the tenant’s own row when the name exists only outside', async () => {
    const labels = { scope: mine, strategy: 'add', uniqueBy: 'name' };

    await sync({ id: 1, labels: [{ name: 'urgent' }] }, { relations: { labels } });

    expect((await db.rows(Label))[2]).toEqual({ id: 3, tenantId: 1, name: 'urgent' });
    expect(await labelIds()).toEqual([3]);
  });

  it.each([{ queue: 2 }, { queue: 3 }, { queueId: 2 }, { queueId: 3 }])(
    'holds %j to both the decorator’s scope and the call’s',
    async (link) => {
      const error = await refusedWithoutWrites(() => sync({ id: 2, ...link }, options));

      expect(error).toMatchObject({ code: 'not_found', statusCode: 422 });
    },
  );

  it.each([{ queue: 1 }, { queueId: 1 }])('links %j, which is inside both', async (link) => {
    await sync({ id: 2, ...link }, options);

    expect((await db.rows(Ticket))[1].queueId).toBe(1);
  });
});
