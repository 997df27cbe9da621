import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation, VersionColumn } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';

@Entity()
class Feed {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;
  @Column() etag: string;
  @Column('decimal', { precision: 4, scale: 2 }) rating: number;
  @VersionColumn() version: number;
  @Syncable({ uniqueBy: 'url', updateExcept: ['firstTitle'] })
  @OneToMany(() => Entry, (entry) => entry.feed)
  entries: Entry[];
}

@Entity()
class Entry {
  @PrimaryGeneratedColumn() id: number;
  @Column() url: string;
  @Column() title: string;
  @Column() firstTitle: string;
  @ManyToOne(() => Feed, (feed) => feed.entries) feed: Relation<Feed>;
}

const db = useDatabase([Feed, Entry]);
const sync = (payload: any, options?: any): Promise<any> => db.repo<any>(Feed).sync(payload, options);
const feeds = () => db.rows(Feed, 'title', 'etag', 'version');
const entry = (url: string, title: string) => ({ url, title, firstTitle: title });

beforeEach(async () => {
  await db.manager.save(
    Feed,
    [1, 2].map(() => ({ title: 'News', etag: 'a', rating: 4.5 })),
  );
  await db.manager.save(Entry, { ...entry('/one', 'One'), feed: { id: 1 } });
});

describe('ifChanged', () => {
  it('updates the whole of each row in which a listed column differs, and no other row', async () => {
    const payload = [
      { id: 1, title: 'Sport', etag: 'a' },
      { id: 2, title: 'Sport', etag: 'b' },
    ];

    const result = await sync(payload, { ifChanged: ['rating', 'etag'] });

    const expected = [
      { title: 'News', etag: 'a', version: 1 },
      { title: 'Sport', etag: 'b', version: 2 },
    ];
    expect(await feeds()).toEqual(expected);
    expect(result).toMatchObject(expected);
  });

  it.each([{ rating: '4.50' }, {}])('sees no difference in %j', async (row) => {
    expect(await db.writes(() => sync({ id: 1, title: 'Sport', ...row }, { ifChanged: ['rating'] }))).toEqual([]);
  });

  it('does not hold back an insert', async () => {
    await sync({ title: 'Sport', etag: 'b', rating: 1 }, { ifChanged: ['etag'] });

    expect((await feeds())[2]).toEqual({ title: 'Sport', etag: 'b', version: 1 });
  });

  it('does not pass down to relations', async () => {
    await sync({ id: 1, etag: 'b', entries: [{ url: '/one', title: 'First' }] }, { ifChanged: ['etag'] });

    expect(await db.rows(Entry, 'title')).toEqual([{ title: 'First' }]);
  });

  it('applies under relations, where the row that it skips is still kept', async () => {
    await sync({ id: 1, entries: [entry('/one', 'First')] }, { relations: { entries: { ifChanged: ['url'] } } });

    expect(await db.rows(Entry, 'id', 'title')).toEqual([{ id: 1, title: 'One' }]);
  });
});

describe.each([{ updateOnly: ['etag'] }, { updateExcept: ['title', 'rating'] }])('%j', (options) => {
  it('limits an update, but not an insert', async () => {
    const row = { title: 'Sport', etag: 'b', rating: 1 };

    const result = await sync([{ id: 1, ...row }, row], options);

    expect(await feeds()).toEqual([
      { title: 'News', etag: 'b', version: 2 },
      { title: 'News', etag: 'a', version: 1 },
      { title: 'Sport', etag: 'b', version: 1 },
    ]);
    expect(result.map(({ title }: Feed) => title)).toEqual(['News', 'Sport']);
  });

  it('writes nothing when only other columns differ', async () => {
    expect(await db.writes(() => sync({ id: 1, title: 'Sport', etag: 'a' }, options))).toEqual([]);
  });

  it('reports only what was written', async () => {
    const { changes } = await sync({ id: 1, title: 'Sport', etag: 'b' }, { ...options, report: true });

    expect(changes).toMatchObject([{ kind: 'update', fields: { etag: { from: 'a', to: 'b' } } }]);
    expect(changes[0].fields).not.toHaveProperty('title');
  });
});

it('takes updateExcept from a relation’s decorator', async () => {
  await sync({ id: 1, entries: [entry('/one', 'First'), entry('/two', 'Two')] });

  expect(await db.rows(Entry, 'title', 'firstTitle')).toEqual([
    { title: 'First', firstTitle: 'One' },
    { title: 'Two', firstTitle: 'Two' },
  ]);
});

it('watches one column and writes another', async () => {
  await sync({ id: 1, title: 'Sport', etag: 'b' }, { ifChanged: ['etag'], updateOnly: ['title'] });

  expect((await feeds())[0]).toEqual({ title: 'Sport', etag: 'a', version: 2 });
});
