import {
  BaseEntity,
  Column,
  Entity,
  EntitySchema,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { faults, useDatabase } from '../../fixtures/harness';
import { itBehavesLikeAnyShape, pluck, refused, store, table, times } from '../../fixtures/shapes/checks';

@Entity()
class Survey extends BaseEntity {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;
  @Syncable() @OneToMany(() => Question, (question) => question.survey) questions: Question[];
}

@Entity()
class Question extends BaseEntity {
  @PrimaryGeneratedColumn() id: number;
  @Column() text: string;
  @Column() surveyId: number;
  @ManyToOne(() => Survey, (survey) => survey.questions) survey: Relation<Survey>;
}

describe('a BaseEntity', () => {
  const db = useDatabase([Survey, Question]);
  const surveys = (): any => db.repo(Survey);

  it('is returned with its methods, at every level', async () => {
    const survey = await surveys().sync({ title: 'Lunch', questions: [{ text: 'Soup?' }, { text: 'Salad?' }] });
    await Object.assign(survey.questions[0], { text: 'Stew?' }).save();
    await Object.assign(survey, { title: 'Dinner' }).save();

    expect(await db.rows(Survey)).toEqual([{ id: 1, title: 'Dinner' }]);
    expect(await table(db, Question, 'text', 'surveyId')).toEqual([
      ['Stew?', 1],
      ['Salad?', 1],
    ]);
  });

  it('is accepted as a payload', async () => {
    await surveys().sync(Survey.create({ title: 'Lunch', questions: [{ text: 'Soup?' }] }));
    expect(await db.rows(Question)).toEqual([{ id: 1, text: 'Soup?', surveyId: 1 }]);
  });

  itBehavesLikeAnyShape(db, {
    root: Survey,
    graph: (title, size) => ({ title, questions: times(size, () => ({ text: 'Why?' })) }),
    edit: ({ id, questions }) => ({ id, questions: questions.map(() => ({ text: 'How?' })) }),
    events: times(2, () => ['insert Question', 'remove Question']).flat(),
  });
});

class Project {}

describe.each([
  ['no class', undefined],
  ['a class', Project],
])('an EntitySchema with %s', (_, target) => {
  const id = { type: Number, primary: true, generated: true } as const;
  const project = new EntitySchema<any>({
    name: 'Project',
    target,
    columns: { id, name: { type: String } },
    embeddeds: {
      budget: { schema: new EntitySchema({ name: 'Budget', columns: { hours: { type: Number, default: 0 } } }) },
    },
    relations: {
      tasks: { type: 'one-to-many', target: 'Task', inverseSide: 'project' },
      skills: { type: 'many-to-many', target: 'Skill', joinTable: { name: 'project_skill' } },
    },
  });
  const task = new EntitySchema<any>({
    name: 'Task',
    columns: {
      id,
      title: { type: String },
      rank: { type: Number, default: 0 },
      deletedAt: { type: Date, deleteDate: true, nullable: true },
    },
    relations: {
      project: { type: 'many-to-one', target: 'Project', inverseSide: 'tasks' },
      skill: { type: 'many-to-one', target: 'Skill' },
    },
  });
  const skill = new EntitySchema<any>({ name: 'Skill', columns: { id, name: { type: String } } });

  const db = useDatabase([project, task, skill]);
  const relations = {
    tasks: { position: 'rank', relations: { skill: true } },
    skills: { strategy: 'add', uniqueBy: 'name' },
  };
  const projects = (): any => db.repo(project, { relations });

  beforeEach(async () => {
    await store(db, skill, { name: 'welding' });
    await store(db, project, { name: 'Bridge' });
    await store(db, task, { title: 'Survey', project: { id: 1 } });
  });

  it('syncs the relations that options opt in, at any depth', async () => {
    const result = await projects().sync({
      id: 1,
      budget: { hours: '40' },
      tasks: [{ title: 'Weld', skill: 1 }, 1],
      skills: [{ name: 'welding' }, { name: 'rigging' }],
    });
    expect(await table(db, task, 'title', 'rank', 'projectId', 'skillId')).toEqual([
      ['Survey', 1, 1, null],
      ['Weld', 0, 1, 1],
    ]);
    expect(pluck(await db.rows('project_skill'), 'skillId')).toEqual([1, 2]);
    expect(await db.manager.findOneBy(project, { id: 1 })).toMatchObject({ budget: { hours: 40 } });
    expect(result).toMatchObject({ name: 'Bridge', tasks: [{ id: 2, skill: { name: 'welding' } }, { id: 1 }] });
    expect(result instanceof Project).toBe(target === Project);
  });

  it('refuses a relation that is not opted in', async () => {
    const error = await refused(db, () => (db.repo(project) as any).sync({ id: 1, tasks: [] }));
    expect(faults(error)).toEqual(['unknown_field at tasks']);
  });

  it('can be named to an EntitySyncer by a string', async () => {
    await (db.syncer as any).sync(
      'Project',
      { id: 1, tasks: { add: [{ title: 'Weld' }] } },
      { relations: { tasks: true } },
    );
    expect(pluck(await db.rows(task), 'projectId')).toEqual([1, 1]);
  });

  itBehavesLikeAnyShape(db, {
    root: project,
    options: { relations },
    graph: (name, size) => ({ name, skills: [{ name }], tasks: times(size, () => ({ title: 'Plan', skill: 1 })) }),
    edit: ({ id, tasks }) => ({ id, budget: { hours: 8 }, tasks: tasks.map(() => ({ title: 'Build' })) }),
    events: ['update Project', ...times(2, () => ['insert Task', 'softRemove Task']).flat()],
  });
});
