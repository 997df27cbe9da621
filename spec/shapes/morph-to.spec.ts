import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { MorphMany, MorphTo, Syncable } from 'typeorm-syncable';
import { faults, useDatabase } from '../../fixtures/harness';
import { itBehavesLikeAnyShape, json, pluck, refused, store, table } from '../../fixtures/shapes/checks';
import { galleries } from '../../fixtures/shapes/gallery';

describe.each(galleries)('a morph-to with %s', (_, gallery) => {
  const { Post, Image, Comment, Tag, key } = gallery;
  const db = useDatabase(gallery.entities);
  const comments = (): any => db.repo(Comment);
  const stored = () => gallery.morphRows(db, Comment);

  beforeEach(() => gallery.seed(db));

  it('links rows to owners of different types, and returns each as its own class', async () => {
    const result = await comments().sync([
      { body: 'warm', owner: { type: 'Post', id: key(2) } },
      { body: 'sharp', owner: { type: 'Image', id: key(1) } },
    ]);
    expect((await stored()).slice(3)).toEqual(['4 Post 2', '5 Image 1']);
    expect(result[0].owner).toBeInstanceOf(Post);
    expect(result[1].owner).toBeInstanceOf(Image);
    expect(pluck(result, 'owner')).toMatchObject([
      { type: 'Post', id: key(2), title: 'Summer' },
      { type: 'Image', id: key(1), url: 'tulip.png' },
    ]);
  });

  it('changes the type when the id stays the same', async () => {
    await comments().sync({ id: 1, owner: { type: 'Image', id: key(1) } });
    expect(await stored()).toEqual(['1 Image 1', '2 Post 1', '3 Image 1']);
  });

  it('takes an instance of a listed class, and adds nothing to it', async () => {
    const owner = await db.manager.findOneByOrFail(Image, { id: key(1) });
    await comments().sync({ id: 1, owner });
    expect((await stored())[0]).toBe('1 Image 1');
    expect(owner).not.toHaveProperty('type');
  });

  it('takes the type from an accessor', async () => {
    const owner = new (class {
      id = key(1);
      get type() {
        return 'Image';
      }
    })();
    await comments().sync({ id: 1, owner });
    expect((await stored())[0]).toBe('1 Image 1');
  });

  it('writes nothing for the same key spelled another way, and never edits the owner', async () => {
    const owner = { type: 'Post', id: String(key(1)).toUpperCase(), title: 'Edited' };
    expect(await db.writes(() => comments().sync({ id: 1, owner }))).toEqual([]);
  });

  it('clears both columns for null, and keeps the owner', async () => {
    expect((await comments().sync({ id: 3, owner: null })).owner).toBeNull();
    expect((await stored())[2]).toBe('3 null null');
    expect(await db.rows(Image)).toHaveLength(1);
  });

  it('creates the owner under add', async () => {
    const { owner } = await comments().sync(
      { id: 1, owner: { type: 'Post', title: 'Autumn' } },
      { relations: { owner: { strategy: 'add' } } },
    );
    expect((await db.manager.findOneByOrFail(Post, { title: 'Autumn' })).id).toBe(owner.id);
    expect((await stored())[0]).toBe(`1 Post ${owner.id}`);
  });

  it.each([
    ['an entity that is not listed', { type: 'Tag', id: key(1) }],
    ['a type that is no entity', { type: 'Video', id: key(1) }],
    ['a type that every object inherits', { type: 'constructor', id: key(1) }],
    ['an instance of a class that is not listed', Object.assign(new Tag(), { id: 1 })],
    ['an object with no type', { id: key(1) }],
    ['a bare key', key(1)],
  ])('refuses %s', async (_, owner) => {
    const error = await refused(db, () => comments().sync({ body: 'warm', owner }));
    expect(error).toMatchObject({ code: 'invalid_value', path: expect.stringMatching(/^owner/) });
  });

  it('looks for the id among rows of the type named', async () => {
    const payload = { id: 1, owner: { type: 'Image', id: key(2) } };
    expect(faults(await refused(db, () => comments().sync(payload)))).toEqual(['not_found at owner']);

    await comments().sync(payload, { relations: { owner: { onMissing: 'ignore' } } });
    expect((await stored())[0]).toBe('1 null null');
  });

  it('holds the type and id columns to the same rules', async () => {
    const send = (columns: object) => comments().sync({ id: 1, ...columns });
    expect((await refused(db, () => send({ ownerType: 'Tag', ownerId: key(1) }))).code).toBe('invalid_value');
    expect((await refused(db, () => send({ ownerType: 'Image', ownerId: key(2) }))).code).toBe('not_found');

    await send({ ownerType: 'Post', ownerId: key(2) });
    expect((await stored())[0]).toBe('1 Post 2');
  });

  it('checks one column sent alone together with the stored other', async () => {
    expect((await refused(db, () => comments().sync({ id: 3, ownerId: key(2) }))).code).toBe('not_found');
    await comments().sync({ id: 3, ownerType: 'Post' });
    expect((await stored())[2]).toBe('3 Post 1');
  });

  it('links no owner outside the scope, by value or by columns', async () => {
    const options = { relations: { owner: { scope: { id: key(1) } } } };
    for (const link of [{ owner: { type: 'Post', id: key(2) } }, { ownerType: 'Post', ownerId: key(2) }]) {
      expect((await refused(db, () => comments().sync({ id: 1, ...link }, options))).code).toBe('not_found');
    }
  });

  it('syncs the relation alone', async () => {
    const owner = await comments().syncRelated(3, 'owner', { type: 'Post', id: key(2) });
    expect(owner).toMatchObject({ title: 'Summer' });
    expect((await stored())[2]).toBe('3 Post 2');
  });

  itBehavesLikeAnyShape(db, {
    root: Comment,
    graph: (body) => ({ body, owner: { type: 'Post', id: key(2) } }),
    edit: (comment) => ({ ...comment, owner: { type: 'Image', id: key(1) } }),
    events: ['update Comment'],
  });
});

