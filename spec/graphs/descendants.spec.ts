import {
  AfterRemove,
  Column,
  Entity,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { refusal, useDatabase } from '../../fixtures/harness';

const removed: string[] = [];

@Entity()
class Course {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;
  @Syncable() @OneToMany(() => Module, (module) => module.course) modules: Module[];
}

@Entity()
class Syllabus {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;
}

@Entity()
class Module {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;
  @ManyToOne(() => Course, (course) => course.modules, { nullable: false }) course: Relation<Course>;
  @Syncable() @OneToMany(() => Lesson, (lesson) => lesson.module) lessons: Lesson[];
  @Syncable({ strategy: 'add' }) @OneToMany(() => Review, (review) => review.module) reviews: Review[];
  @Syncable({ strategy: 'replace' }) @OneToOne(() => Syllabus) @JoinColumn() syllabus: Syllabus;

  @AfterRemove() log() {
    removed.push(this.title);
  }
}

@Entity()
class Lesson {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;
  @ManyToOne(() => Module, (module) => module.lessons, { nullable: false }) module: Relation<Module>;

  @Syncable()
  @ManyToMany(() => Topic, (topic) => topic.lessons, { onDelete: 'NO ACTION' })
  @JoinTable({ name: 'lesson_topics' })
  topics: Topic[];

  @AfterRemove() log() {
    removed.push(this.title);
  }
}

@Entity()
class Topic {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;
  @ManyToMany(() => Lesson, (lesson) => lesson.topics) lessons: Lesson[];
}

@Entity()
class Review {
  @PrimaryGeneratedColumn() id: number;
  @ManyToOne(() => Module, (module) => module.reviews) module: Relation<Module>;
}

const db = useDatabase([Course, Syllabus, Module, Lesson, Topic, Review]);
const titles = async (entity: any) => (await db.rows(entity)).map((row) => row.title);
const lessons = async () => (await db.rows(Lesson, 'id', 'moduleId')).map(Object.values);

beforeEach(async () => {
  removed.length = 0;
  await db.manager.insert(Course, [{ title: 'Maths' }, { title: 'Physics' }]);
  await db.manager.insert(Syllabus, { title: 'Algebra outline' });
  await db.manager.insert(Module, [
    { title: 'Algebra', course: { id: 1 }, syllabus: { id: 1 } },
    { title: 'Optics', course: { id: 2 } },
  ]);
  await db.manager.insert(Lesson, [
    { title: 'Groups', module: { id: 1 } },
    { title: 'Rings', module: { id: 1 } },
    { title: 'Lenses', module: { id: 2 } },
  ]);
  await db.manager.insert(Topic, { title: 'Symmetry' });
  await db.manager.insert('lesson_topics', [
    { lessonId: 1, topicId: 1 },
    { lessonId: 3, topicId: 1 },
  ]);
});

describe('removing a row, with no cascade in the database', () => {
  it('removes what it owns and their links, and nothing shared', async () => {
    await db.repo(Course).sync({ id: 1, modules: [] });

    expect(await titles(Module)).toEqual(['Optics']);
    expect(await titles(Lesson)).toEqual(['Lenses']);
    expect(await titles(Syllabus)).toEqual([]);
    expect(await titles(Topic)).toEqual(['Symmetry']);
    expect(await db.rows('lesson_topics')).toEqual([{ lessonId: 3, topicId: 1 }]);
  });

  it('runs the remove listener of each row once', async () => {
    await db.repo(Course).sync({ id: 1, modules: [] });

    expect(removed.sort()).toEqual(['Algebra', 'Groups', 'Rings']);
  });

  it('removes descendants for the delete operation too', async () => {
    await db.repo(Course).sync({ id: 1, modules: { delete: [1] } });

    expect(await titles(Lesson)).toEqual(['Lenses']);
  });

  it('fails rather than remove children that it holds under add', async () => {
    await db.manager.insert(Review, { module: { id: 1 } });
    const before = await db.snapshot();

    expect((await refusal(db.repo(Course).sync({ id: 1, modules: [] }))).code).toBe('constraint');
    expect(await db.snapshot()).toEqual(before);
  });
});

describe('moving a row', () => {
  const giver = { id: 1, modules: [] };
  const taker = { id: 2, modules: [2, 1] };

  it.each([
    ['giver', [giver, taker]],
    ['taker', [taker, giver]],
  ])('keeps its id and its descendants when the %s comes first', async (_, payload) => {
    const before = await db.snapshot();

    await db.repo(Course).sync(payload);

    expect(await db.snapshot()).toEqual({ ...before, module: before.module.map((row) => ({ ...row, courseId: 2 })) });
    expect(removed).toEqual([]);
  });

  it('rescues it from a parent that is being removed', async () => {
    await db.repo(Course).sync({ id: 1, modules: [{ title: 'Group theory', lessons: [1] }] });

    expect(await titles(Module)).toEqual(['Optics', 'Group theory']);
    expect(await lessons()).toEqual([
      [1, 3],
      [3, 2],
    ]);
    expect(await db.rows('lesson_topics')).toHaveLength(2);
  });
});

it('edits, creates and removes at every depth in one call', async () => {
  await db.repo(Course).sync({
    id: 1,
    modules: [
      {
        id: 1,
        lessons: [
          { id: 2, title: 'Fields', topics: [1] },
          { title: 'Ideals', topics: [1] },
        ],
      },
    ],
  });

  expect(await titles(Lesson)).toEqual(['Fields', 'Lenses', 'Ideals']);
  expect(await lessons()).toEqual([
    [2, 1],
    [3, 2],
    [4, 1],
  ]);
  expect((await db.rows('lesson_topics')).map((row) => row.lessonId)).toEqual([2, 3, 4]);
});
