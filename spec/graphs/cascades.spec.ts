import {
  Column,
  DeleteDateColumn,
  Entity,
  ForeignKey,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  type Relation,
} from 'typeorm';
import { formatChanges, Syncable } from 'typeorm-syncable';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

const nullable = { type: 'int', nullable: true } as const;
const cascade = { onDelete: 'CASCADE' } as const;

@Entity()
class Employee {
  @PrimaryColumn() id: number;
  @Column({ default: 0 }) grade: number;
  @Column(nullable) teamId: number | null;
  @ManyToOne(() => Team, cascade) team: Relation<Team>;
  @ForeignKey(() => Team, { onDelete: 'SET NULL' }) @Column(nullable) guestOfId: number | null;
}

@Entity()
class Team {
  @PrimaryColumn() id: number;
  @Column(nullable) ownerId: number | null;
  @ManyToOne(() => Employee, cascade) owner: Relation<Employee>;
  @ForeignKey(() => Team, cascade) @Column(nullable) parentId: number | null;
}

@Entity()
class Topic {
  @PrimaryColumn() id: number;
  @Syncable() @OneToMany(() => Comment, (comment) => comment.topic) comments: Comment[];
  @Syncable() @OneToMany(() => Draft, (draft) => draft.topic) drafts: Draft[];
  @Syncable() @ManyToMany(() => Flag) @JoinTable({ name: 'topic_flags' }) flags: Flag[];
}

@Entity()
class Comment {
  @PrimaryColumn() id: number;
  @Column({ default: '' }) text: string;
  @Column({ default: 0 }) place: number;
  @ManyToOne(() => Topic, (topic) => topic.comments) topic: Relation<Topic>;
  @Column(nullable) replyToId: number | null;
  @ManyToOne(() => Comment, cascade) replyTo: Relation<Comment>;
}

@Entity()
class Draft {
  @PrimaryColumn() id: number;
  @ManyToOne(() => Topic, (topic) => topic.drafts, { ...cascade, nullable: false }) topic: Relation<Topic>;
  @Column(nullable) commentId: number | null;
  @ManyToOne(() => Comment, cascade) comment: Relation<Comment>;
  @DeleteDateColumn() deletedAt: Date | null;
}

@Entity()
class Flag {
  @PrimaryColumn() id: number;
}

const db = useDatabase([Employee, Team, Topic, Comment, Draft, Flag]);
const everything = { strategy: 'replace', scope: 'all' } as const;
const ids = async (entity: any) => (await db.rows(entity)).map(({ id }) => id);
const withIds = (...list: number[]) => list.map((id) => ({ id }));

async function refusedWhole(call: () => Promise<unknown>) {
  const before = await db.snapshot();
  const error = await refusal(call());
  expect(await db.snapshot()).toEqual(before);
  return error;
}

