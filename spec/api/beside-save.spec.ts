import { IsOptional, IsString } from 'class-validator';
import { BeforeInsert, BeforeUpdate, Column, Entity, EntitySchema, PrimaryGeneratedColumn } from 'typeorm';
import { useDatabase } from '../../fixtures/harness';

const id = { type: Number, primary: true, generated: true } as const;

/** A parent with a list of children, as `save()` would have them declared. */
function family(name: string, cascade: any, orphanedRowAction: any, { softDeletes = false } = {}) {
  const [parent, child] = [`${name}_parent`, `${name}_child`];
  const deletedAt = softDeletes ? { deletedAt: { type: Date, deleteDate: true, nullable: true } } : {};
  return [
    new EntitySchema<any>({
      name: parent,
      columns: { id, name: { type: String } },
      relations: { children: { type: 'one-to-many', target: child, inverseSide: 'parent', cascade } },
    }),
    new EntitySchema<any>({
      name: child,
      columns: { id, name: { type: String }, parentId: { type: Number, nullable: true }, ...deletedAt },
      relations: { parent: { type: 'many-to-one', target: parent, inverseSide: 'children', orphanedRowAction } },
    }),
  ];
}

describe('options that store what save() stores', () => {
  const edit = () => [{ id: 1, name: 'edited' }, { name: 'new' }];
  const cases = [
    ['nullify', family('nullify', true, 'nullify'), { orphans: 'detach' }, edit],
    ['delete', family('delete', true, 'delete'), { strategy: 'replace' }, edit],
    ['delete, with a delete date', family('force', true, 'delete', { softDeletes: true }), { force: true }, edit],
    ['soft-delete', family('soft', true, 'soft-delete', { softDeletes: true }), { strategy: 'replace' }, edit],
    ['disable', family('disable', true, 'disable'), { strategy: 'add' }, edit],
    ['cascading inserts only', family('insert', ['insert'], 'delete'), { updateOnly: [] }, edit],
    ['cascading updates only', family('update', ['update'], 'delete'), { create: false }, () => edit().slice(0, 1)],
    ['no cascade', family('none', false, 'delete'), { create: false, update: false }, () => edit().slice(0, 1)],
  ] as const;
  const db = useDatabase(cases.flatMap(([, entities]) => entities));

  it.each(cases)('for %s', async (_, [Parent, Child], policy, children) => {
    const outcomeOf = async (write: (payload: object) => Promise<unknown>) => {
      await db.clear();
      await db.manager.insert(Parent, { name: 'parent' });
      for (const name of ['listed', 'left out']) await db.manager.insert(Child, { name, parentId: 1 });
      const before = await db.rows(Child);
      await write({ id: 1, children: children() });
      const rows = await db.rows(Child);
      expect(rows).not.toEqual(before);
      return rows.map(({ name, parentId, deletedAt }) => ({ name, parentId, isSoftRemoved: Boolean(deletedAt) }));
    };

    const saved = await outcomeOf((payload) => db.manager.save(Parent, payload));
    const relations = { children: policy };
    expect(await outcomeOf((payload) => db.syncer.sync(Parent, payload, { relations } as any))).toEqual(saved);
  });

  it('leave the ids out of the input, where save() writes them into it', async () => {
    const [Parent, Child] = cases[1][1];
    const [saved, synced] = [1, 2].map(() => ({ name: 'parent', children: [{ name: 'child' }] }));
    await db.manager.save(Parent, saved);
    const result = await db.syncer.sync(Parent, synced, { relations: { children: true } });

    expect(saved).toMatchObject({ id: 1, children: [{ id: 1 }] });
    expect(synced).toEqual({ name: 'parent', children: [{ name: 'child' }] });
    expect(result).toMatchObject({ id: 2, children: [{ id: 2 }] });
    expect(await db.rows(Child, 'parentId')).toEqual([{ parentId: 1 }, { parentId: 2 }]);
  });
});

describe('options that store what save() stores of shared rows', () => {
  const Tag = new EntitySchema<any>({ name: 'tag', columns: { id, name: { type: String } } });
  const tagged = (name: string, cascade: any) =>
    new EntitySchema<any>({
      name,
      columns: { id, tagId: { type: Number, nullable: true } },
      relations: {
        tags: { type: 'many-to-many', target: 'tag', joinTable: { name: `${name}_tags` }, cascade },
        tag: { type: 'many-to-one', target: 'tag', cascade },
      },
    });
  const cases = [
    ['every cascade', tagged('every', true), { create: true, update: true }, true],
    ['cascading inserts only', tagged('inserts', ['insert']), { create: true }, true],
    ['cascading updates only', tagged('updates', ['update']), { update: true }, false],
    ['no cascade', tagged('none', false), true, false],
  ] as const;
  const db = useDatabase([Tag, ...cases.map(([, entity]) => entity)]);

  it.each(cases)('for %s', async (_, Post, policy, hasNewTag) => {
    const outcomeOf = async (write: (payload: object) => Promise<unknown>) => {
      await db.clear();
      await db.manager.save(Tag, [{ name: 'listed' }, { name: 'left out' }, { name: 'main' }]);
      await db.manager.save(Post, { tags: [{ id: 1 }, { id: 2 }] });
      const before = await db.snapshot();
      const tags = [{ id: 1, name: 'edited' }, ...(hasNewTag ? [{ name: 'new' }] : [])];
      await write({ id: 1, tags, tag: { id: 3, name: 'edited too' } });
      const after = await db.snapshot();
      expect(after).not.toEqual(before);
      return after;
    };

    const saved = await outcomeOf((payload) => db.manager.save(Post, payload));
    const relations = { tags: policy, tag: policy };
    expect(await outcomeOf((payload) => db.syncer.sync(Post, payload, { relations } as any))).toEqual(saved);
  });
});

describe('a password that is sent for a stored row', () => {
  const hash = (password: string) => `hashed ${password}`;

  @Entity()
  class HashedOnInsert {
    @PrimaryGeneratedColumn() id: number;
    @Column() password: string;

    @BeforeInsert()
    hashPassword() {
      this.password = hash(this.password);
    }
  }

  @Entity()
  class HashedAlways {
    @PrimaryGeneratedColumn() id: number;
    @Column({ select: false }) passwordHash: string;
    @IsOptional() @IsString() password?: string;

    @BeforeInsert()
    @BeforeUpdate()
    hashPassword() {
      if (this.password) this.passwordHash = hash(this.password);
    }
  }

  const db = useDatabase([HashedOnInsert, HashedAlways]);

  it('is stored as it came where the hook runs only on insert', async () => {
    await db.syncer.sync(HashedOnInsert, [{ password: 'a' }, { password: 'b' }]);
    await db.syncer.sync(HashedOnInsert, { id: 2, password: 'c' });
    expect(await db.rows(HashedOnInsert, 'password')).toEqual([{ password: 'hashed a' }, { password: 'c' }]);
  });

  it('is hashed by a hook for both events, and is in no result', async () => {
    const created = await db.syncer.sync(HashedAlways, [{ password: 'a' }, { password: 'b' }]);
    const edited = await db.syncer.sync(HashedAlways, [{ id: 1 }, { id: 2, password: 'c' }]);
    expect(await db.rows(HashedAlways)).toEqual([
      { id: 1, passwordHash: 'hashed a' },
      { id: 2, passwordHash: 'hashed c' },
    ]);
    expect(JSON.stringify([created, edited])).toBe('[[{"id":1},{"id":2}],[{"id":1},{"id":2}]]');
  });
});
