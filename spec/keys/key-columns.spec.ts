import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Owner {
  @PrimaryGeneratedColumn() id: number;
  @Column() handle: string;
}

@Entity()
class Project {
  @PrimaryGeneratedColumn() id: number;
  @Syncable() @OneToMany(() => Task, (task) => task.project) tasks: Task[];
}

@Entity()
class Task {
  @PrimaryGeneratedColumn() id: number;
  @Column('integer', { nullable: true }) ownerId: number | null;
  @Syncable({ strategy: 'attach' }) @ManyToOne(() => Owner) owner: Owner;
  @Column('integer', { nullable: true }) projectId: number | null;
  @ManyToOne(() => Project, (project) => project.tasks) project: Relation<Project>;
}

const db = useDatabase([Owner, Project, Task]);
const sync = (target: any, payload: any): Promise<any> => db.repo<any>(target).sync(payload);
const stored = { id: 1, ownerId: 1, projectId: 1 };

beforeEach(async () => {
  await db.manager.save(Owner, [{ handle: 'editor' }, { handle: 'reviewer' }, { handle: 'admin' }]);
  await db.manager.save(Project, [{}, {}]);
  await db.manager.save(Task, { ownerId: 1, projectId: 1 });
});

describe('a key column beside its relation', () => {
  const loaded = () => db.manager.findOneOrFail(Task, { where: { id: 1 }, relations: { owner: true } });

  it.each([
    ['the column', { ownerId: 2 }],
    ['the relation', { owner: { id: 2 } }],
    ['both alike', { ownerId: '2', owner: 2 }],
  ])('follows a change to %s', async (_, edit) => {
    const task = await sync(Task, Object.assign(await loaded(), edit));

    expect(await db.rows(Task)).toEqual([{ ...stored, ownerId: 2 }]);
    expect(task).toMatchObject({ ownerId: 2, owner: { id: 2, handle: 'reviewer' } });
  });

  it.each([{ ownerId: null }, { ownerId: '' }, { owner: null }])(
    'is cleared by %j beside the old value',
    async (edit) => {
      const task = await sync(Task, { ...(await loaded()), ...edit });

      expect(await db.rows(Task)).toEqual([{ ...stored, ownerId: null }]);
      expect(task).toMatchObject({ ownerId: null, owner: null });
    },
  );

  it.each([
    ['both differ from what is stored', { id: 1, ownerId: 2, owner: { id: 3 } }],
    ['the row is new', { ownerId: 1, owner: { id: 2 } }],
  ])('is refused when they disagree and %s', async (_, payload) => {
    expect((await refusal(sync(Task, payload))).code).toBe('invalid_value');
    expect(await db.rows(Task)).toEqual([stored]);
  });

  it('is not found, like the relation, when it names no row', async () => {
    expect(await refusal(sync(Task, { id: 1, ownerId: 99 }))).toMatchObject({ code: 'not_found', statusCode: 422 });
    expect(await db.rows(Task)).toEqual([stored]);
  });
});

describe('a key column under the parent that lists the row', () => {
  it('may repeat the parent', async () => {
    await sync(Project, { id: 1, tasks: [{ id: 1, projectId: '1' }, { projectId: 1 }] });

    expect(await db.rows(Task, 'projectId')).toEqual([{ projectId: 1 }, { projectId: 1 }]);
  });

  it('gives way when it is left over from before a move', async () => {
    await sync(Project, [
      { id: 1, tasks: [] },
      { id: 2, tasks: [stored] },
    ]);

    expect(await db.rows(Task)).toEqual([{ ...stored, projectId: 2 }]);
  });

  it('is refused when a new row names another parent', async () => {
    const error = await refusal(sync(Project, { id: 1, tasks: [{ id: 1 }, { projectId: 2 }] }));

    expect(error).toMatchObject({ code: 'invalid_value', path: expect.stringMatching(/^tasks\[1\]/) });
    expect(await db.rows(Task)).toEqual([stored]);
  });

  it.each([2, null])('never moves the row out to %j', async (projectId) => {
    // Refusing and ignoring are both safe.
    await sync(Project, { id: 1, tasks: [{ id: 1, projectId }] }).catch((error) => {
      if (error.code !== 'invalid_value') throw error;
    });

    expect(await db.rows(Task)).toEqual([stored]);
  });
});
