import { Column, Entity, JoinColumn, OneToOne, PrimaryGeneratedColumn } from 'typeorm';
import { Syncable, SyncConfigError, SyncError } from 'typeorm-syncable';
import { blog, Post, seedBlog, Tag } from '../../fixtures/blog';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

describe('with sound entities', () => {
  const db = useDatabase(blog);

  beforeEach(() => seedBlog(db.manager));

  describe('a SyncError', () => {
    it('is an Error with a code, a path, a status and its issues', async () => {
      const error = await refusal(db.repo(Post).sync({ id: 1, links: [1, 99] }));

      expect(error).toBeInstanceOf(Error);
      expect(error).toMatchObject({ name: 'SyncError', code: 'not_found', path: 'links[1]', statusCode: 422 });
      expect(error.issues).toEqual([
        {
          code: 'not_found',
          path: 'links[1]',
          message: expect.stringMatching(/\S/),
          rule: 'notFound',
          params: {},
          fields: [],
        },
      ]);
    });

    it('is a 404 for a root that is not found', async () => {
      expect(await refusal(db.repo(Post).sync({ id: 99, title: 'Lost' }))).toMatchObject({
        code: 'not_found',
        path: '',
        statusCode: 404,
      });
    });

    it('starts the path with the index where the input is a list', async () => {
      const error = await refusal(
        db.repo(Post).sync([{ id: 1 }, { id: 2, links: [{ url: { nested: true } }] }] as any),
      );

      expect(faults(error)).toEqual(['invalid_value at [1].links[0].url']);
    });

    it('lists every fault', async () => {
      const error = await refusal(db.repo(Post).sync({ id: 1, author: 99, links: [3, 1, 98], tags: [97] }));

      expect(faults(error).sort()).toEqual([
        'not_found at author',
        'not_found at links[0]',
        'not_found at links[2]',
        'not_found at tags[0]',
      ]);
    });

    it('lists no more than 100', async () => {
      const tags = Array.from({ length: 150 }, (_, index) => 1000 + index);

      expect((await refusal(db.repo(Post).sync({ id: 1, tags }))).issues).toHaveLength(100);
    });

    it('suggests the nearest name for an unknown field', async () => {
      const error = await refusal(db.repo(Post).sync({ id: 1, titel: 'Edited' } as any));

      expect(error).toMatchObject({ code: 'unknown_field', path: 'titel', statusCode: 422 });
      expect(error.message).toContain('title');
    });

    it.each([[null], [undefined], [[null]]])('refuses %p as a payload', async (payload) => {
      expect((await refusal(db.repo(Post).sync(payload as any))).code).toBe('invalid_value');
    });

    it("carries the database's error as the cause of a constraint, and no SQL", async () => {
      const error = await refusal(db.repo(Tag).sync({ name: 'red' }));

      expect(error).toMatchObject({ code: 'constraint', statusCode: 409, cause: expect.anything() });
      expect(error.message).not.toMatch(/INSERT INTO/);
    });

    it.each([
      ['in the input', { links: null }],
      ['among the stored rows', { links: [99] }],
      ['by the database', { tags: [{ name: 'red' }] }],
    ])('leaves nothing written when the fault is found %s', async (_, fault) => {
      const before = await db.snapshot();
      const payload: any[] = [
        { id: 1, title: 'Edited', links: [{ url: '/d' }], tags: [] },
        { id: 2, ...fault },
      ];

      await expect(db.repo(Post).sync(payload, { relations: { tags: { create: true } } })).rejects.toBeInstanceOf(
        SyncError,
      );
      expect(await db.snapshot()).toEqual(before);
    });
  });

  it.each([
    ['an unknown option', { stratgy: 'add' }],
    ['an unknown option on a relation', { relations: { links: { orphan: 'delete' } } }],
    ['an unknown strategy', { relations: { links: { strategy: 'merge' } } }],
    ['an unknown operation', { relations: { links: { operations: ['purge'] } } }],
    ['an unknown relation', { relations: { lnks: true } }],
    ['a column opted in as a relation', { relations: { title: true } }],
    ['detaching on a required key', { relations: { links: { orphans: 'detach' } } }],
    ['an unknown UUID version', { uuid: 'v1' }],
    ['replace on a root with no scope', { strategy: 'replace' }],
  ])('throws SyncConfigError before any write for %s', async (_, options: any) => {
    const writes = await db.writes(() =>
      expect(db.repo(Post).sync({ id: 1, title: 'Edited', links: [] }, options)).rejects.toBeInstanceOf(
        SyncConfigError,
      ),
    );

    expect(writes).toEqual([]);
  });
});

describe('with a mistaken decorator', () => {
  @Entity()
  class Memo {
    @PrimaryGeneratedColumn() id: number;
    @Syncable() @Column() text: string;
  }

  @Entity()
  class Engine {
    @PrimaryGeneratedColumn() id: number;
  }

  @Entity()
  class Car {
    @PrimaryGeneratedColumn() id: number;
    @Syncable() @OneToOne(() => Engine) @JoinColumn() engine: Engine;
  }

  const db = useDatabase([Memo, Engine, Car]);

  it.each<[string, any, object]>([
    ['@Syncable on a column', Memo, { text: 'Hello' }],
    ['a one-to-one that holds the key and states no strategy', Car, { engine: {} }],
  ])('throws SyncConfigError at first use for %s', async (_, entity, payload) => {
    await expect(db.syncer.sync(entity, payload)).rejects.toBeInstanceOf(SyncConfigError);
    expect(await db.rows(entity)).toEqual([]);
  });
});