@Entity()
class Article {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;
  @Syncable({ position: 'position' }) @MorphMany(() => Note, 'subject') notes: Note[];
}

@Entity()
class Video {
  @PrimaryGeneratedColumn('uuid') id: string;
  @Column() title: string;
  @Syncable() @MorphMany(() => Note, 'subject') notes: Note[];
}

@Entity()
class Note {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: 0 }) position: number;
  @Column({ name: 'subject_type' }) subjectType: string;
  @Column({ name: 'subject_id' }) subjectId: string;

  @Syncable()
  @MorphTo(() => ({ article: Article, video: Video }), { type: 'subjectType', id: 'subjectId' })
  subject: any;
}

describe('a morph-to with named types, one with an integer key and one with a UUID', () => {
  const db = useDatabase([Article, Video, Note]);
  const notes = (): any => db.repo(Note);
  const video = 'abcdef00-0000-4000-8000-000000000001';
  const subjects = [
    { type: 'article', id: 1 },
    { type: 'video', id: video },
  ];
  const stored = () => table(db, Note, 'subject_type', 'subject_id');
  const rows = subjects.map(({ type, id }) => [type, String(id)]);

  beforeEach(async () => {
    await store(db, Article, { title: 'Tides' });
    await store(db, Video, { id: video, title: 'Waves' });
  });

  it('stores and returns the name', async () => {
    const result = await notes().sync(subjects.map((subject) => ({ subject })));
    expect(await stored()).toEqual(rows);
    expect(pluck(result, 'subject')).toMatchObject(subjects);
    expect(await db.writes(() => notes().sync(json(result)))).toEqual([]);
  });

  it('stores the name from the inverse side, and loads by it', async () => {
    await (db.repo(Article) as any).sync({ id: 1, notes: [{}] });
    await (db.repo(Video) as any).sync({ id: video, notes: [{}] });
    expect(await stored()).toEqual(rows);

    const loaded = await notes().loadRelated(await notes().find({ order: { id: 'ASC' } }), 'subject');
    expect(pluck(loaded, 'subject')).toMatchObject(subjects);
  });

  it('keeps the order of the inverse side', async () => {
    await (db.repo(Article) as any).sync({ id: 1, notes: [{}, {}] });
    await (db.repo(Article) as any).sync({ id: 1, notes: [2, {}, 1] });
    expect(pluck(await db.rows(Note), 'position')).toEqual([2, 0, 1]);
  });

  it.each(['Article', '__proto__', 'toString'])('refuses the type %s', async (type) => {
    expect((await refused(db, () => notes().sync({ subject: { type, id: 1 } }))).code).toBe('invalid_value');
  });
});
