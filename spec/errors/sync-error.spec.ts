import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation, VersionColumn } from 'typeorm';
import { Syncable, SyncConfigError, SyncError } from 'typeorm-syncable';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Page {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '' }) title: string;
  @Column({ default: 0 }) rank: number;
  @VersionColumn() version: number;
  @Syncable() @OneToMany(() => Link, (link) => link.page) links: Link[];
}

@Entity()
class Link {
  @PrimaryGeneratedColumn() id: number;
  @Column({ length: 10 }) url: string;
  @ManyToOne(() => Page, (page) => page.links) page: Relation<Page>;
}

@Entity()
class Stage {
  @PrimaryGeneratedColumn() id: number;
  // TypeORM rejects a required relation to the entity itself, so it is the column that is required.
  @Column() nextId: number;
  @Syncable({ strategy: 'add' }) @ManyToOne(() => Stage) next: Relation<Stage>;
}

const db = useDatabase([Page, Link, Stage]);
const sync = (payload: any, options?: any): Promise<any> => db.repo<any>(Page).sync(payload, options);
const tooLong = { url: '/far/too/long' };

beforeEach(async () => {
  await db.manager.save(Page, [{ title: 'Home' }, { title: 'Draft', rank: 2 }, { title: 'Unreleased', rank: 2 }]);
  await db.manager.save(Link, { url: '/private', page: { id: 3 } });
});

describe('a SyncError', () => {
  it.each<[string, number, unknown, object]>([
    ['invalid_value', 422, { rank: 'first' }, {}],
    ['unknown_field', 422, { titel: 'About' }, {}],
    ['not_allowed', 422, { id: 1, title: 'Start' }, { update: 'refuse' }],
    [
      'duplicate_input',
      422,
      [
        { id: 1, rank: 1 },
        { id: 1, rank: 2 },
      ],
      {},
    ],
    ['not_found', 404, { id: 99 }, {}],
    ['not_found', 404, [{ title: 'About' }, { id: 99 }], {}],
    ['not_found', 422, { id: 1, title: 'Start', links: [{ id: 1 }] }, {}],
    ['stale', 409, { id: 1, version: 9, title: 'Start' }, {}],
    ['ambiguous', 409, { rank: 2 }, { uniqueBy: 'rank' }],
    ['constraint', 409, { title: 'About', links: [{}] }, {}],
    ['limit', 413, [{}, {}], { maxRows: 1 }],
  ])('is %s with status %d for %j', async (code, statusCode, payload, options) => {
    const before = await db.snapshot();

    const error = await refusal(sync(payload, options));

    expect(error).toBeInstanceOf(Error);
    expect(error).not.toBeInstanceOf(SyncConfigError);
    expect(error).toMatchObject({ name: 'SyncError', code, statusCode });
    expect(error.issues).toEqual([
      {
        code,
        path: error.path,
        message: expect.stringMatching(/\w+ \w+/),
        rule: expect.stringMatching(/^\w+$/),
        params: expect.any(Object),
        fields: expect.any(Array),
      },
    ]);
    expect(JSON.stringify([error.message, error.issues])).not.toMatch(/SELECT|INSERT|UPDATE|Draft|Unreleased|private/);
    expect(await db.snapshot()).toEqual(before);
  });

  it('is cycle when new rows need each other through a required key', async () => {
    const first: any = {};
    first.next = { next: first };

    expect(await refusal(db.repo<any>(Stage).sync(first))).toMatchObject({ code: 'cycle', statusCode: 422 });
    expect(await db.rows(Stage)).toEqual([]);
  });

  it('is not wrapped around a listener’s own error', async () => {
    const thrown = new RangeError('No more pages.');
    db.subscribe({ afterInsert: () => Promise.reject(thrown) });

    const error = await sync({ title: 'About' }).catch((caught) => caught);

    expect(error).toBe(thrown);
    expect(error).not.toBeInstanceOf(SyncError);
    expect(await db.rows(Page)).toHaveLength(3);
  });
});

describe('the path of a fault', () => {
  it.each<[string, unknown]>([
    ['rank', { rank: 'first' }],
    ['links[2].url', { links: [{ url: '/a' }, { url: '/b' }, tooLong] }],
    ['[3].links[0].url', [{}, {}, {}, { links: [tooLong] }]],
    ['[1].links[0]', [{}, { links: [null] }]],
    ['links', { links: null }],
    ['links', { links: 'none' }],
    ['[1]', [{}, null]],
    ['[0]', [[{}]]],
    ['', null],
    ['', undefined],
    ['', true],
  ])('is “%s” in %j', async (path, payload) => {
    const error = await refusal(sync(payload));

    expect(error.path).toBe(path);
    expect(faults(error)).toEqual([`invalid_value at ${path}`]);
  });
});

describe('issues', () => {
  it('hold faults of different kinds at once, the error being one of them', async () => {
    const error = await refusal(sync([{ rank: 'first' }, { titel: 'About', links: [tooLong] }]));

    expect(faults(error).sort()).toEqual([
      'invalid_value at [0].rank',
      'invalid_value at [1].links[0].url',
      'unknown_field at [1].titel',
    ]);
    expect(faults(error)[0]).toBe(`${error.code} at ${error.path}`);
  });

  it('hold every row that is not found', async () => {
    const error = await refusal(sync({ id: 1, links: [{ id: 98 }, { url: '/a' }, { id: 99 }] }));

    expect(faults(error)).toEqual(['not_found at links[0]', 'not_found at links[2]']);
  });

  it('stop at 100', async () => {
    const error = await refusal(sync(Array.from({ length: 250 }, () => ({ rank: 'first' }))));

    expect(faults(error)).toEqual(Array.from({ length: 100 }, (_, index) => `invalid_value at [${index}].rank`));
  });
});
