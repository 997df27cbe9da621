import { faults, useDatabase } from '../../fixtures/harness';
import { itBehavesLikeAnyShape, pluck, refused, times, watchEvents } from '../../fixtures/shapes/checks';
import { galleries } from '../../fixtures/shapes/gallery';

describe.each(galleries)('with %s', (_, gallery) => {
  const { Post, Image, Comment, Caption, Tag, Tagging, key, morphRows } = gallery;
  const db = useDatabase(gallery.entities);
  const posts = (): any => db.repo(Post);
  const comments = () => morphRows(db, Comment, 'body');
  const captions = () => morphRows(db, Caption, 'text');
  const [first, second, pretty] = ['1 first Post 1', '2 second Post 1', '3 pretty Image 1'];

  beforeEach(() => gallery.seed(db));

  describe('a morph-many', () => {
    const send = (comments: unknown, policy: object = {}) =>
      posts().sync({ id: key(1), comments }, { relations: { comments: policy } });

    it('gives new rows the type and the generated key of a new owner', async () => {
      const post = await posts().sync({ title: 'Autumn', comments: [{ body: 'leaves' }] });
      expect(await comments()).toEqual([first, second, pretty, `4 leaves Post ${post.id}`]);
      expect(post.comments).toMatchObject([{ id: 4, ownerType: 'Post' }]);
      expect(post.comments[0]).toBeInstanceOf(Comment);
    });

    it('updates, creates and removes under replace', async () => {
      const post = await send([{ body: 'third' }, { id: 2, body: 'edited' }]);
      expect(await comments()).toEqual(['2 edited Post 1', pretty, '4 third Post 1']);
      expect(pluck(post.comments, 'id')).toEqual([4, 2]);
    });

    it('leaves the rows of another type with the same id when emptied', async () => {
      await send([]);
      expect(await comments()).toEqual([pretty]);
    });

    it('keeps unlisted rows under add', async () => {
      const image = await (db.repo(Image) as any).sync({ id: key(1), comments: [{ body: 'sharp' }] });
      expect(await comments()).toEqual([first, second, pretty, '4 sharp Image 1']);
      expect(pluck(image.comments, 'id')).toEqual([4, 3]);
    });

    it('adopts a row with no owner under attach, without editing it', async () => {
      await db.manager.insert(Comment, { body: 'stray' });
      expect(faults(await refused(db, () => send([4])))).toEqual(['not_found at comments[0]']);
      await send([{ id: 4, body: 'edited' }], { strategy: 'attach' });
      expect(await comments()).toEqual([first, second, pretty, '4 stray Post 1']);
    });

    it('takes a row of another type only with transfer', async () => {
      expect(faults(await refused(db, () => send([1, 2, 3])))).toEqual(['not_found at comments[2]']);
      await send([1, 2, 3], { transfer: true });
      expect(await comments()).toEqual([first, second, '3 pretty Post 1']);
    });

    it('moves a row that one owner gives up and another lists', async () => {
      await posts().sync([
        { id: key(2), comments: [2] },
        { id: key(1), comments: [1] },
      ]);
      expect(await comments()).toEqual([first, '2 second Post 2', pretty]);
    });

    it('matches a natural key within the owner', async () => {
      await send([{ body: 'second' }, { body: 'pretty' }], { uniqueBy: 'body' });
      expect(await comments()).toEqual([second, pretty, '4 pretty Post 1']);
    });

    it('clears both columns of a detached orphan', async () => {
      await send([1], { orphans: 'detach' });
      expect(await comments()).toEqual([first, '2 second null null', pretty]);
    });

    it('takes several operations at once, and passes over a non-member', async () => {
      await send({ add: [{ body: 'third' }], update: [{ id: 1, body: 'edited' }], delete: [2, 3] });
      expect(await comments()).toEqual(['1 edited Post 1', pretty, '4 third Post 1']);
    });

    it('refuses a new row whose type column names another owner', async () => {
      const error = await refused(db, () => send([{ body: 'third', ownerType: 'Image', ownerId: key(1) }]));
      expect(error.code).toBe('invalid_value');
    });

    it('syncs the relation alone', async () => {
      const listed = await posts().syncRelated(key(1), 'comments', [2, { body: 'third' }]);
      expect(pluck(listed, 'body')).toEqual(['second', 'third']);
      expect(await comments()).toEqual([second, pretty, '4 third Post 1']);
    });

    itBehavesLikeAnyShape(db, {
      root: Post,
      graph: (title, size) => ({ title, comments: times(size * 2, (index) => ({ body: `comment ${index}` })) }),
      edit: ({ id, comments }) => ({
        id,
        comments: comments.map((row: any, index: number) => (index % 2 ? { body: 'new' } : { ...row, body: 'edited' })),
      }),
      events: times(2, () => ['insert Comment', 'update Comment', 'remove Comment']).flat(),
    });
  });

  describe('a morph-one', () => {
    const [april, tulip] = ['1 April Post 1', '2 A tulip Image 1'];

    it('creates the row where there is none', async () => {
      const post = await posts().sync({ id: key(2), caption: { text: 'July' } });
      expect(await captions()).toEqual([april, tulip, '3 July Post 2']);
      expect(post.caption).toBeInstanceOf(Caption);
    });

    it('updates the row that is there when no key is sent', async () => {
      await posts().sync({ id: key(1), caption: { text: 'May' } });
      expect(await captions()).toEqual(['1 May Post 1', tulip]);
    });

    it('removes the row for null', async () => {
      expect(await posts().syncRelated(key(1), 'caption', null)).toBeNull();
      expect(await captions()).toEqual([tulip]);
    });

    it('replaces the row with that of another owner only with transfer', async () => {
      const payload = { id: key(1), caption: { id: 2 } };
      expect(faults(await refused(db, () => posts().sync(payload)))).toEqual(['not_found at caption']);
      await posts().sync(payload, { relations: { caption: { transfer: true } } });
      expect(await captions()).toEqual(['2 A tulip Post 1']);
    });

    itBehavesLikeAnyShape(db, {
      root: Post,
      graph: (title) => ({ title, caption: { text: title } }),
      edit: ({ id }) => ({ id, caption: { text: 'edited' } }),
      events: ['update Caption'],
    });
  });

  describe('removing an owner', () => {
    it('removes its morph rows, and no shared row', async () => {
      const events = watchEvents(db);
      await posts().sync([{ id: key(2) }], { strategy: 'replace', scope: 'all' });

      expect(await comments()).toEqual([pretty]);
      expect(await captions()).toEqual(['2 A tulip Image 1']);
      expect(await morphRows(db, Tagging)).toEqual(['3 Image 1']);
      expect(await db.rows(Tag)).toHaveLength(3);
      expect(events.filter((event) => event === 'remove Comment')).toHaveLength(2);
    });

    it('removes its morph rows whatever their strategy', async () => {
      await (db.repo(Image) as any).sync([], { strategy: 'replace', scope: { url: 'tulip.png' } });

      expect(await db.rows(Image)).toEqual([]);
      expect(await comments()).toEqual([first, second]);
      expect(await captions()).toEqual(['1 April Post 1']);
      expect(await morphRows(db, Tagging)).toEqual(['1 Post 1', '2 Post 1']);
    });
  });
});