describe.each([1, 3])('an employee who owns the team of others, %i teams up,', (depth) => {
  const members = [2, 3, 4, 5, 6];

  beforeEach(async () => {
    await db.manager.insert(Employee, { id: 1 });
    for (let id = 1; id <= depth; id++) {
      await db.manager.insert(Team, id > 1 ? { id, parentId: id - 1 } : { id, ownerId: 1 });
    }
    await db.manager.insert(Team, { id: 9 });
    await db.manager.insert(
      Employee,
      members.map((id) => ({ id, teamId: depth })),
    );
  });

  describe.each<[string, (rows: any[], options?: object) => Promise<any>]>([
    ['sync', (rows, options) => db.repo(Employee).sync(rows, { ...everything, ...options })],
    ['massSync', (rows, options) => db.repo(Employee).massSync(rows, { ...everything, chunkSize: 2, ...options })],
  ])('in a root replace by %s,', (_, replace) => {
    it.each([false, true])('is not removed while they are listed (dryRun: %s)', async (dryRun) => {
      expect((await refusedWhole(() => replace(withIds(...members), { dryRun }))).code).toBe('duplicate_input');
    });

    it('is not removed while a new row joins the team', async () => {
      const error = await refusedWhole(() => replace([{ id: 7, teamId: depth }]));
      expect(error.code).toBe('duplicate_input');
    });

    it('is removed once they move to another team', async () => {
      const moved = members.map((id) => ({ id, teamId: 9 }));
      await replace(moved, { dryRun: true });
      await replace(moved);
      expect([await db.rows(Employee, 'id', 'teamId'), await ids(Team)]).toEqual([moved, [9]]);
    });

    it('is not removed while a listed row points at the team in the input', async () => {
      await db.manager.insert(Employee, { id: 7, guestOfId: depth });
      expect((await refusedWhole(() => replace([{ id: 7, guestOfId: depth }]))).code).toBe('duplicate_input');
    });
  });

  it('leaves a key that the cascade clears NULL in the result', async () => {
    await db.manager.insert(Employee, { id: 7, guestOfId: depth });
    const [guest] = await db.repo(Employee).sync([{ id: 7 }], everything);
    expect([guest.guestOfId, await db.rows(Employee, 'id', 'guestOfId')]).toEqual([null, [{ id: 7, guestOfId: null }]]);
  });

  it('stays when a hook skips the removal of one of them', async () => {
    db.subscribe({ beforeSync: ({ changes, skip }: any) => changes.filter(({ id }: any) => id === 2).forEach(skip) });
    await db.repo(Employee).sync([], { ...everything, maxRemoved: Infinity });
    expect(await ids(Employee)).toEqual([1, 2]);
  });

  it('is not removed by a later batch than the one in which a hook kept one of them', async () => {
    db.subscribe({ beforeSync: ({ changes, skip }: any) => changes.filter(({ id }: any) => id === 2).forEach(skip) });
    const batch = Array.from({ length: 5000 }, (_, at) => at + 2);
    await db.repo(Employee).massSync(withIds(...batch));
    const counts = await db.repo(Employee).massRemove([...batch, 1], { onReject() {} });
    expect([counts.skipped, counts.rejected, await ids(Employee)]).toEqual([1, 1, [1, 2]]);
  });

  it('is not removed when a hook points a listed row at the team', async () => {
    db.subscribe({ beforeInsert: ({ entity }: any) => void (entity.teamId = depth) });
    const error = await refusedWhole(() => db.repo(Employee).sync([{ id: 7 }], everything));
    expect(error.code).toBe('duplicate_input');
  });

  it('shows in a dry run what the database would take along', async () => {
    const before = await db.snapshot();
    const options = { strategy: 'replace', scope: { id: 1 }, dryRun: true } as const;
    const { changes } = await db.repo(Employee).sync([], options);
    expect(changes).toEqual([
      { kind: 'remove', entityName: 'Employee', id: 1, path: '', cascades: { Team: depth, Employee: 5 } },
    ]);
    expect(formatChanges(changes)).toBe(`- remove Employee 1\n    cascades to ${depth} Team, 5 Employee`);
    expect(await db.snapshot()).toEqual(before);
  });
});

