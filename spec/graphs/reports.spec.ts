import { formatChanges } from 'typeorm-syncable';
import { blog, Link, Post, seedBlog } from '../../fixtures/blog';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

const db = useDatabase(blog);
const edit = { id: 1, title: 'Edited', links: [{ id: 2, url: '/edited' }, { url: '/d' }], tags: [2, 3] };

const changesOf = async (payload: any, options = {}) =>
  (await db.repo(Post).sync(payload, { ...options, report: true })).changes;
const outline = (changes: any[]) =>
  changes.map(({ kind, entityName, path }) => `${kind} ${entityName} at ${path}`).sort();

beforeEach(() => seedBlog(db.manager));

describe('a report', () => {
  it('comes with the data, and the changes are written', async () => {
    const { data, changes } = await db.repo(Post).sync(edit, { report: true });

    expect(data).toBeInstanceOf(Post);
    expect(outline(changes)).toEqual([
      'attach Tag at tags[1]',
      'detach Tag at tags',
      'insert Link at links[1]',
      'remove Link at links',
      'update Link at links[0]',
      'update Post at ',
    ]);
    expect((await db.rows(Link)).map((link) => link.url)).toEqual(['/edited', '/c', '/d']);
  });

  it('is empty when nothing differs', async () => {
    expect(await changesOf({ id: 1, title: 'First', author: 1, links: [2, 1], tags: [2, 1] })).toEqual([]);
  });

  it('gives old and new values of only the fields that changed', async () => {
    const changes = await changesOf({ id: 1, title: 'Edited', status: 'draft' });

    expect(changes).toMatchObject([{ kind: 'update', entityName: 'Post', id: 1, path: '' }]);
    expect(changes[0].fields).toEqual({ title: { from: 'First', to: 'Edited' } });
  });

  it('gives an insert its generated id, its relation and its values', async () => {
    expect(await changesOf([{ id: 2, links: [3, { url: '/d' }] }])).toMatchObject([
      {
        kind: 'insert',
        entityName: 'Link',
        id: 4,
        path: '[0].links[1]',
        relation: 'links',
        fields: { url: { to: '/d' } },
      },
    ]);
  });

  it('shows a changed many-to-one as an update of its holder', async () => {
    expect(await changesOf({ id: 1, author: 3 })).toMatchObject([{ kind: 'update', entityName: 'Post', id: 1 }]);
  });

  it("shows links by the target's name and id", async () => {
    expect(await changesOf({ id: 1, tags: [1, 2, 3] })).toMatchObject([
      { kind: 'attach', entityName: 'Tag', id: 3, relation: 'tags' },
    ]);
    expect(await changesOf({ id: 1, tags: [1, 3] })).toMatchObject([
      { kind: 'detach', entityName: 'Tag', id: 2, relation: 'tags' },
    ]);
  });

  it('shows an adoption as attach and a kept orphan as detach', async () => {
    const changes = await changesOf(
      { id: 1, comments: [1, 4] },
      { relations: { comments: { strategy: 'replace', orphans: 'detach' } } },
    );

    expect(changes.map(({ kind, entityName, id }) => `${kind} ${entityName} ${id}`).sort()).toEqual([
      'attach Comment 4',
      'detach Comment 2',
    ]);
  });

  it('shows a move as attach, not as a removal and an insert', async () => {
    const changes = await changesOf([
      { id: 1, links: [1] },
      { id: 2, links: [3, 2] },
    ]);

    expect(changes).toContainEqual(
      expect.objectContaining({ kind: 'attach', entityName: 'Link', id: 2, path: '[1].links[1]' }),
    );
    expect(changes.filter(({ kind }) => kind === 'remove' || kind === 'insert')).toEqual([]);
  });

  it('is given by syncRelated too', async () => {
    const { data, changes } = await db
      .repo(Post)
      .syncRelated(1, 'links', [{ id: 2, url: '/edited' }], { report: true });

    expect(data).toEqual([{ id: 2, postId: 1, url: '/edited' }]);
    expect(outline(changes)).toEqual(['remove Link at links', 'update Link at links[0]']);
  });
});

describe('a dry run', () => {
  it('sends no write and fires no write event', async () => {
    const hook = jest.fn();
    const hooks = ['Insert', 'Update', 'Remove'].flatMap((name) => [`before${name}`, `after${name}`]);
    db.subscribe(Object.fromEntries(hooks.map((name) => [name, hook])));

    expect(await db.writes(() => db.repo(Post).sync(edit, { dryRun: true }))).toEqual([]);
    expect(hook).not.toHaveBeenCalled();
  });

  it('shows the data and the changes that the real call then makes', async () => {
    const { data, changes } = await db.repo(Post).sync(edit, { dryRun: true });

    expect(data).toMatchObject({
      title: 'Edited',
      links: [{ url: '/edited' }, { url: '/d' }],
      tags: [{ id: 2 }, { id: 3 }],
    });
    expect(changes).toHaveLength(6);
    expect(outline(changes)).toEqual(outline(await changesOf(edit)));
  });

  it('refuses what the real call would', async () => {
    expect(faults(await refusal(db.repo(Post).sync({ id: 1, links: [3] }, { dryRun: true })))).toEqual([
      'not_found at links[0]',
    ]);
  });
});

describe('formatChanges', () => {
  it('names the entity, the id, each field and its old and new value', async () => {
    const text = formatChanges(await changesOf({ id: 2, title: 'Edited', status: 'live' }));

    for (const part of ['Post', '2', 'title', 'Second', 'Edited', 'status', 'draft', 'live']) {
      expect(text).toContain(part);
    }
  });

  it('names removed, linked and new rows', async () => {
    const text = formatChanges(await changesOf({ id: 2, links: [], tags: [1, 2], comments: [{ body: 'New' }] }));

    for (const row of [/Link\b.*3/, /Tag\b.*2/, /Comment\b.*5/]) expect(text).toMatch(row);
  });
});
