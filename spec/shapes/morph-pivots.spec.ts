import { faults, useDatabase } from '../../fixtures/harness';
import { itBehavesLikeAnyShape, pluck, refused, times } from '../../fixtures/shapes/checks';
import { galleries } from '../../fixtures/shapes/gallery';

describe.each(galleries)('with %s', (_, gallery) => {
  const { Post, Image, Tag, Tagging, key } = gallery;
  const db = useDatabase(gallery.entities);
  const taggings = () => gallery.morphRows(db, Tagging, 'tagId', 'weight');
  const [redPost, greenPost, redImage] = ['1 1 1 Post 1', '2 2 2 Post 1', '3 1 3 Image 1'];
  const targets = async () => [await db.rows(Post), await db.rows(Image), await db.rows(Tag)];

  beforeEach(() => gallery.seed(db));

  describe('a morph-to-many', () => {
    const posts = (): any => db.repo(Post);
    const send = (tags: unknown, policy: object = {}) =>
      posts().sync({ id: key(1), tags }, { relations: { tags: policy } });

    it('updates, adds and removes the pivot rows of its own type', async () => {
      const before = await targets();
      const post = await send([{ name: 'blue' }, { id: 1, pivot: { weight: 9 } }]);
      expect(await taggings()).toEqual(['1 1 9 Post 1', redImage, '4 3 0 Post 1']);
      expect(await targets()).toEqual(before);
      expect(post.tags).toMatchObject([
        { name: 'blue', pivot: { weight: 0 } },
        { name: 'red', pivot: { weight: 9 } },
      ]);
    });

    it('creates an owner, a target and the pivot between them under add', async () => {
      const post = await posts().sync(
        { title: 'Autumn', tags: [{ name: 'amber', pivot: { weight: 5 } }] },
        { relations: { tags: { strategy: 'add' } } },
      );
      expect(await taggings()).toEqual([redPost, greenPost, redImage, `4 4 5 Post ${post.id}`]);
    });

    it('links a target that another type with the same id already has, under attach', async () => {
      const listed = await (db.repo(Image) as any).syncRelated(key(1), 'tags', [2]);
      expect(pluck(listed, 'name')).toEqual(['green']);
      expect(await taggings()).toEqual([redPost, greenPost, redImage, '4 2 0 Image 1']);
    });

    it.each([
      ['an empty list', [], [redImage]],
      ['detach', { detach: [1] }, [greenPost, redImage]],
      ['toggle', { toggle: [1, 3] }, [greenPost, redImage, '4 3 0 Post 1']],
      ['update', { update: [{ id: 1, pivot: { weight: 9 } }] }, ['1 1 9 Post 1', greenPost, redImage]],
    ])('keeps to its own type for %s', async (_, value, expected) => {
      await send(value);
      expect(await taggings()).toEqual(expected);
    });

    it('neither creates nor deletes a target under replace', async () => {
      expect(faults(await refused(db, () => send([{ name: 'amber' }])))).toEqual(['not_found at tags[0]']);
      expect((await refused(db, () => send({ delete: [1] }))).code).toBe('not_allowed');
    });

    itBehavesLikeAnyShape(db, {
      root: Post,
      options: { relations: { tags: { create: true } } },
      graph: (title, size) => ({ title, tags: times(size * 2, (index) => ({ name: `${title} ${index}` })) }),
      edit: ({ id, tags }) => ({
        id,
        tags: [3, ...tags.slice(tags.length / 2).map((tag: any) => ({ id: tag.id, pivot: { weight: tag.id } }))],
      }),
      events: ['insert Tagging', ...times(2, () => ['update Tagging', 'remove Tagging']).flat()],
    });
  });

  describe('a morphed-by-many', () => {
    const tags = (): any => db.repo(Tag);

    it('replaces the owners of one type and leaves the other', async () => {
      const before = await targets();
      const tag = await tags().sync({ id: 1, posts: [{ id: key(2), pivot: { weight: 7 } }] });
      expect(await taggings()).toEqual([greenPost, redImage, '4 1 7 Post 2']);
      expect(await targets()).toEqual(before);
      expect(tag.posts).toMatchObject([{ id: key(2), title: 'Summer', pivot: { weight: 7 } }]);
      expect(tag.posts[0]).toBeInstanceOf(Post);
    });

    it('syncs two types over one pivot table in one payload', async () => {
      await tags().sync({ id: 2, posts: [], images: [key(1)] });
      expect(await taggings()).toEqual([redPost, redImage, '4 2 0 Image 1']);
    });

    it('looks for the id among rows of its type', async () => {
      const error = await refused(db, () => tags().sync({ id: 1, images: [key(2)] }));
      expect(faults(error)).toEqual(['not_found at images[0]']);
    });

    it('keeps unlisted owners under attach', async () => {
      await tags().syncRelated(1, 'posts', [key(2)], { strategy: 'attach' });
      expect(await taggings()).toEqual([redPost, greenPost, redImage, '4 1 0 Post 2']);
    });

    it('takes operations', async () => {
      await tags().sync({
        id: 1,
        posts: { toggle: [key(1), key(2)] },
        images: { update: [{ id: key(1), pivot: { weight: 8 } }] },
      });
      expect(await taggings()).toEqual([greenPost, '3 1 8 Image 1', '4 1 0 Post 2']);
    });

    it('removes the links of every type with a removed row, and no owner', async () => {
      const [posts, images] = await targets();
      await tags().sync([{ id: 2 }, { id: 3 }], { strategy: 'replace', scope: 'all' });
      expect(await taggings()).toEqual([greenPost]);
      expect((await targets()).slice(0, 2)).toEqual([posts, images]);
    });

    itBehavesLikeAnyShape(db, {
      root: Tag,
      options: { relations: { posts: { create: true } } },
      graph: (name, size) => ({ name, posts: times(size * 2, (index) => ({ title: `${name} ${index}` })) }),
      edit: ({ id, posts }) => ({
        id,
        posts: [key(2), ...posts.slice(posts.length / 2).map((post: any) => ({ id: post.id, pivot: { weight: 4 } }))],
      }),
      events: ['insert Tagging', ...times(2, () => ['update Tagging', 'remove Tagging']).flat()],
    });
  });
});