describe('comments that reply to one another', () => {
  const sync = (comments: any, options?: any): Promise<any> => db.repo(Topic).sync({ id: 1, comments }, options);

  beforeEach(() => sync([{ id: 1 }, { id: 2, replyToId: 1 }, { id: 3, replyToId: 2 }, { id: 4 }]));

  it.each([2, 3])('refuse to lose the first while number %i is edited', async (id) => {
    const error = await refusedWhole(() => sync({ delete: [1], update: [{ id, text: 'edited' }] }));
    expect(faults(error)).toEqual(['duplicate_input at comments.update[0]']);
  });

  it('refuse to lose the first while the last is only named', async () => {
    expect(faults(await refusedWhole(() => sync({ delete: [1], update: [3] })))).toEqual([
      'duplicate_input at comments.update[0]',
    ]);
  });

  it('keep one that replies elsewhere in the same call', async () => {
    const topic = await sync({ delete: [1], update: [{ id: 3, replyToId: 4 }] });
    expect([topic.comments.map(({ id }: any) => id), await ids(Comment)]).toEqual([
      [3, 4],
      [3, 4],
    ]);
  });

  it.each([undefined, 'place'])(
    'are not returned or reported once they go with the first (position: %s)',
    async (position) => {
      await db.manager.query('UPDATE comment SET place = id');
      const options = { relations: { comments: { position } }, report: true };
      const preview = await sync({ delete: [1] }, { ...options, dryRun: true });
      const result = await sync({ delete: [1] }, options);
      for (const { data, changes } of [preview, result]) {
        expect(data.comments.map(({ id }: any) => id)).toEqual([4]);
        expect(changes.filter(({ id }: any) => id === 2 || id === 3)).toEqual([]);
      }
      expect(await ids(Comment)).toEqual([4]);
    },
  );

  it('count in a dry run under the nearest removal, and not where they are removed themselves', async () => {
    const { changes } = await sync({ delete: [1, 2, 4] }, { dryRun: true });
    expect(changes.map(({ id, cascades }: any) => [id, cascades])).toEqual([
      [1, undefined],
      [2, { Comment: 1 }],
      [4, undefined],
    ]);
  });

  it('refuse to take along a row that the call only soft-removes', async () => {
    await db.repo(Topic).sync({ id: 1, drafts: [{ id: 1, commentId: 3 }] });
    const error = await refusedWhole(() => db.repo(Topic).sync({ id: 1, comments: { delete: [1] }, drafts: [] }));
    expect(faults(error)).toEqual(['constraint at drafts']);
  });
});

it('reports a child with a delete date as removed, where its required key cascades', async () => {
  await db.repo(Topic).sync({ id: 1, drafts: [{ id: 1 }] });
  const { changes } = await db.repo(Topic).sync([], { ...everything, maxRemoved: 1, report: true });
  expect(changes.map(({ kind, entityName }) => `${kind} ${entityName}`)).toEqual(['remove Topic', 'remove Draft']);
  expect(await db.rows(Draft)).toEqual([]);
});

describe('orphans on a many-to-many', () => {
  const options = (orphans: string): any => ({ relations: { flags: { orphans } } });
  const linked = async () => (await db.rows('topic_flags')).map(({ flagId }) => flagId);

  beforeEach(async () => {
    await db.manager.insert(Flag, withIds(1, 2, 3));
    await db.repo(Topic).sync({ id: 1, flags: [1, 2] });
  });

  it.each<[string, (flags: number[], options: any) => Promise<unknown>]>([
    ['sync', (flags, options) => db.repo(Topic).sync({ id: 1, flags }, options)],
    ['massSync', (flags, options) => db.repo(Topic).massSync([{ id: 1, flags }], options)],
    ['syncRelated', (flags, options) => db.repo(Topic).syncRelated(1, 'flags', flags, options.relations.flags)],
  ])("'refuse' keeps %s from leaving a link out", async (_, call) => {
    const error = await refusedWhole(() => call([2, 3], options('refuse')));
    expect([error.code, error.message]).toEqual(['not_allowed', expect.stringContaining('A stored Flag')]);
    await call([1, 2, 3], options('refuse'));
    expect(await linked()).toEqual([1, 2, 3]);
  });

  it("'refuse' lets a link be detached by name", async () => {
    await db.repo(Topic).sync({ id: 1, flags: { detach: [1] } }, options('refuse'));
    expect(await linked()).toEqual([2]);
  });

  it.each(['delete', 'detach'])("'%s' deletes the link, and keeps the shared row", async (orphans) => {
    await db.repo(Topic).sync({ id: 1, flags: [2] }, options(orphans));
    expect([await linked(), await ids(Flag)]).toEqual([[2], [1, 2, 3]]);
  });
});
