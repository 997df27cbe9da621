import {
  AfterInsert,
  BeforeInsert,
  BeforeUpdate,
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
  UpdateDateColumn,
} from 'typeorm';
import { EntitySyncer, Syncable } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';

const announced: number[] = [];

@Entity()
class Keyword {
  @PrimaryGeneratedColumn() id: number;
  @Column() word: string;
}

@Entity()
class Site {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Syncable() @OneToMany(() => Page, (page) => page.site) pages: Page[];
  @Syncable() @ManyToMany(() => Keyword) @JoinTable({ name: 'site_keywords' }) keywords: Keyword[];
}

@Entity()
class Page {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;
  @Column({ default: '' }) slug: string;
  @UpdateDateColumn() updatedAt: Date;
  @ManyToOne(() => Site, (site) => site.pages, { nullable: false }) site: Relation<Site>;

  @BeforeInsert()
  @BeforeUpdate()
  deriveSlug() {
    this.slug = this.title.toLowerCase().replaceAll(' ', '-');
  }

  @AfterInsert()
  announce() {
    announced.push(this.id);
  }
}

const db = useDatabase([Keyword, Site, Page]);
const longAgo = new Date('2020-01-01T00:00:00Z');
const hooks = ['Insert', 'Update', 'Remove'].flatMap((name) => [`before${name}`, `after${name}`]);
const column = async (name: string) => (await db.rows(Page)).map((page) => page[name]);

/** Changes Home, keeps About, drops Legal and adds Contact. */
const edit = { id: 1, pages: [{ id: 1, title: 'Start Here' }, { id: 2, title: 'About' }, { title: 'Contact Us' }] };

/** Records every row event as `hook Table`. */
function audit() {
  const log: string[] = [];
  db.subscribe(
    Object.fromEntries(
      hooks.map((hook) => [hook, (event: any) => void log.push(`${hook} ${event.metadata.tableName}`)]),
    ),
  );
  return log;
}

function onPage(hook: string, handler: (event: any) => unknown = () => {}) {
  const spy = jest.fn(handler);
  db.subscribe({ listenTo: () => Page, [hook]: spy });
  return spy;
}

beforeEach(async () => {
  announced.length = 0;
  await db.manager.insert(Site, { name: 'Docs' });
  await db.manager.insert(
    Page,
    ['Home', 'About', 'Legal'].map((title) => ({
      title,
      slug: title.toLowerCase(),
      updatedAt: longAgo,
      site: { id: 1 },
    })),
  );
  await db.manager.insert(Keyword, [{ word: 'guide' }, { word: 'manual' }]);
  await db.manager.insert('site_keywords', { siteId: 1, keywordId: 1 });
});

