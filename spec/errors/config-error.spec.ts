import {
  Column,
  DataSource,
  Entity,
  JoinColumn,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { EntitySyncer, Syncable, SyncConfigError, SyncError } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';

@Entity()
class Survey {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '' }) title: string;
  @Syncable() @OneToMany(() => Question, (question) => question.survey) questions: Question[];
}

@Entity()
class Question {
  @PrimaryGeneratedColumn() id: number;
  @ManyToOne(() => Survey, (survey) => survey.questions, { nullable: false }) survey: Relation<Survey>;
}

@Entity()
class Poll {
  @PrimaryGeneratedColumn() id: number;
  @Syncable() @Column({ default: '' }) topic: string;
}

@Entity()
@Syncable({ uniqueBy: 'slug' })
class Quiz {
  @PrimaryGeneratedColumn() id: number;
}

@Entity()
class Campaign {
  @PrimaryGeneratedColumn() id: number;
  @Syncable() @OneToOne(() => Survey) @JoinColumn() survey: Survey;
}

const db = useDatabase([Survey, Question, Poll, Quiz, Campaign]);

async function expectConfigError(target: any, payload: object, options: any, culprit: string) {
  let error: any;
  const writes = await db.writes(async () => {
    try {
      await db.repo<any>(target).sync(payload, options);
    } catch (caught) {
      error = caught;
    }
  });

  expect(error).toBeInstanceOf(SyncConfigError);
  expect(error).not.toBeInstanceOf(SyncError);
  expect(error.message).toContain(culprit);
  expect(writes).toEqual([]);
}

describe('a mistake in the options', () => {
  it.each<[object, string]>([
    [{ uniqeBy: 'title' }, 'uniqeBy'],
    [{ strategy: 'merge' }, 'merge'],
    [{ unknown: 'drop' }, 'unknown'],
    [{ maxRows: -1 }, 'maxRows'],
    [{ maxDepth: NaN }, 'maxDepth'],
    [{ strategy: 'replace' }, 'scope'],
    [{ uniqueBy: 'slug' }, 'slug'],
    [{ uniqueBy: [] }, 'uniqueBy'],
    [{ uniqueBy: 'questions' }, 'questions'],
    [{ uniqueBy: 'title', orUniqueBy: ['slug'] }, 'slug'],
    [{ fields: ['title', 'questions', 'slug'] }, 'slug'],
    [{ updateOnly: ['slug'] }, 'slug'],
    [{ updateExcept: ['slug'] }, 'slug'],
    [{ ifChanged: ['slug'] }, 'slug'],
    [{ scope: { slug: 'lunch' } }, 'slug'],
    [{ relations: { answers: true } }, 'answers'],
    [{ relations: { questions: { orphan: 'delete' } } }, 'orphan'],
    [{ relations: { questions: { position: 'rank' } } }, 'rank'],
    [{ relations: { questions: { orphans: 'detach' } } }, 'detach'],
  ])('is a SyncConfigError that names it: %j', (options, culprit) =>
    expectConfigError(Survey, { title: 'Lunch', questions: [{}] }, options, culprit),
  );
});

describe('a mistake in a decorator', () => {
  it.each([
    ['on a property that is no relation', Poll, {}, 'topic'],
    ['with an unknown column', Quiz, {}, 'slug'],
    ['with no strategy on the side of a one-to-one that holds the key', Campaign, { survey: {} }, 'strategy'],
  ])('is a SyncConfigError at every use: @Syncable %s', async (_, target, payload, culprit) => {
    await expectConfigError(target, payload, {}, culprit);
    await expectConfigError(target, payload, {}, culprit);
  });

  it('does not stop other entities from syncing', async () => {
    await db.repo(Survey).sync({ title: 'Lunch' });

    expect(await db.rows(Survey)).toEqual([{ id: 1, title: 'Lunch' }]);
  });
});

it('refuses a driver that is not supported, and lists those that are', async () => {
  // An empty object stands in for the client package, so nothing can connect.
  const other = new DataSource({ type: 'oracle', driver: {}, entities: [Survey, Question] });
  await (other as any).buildMetadatas();

  const call = async () => new EntitySyncer(other).sync(Survey, { title: 'Lunch' });

  await expect(call).rejects.toThrow(SyncConfigError);
  await expect(call).rejects.toThrow(/"oracle".*postgres, mysql, mariadb, better-sqlite3, sqljs, sqlite, or PGlite/);
});