describe('subscribers', () => {
  it('get the true event for each changed row, and none for the rest', async () => {
    const log = audit();

    await db.repo(Site).sync(edit);

    expect(log.sort()).toEqual(hooks.map((hook) => `${hook} page`).sort());
  });

  it('get nothing when nothing differs', async () => {
    const log = audit();

    await db.repo(Site).sync({ id: 1, name: 'Docs', pages: [1, { id: 2, title: 'About' }, 3], keywords: [1] });

    expect(log).toEqual([]);
  });

  it('get old and new values and the changed columns of an update', async () => {
    const afterUpdate = onPage('afterUpdate');

    await db.repo(Site).sync(edit);

    const [[{ entity, databaseEntity, updatedColumns }]] = afterUpdate.mock.calls;
    expect(entity).toBeInstanceOf(Page);
    expect(entity).toMatchObject({ id: 1, title: 'Start Here' });
    expect(databaseEntity).toMatchObject({ id: 1, title: 'Home', slug: 'home' });
    const names = updatedColumns.map((column: any) => column.propertyName);
    expect(names.filter((name: string) => name !== 'updatedAt').sort()).toEqual(['slug', 'title']);
  });

  it('get the generated id after an insert', async () => {
    const seen: unknown[] = [];
    onPage('afterInsert', ({ entity }) => void seen.push([entity.constructor, entity.id, entity.title]));

    await db.repo(Site).sync(edit);

    expect(seen).toEqual([[Page, 4, 'Contact Us']]);
  });

  it('get the stored row and its id on removal', async () => {
    const seen: unknown[] = [];
    onPage(
      'beforeRemove',
      ({ entity, databaseEntity, entityId }) => void seen.push([entity.constructor, databaseEntity.title, entityId]),
    );

    await db.repo(Site).sync(edit);

    expect(seen).toEqual([[Page, 'Legal', 3]]);
  });

  it('get inserts and removals of links on the junction', async () => {
    const log = audit();

    await db.repo(Site).sync({ id: 1, keywords: [2] });

    expect(log.filter((line) => line.endsWith('site_keywords')).sort()).toEqual([
      'afterInsert site_keywords',
      'afterRemove site_keywords',
      'beforeInsert site_keywords',
      'beforeRemove site_keywords',
    ]);
  });

  it("read through the transaction's manager: old rows before, new rows after", async () => {
    const seen: unknown[] = [];
    const look = async ({ manager, queryRunner }: any) => {
      seen.push([queryRunner.isTransactionActive, (await manager.findOneBy(Page, { id: 1 })).title]);
    };
    onPage('beforeUpdate', look);
    onPage('afterUpdate', look);

    await db.repo(Site).sync(edit);

    expect(seen).toEqual([
      [true, 'Home'],
      [true, 'Start Here'],
    ]);
  });

  it('have what they change in an asynchronous before-hook stored', async () => {
    onPage('beforeInsert', async ({ entity }) => {
      await new Promise(setImmediate);
      entity.title = 'Reach Us';
    });

    await db.repo(Site).sync(edit);

    expect(await column('title')).toEqual(['Start Here', 'About', 'Reach Us']);
  });

  it.each(hooks)('roll everything back by throwing in %s, and the error comes out as thrown', async (hook) => {
    const before = await db.snapshot();
    const veto = new Error('Veto');
    onPage(hook, () => {
      throw veto;
    });

    await expect(db.repo(Site).sync({ ...edit, name: 'Renamed' })).rejects.toBe(veto);
    expect(await db.snapshot()).toEqual(before);
  });

  it('may sync', async () => {
    onPage('afterInsert', ({ manager, entity }) => new EntitySyncer(manager).sync(Keyword, { word: entity.slug }));

    await db.repo(Site).sync(edit);

    expect((await db.rows(Keyword)).map(({ word }) => word)).toEqual(['guide', 'manual', 'contact-us']);
  });

  it("find the call's data on the query runner", async () => {
    const seen: unknown[] = [];
    onPage('beforeUpdate', ({ queryRunner }) => void seen.push(queryRunner.data.actor));

    await db.repo(Site).sync(edit, { data: { actor: 'editor' } });
    await db.repo(Page).sync({ id: 2, title: 'Team' });

    expect(seen).toEqual(['editor', undefined]);
  });
});

describe('entity listeners', () => {
  it('run for plain JSON, and what they derive is stored and returned', async () => {
    const site = await db.repo(Site).sync(edit);

    expect(await column('slug')).toEqual(['start-here', 'about', 'contact-us']);
    expect(site.pages.map((page) => page.slug)).toEqual(['start-here', 'about', 'contact-us']);
    expect(announced).toEqual([4]);
  });

  it('see stored columns that the payload left out', async () => {
    await db.repo(Page).sync({ id: 1, slug: 'overridden' });

    expect(await column('slug')).toEqual(['home', 'about', 'legal']);
  });
});

describe('the listeners option', () => {
  it('silences subscribers and listeners when false', async () => {
    const log = audit();

    await db.repo(Site).sync(edit, { listeners: false });

    expect([log, announced]).toEqual([[], []]);
    expect(await column('title')).toEqual(['Start Here', 'About', 'Contact Us']);
    expect(await column('slug')).toEqual(['home', 'about', '']);
  });

  it('fires only the hooks that it lists', async () => {
    const log = audit();

    await db.repo(Site).sync(edit, { listeners: ['afterInsert'] });

    expect([log, announced]).toEqual([['afterInsert page'], [4]]);
    expect(await column('slug')).toEqual(['home', 'about', '']);
  });
});

it('moves the update date of changed rows only', async () => {
  await db.repo(Site).sync(edit);

  const [changed, same] = await db.manager.find(Page, { order: { id: 'ASC' } });
  expect(changed.updatedAt.getTime()).toBeGreaterThan(longAgo.getTime());
  expect(same.updatedAt).toEqual(longAgo);
});
