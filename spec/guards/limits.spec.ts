import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { database, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Folder {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '' }) name: string;
  @Column('json', { nullable: true }) settings: any;
  @Column('simple-json', { nullable: true }) view: any;
  @ManyToOne(() => Folder, (folder) => folder.children) parent: Relation<Folder>;
  @Syncable() @OneToMany(() => Folder, (folder) => folder.parent) children: Folder[];
}

const db = useDatabase([Folder]);
const sync = (payload: any, options?: any): Promise<any> => db.repo<any>(Folder).sync(payload, options);
const count = () => db.manager.count(Folder);
const folders = (length: number) => Array.from({ length }, (_, index) => ({ name: `folder ${index}` }));

function nest(levels: number, wrap: (inner: any) => any) {
  let value = {};
  for (let level = 1; level < levels; level++) value = wrap(value);
  return value;
}
const chain = (levels: number) => nest(levels, (child) => ({ children: [child] }));

/** A refusal is quick if the database is never asked. */
async function expectLimit(payload: unknown, options?: object) {
  const statements = await db.statements(async () => {
    expect(await refusal(sync(payload, options))).toMatchObject({ code: 'limit', statusCode: 413 });
  });
  expect(statements.filter((sql) => sql.includes('folder'))).toEqual([]);
}

describe('maxDepth', () => {
  it('lets 100 levels through by default', async () => {
    await sync(chain(100));

    const parents = (await db.rows(Folder)).map(({ parentId }) => parentId);
    expect(parents).toEqual([null, ...Array.from({ length: 99 }, (_, index) => index + 1)]);
  });

  it.each([102, 100_000])('refuses %d levels by default', (levels) => expectLimit(chain(levels)));

  it('counts levels that are nested through operations', () =>
    expectLimit(nest(100_000, (child) => ({ children: { add: [child] } }))));

  it('can be lowered', async () => {
    await expectLimit(chain(5), { maxDepth: 3 });
    await sync(chain(3), { maxDepth: 3 });

    expect(await count()).toBe(3);
  });

  it('can be raised', async () => {
    await sync(chain(300), { maxDepth: 300 });

    expect(await count()).toBe(300);
  });

  describe.each(['settings', 'view'])('in the JSON column %s', (column) => {
    it('refuses deep objects', () => expectLimit({ [column]: nest(100_000, (inner) => ({ inner })) }));

    it('refuses deep lists', () => expectLimit({ [column]: nest(100_000, (inner) => [inner]) }));

    it('refuses a value that contains itself', () => {
      const value: any = {};
      value.left = value.right = value;
      return expectLimit({ [column]: value });
    });

    it('takes a nested value that holds one object twice', async () => {
      // MariaDB's json holds fewer than 32 levels.
      const shared = nest(database === 'mysql' && column === 'settings' ? 25 : 50, (inner) => ({ inner }));

      await sync({ [column]: [shared, shared] });

      expect(await db.manager.find(Folder)).toMatchObject([{ [column]: [shared, shared] }]);
    });
  });

  it('does not look inside an unknown key that it ignores', async () => {
    await sync({ extra: nest(100_000, (inner) => ({ inner })) }, { unknown: 'ignore' });

    expect(await count()).toBe(1);
  });
});

describe('maxRows', () => {
  it('counts the rows of every level, and allows exactly that many', async () => {
    const payload = [{ children: folders(2) }, { children: [{ children: folders(1) }] }];

    await expectLimit(payload, { maxRows: 5 });
    await sync(payload, { maxRows: 6 });

    expect(await count()).toBe(6);
  });

  it('counts bare keys', () => expectLimit({ children: [1, 2, 3, 4] }, { maxRows: 3 }));

  it('refuses more than 500,000 by default', () => expectLimit(Array.from({ length: 500_001 }, () => ({}))));

  it('stops reading the payload once it is past', async () => {
    let read = 0;
    const rows = Array.from({ length: 10_000 }, () => ({
      get name() {
        return `folder ${read++}`;
      },
    }));

    await expectLimit(rows, { maxRows: 10 });

    expect(read).toBeLessThan(100);
  });

  it('applies to syncRelated', async () => {
    await db.manager.save(Folder, {});

    const error = await refusal(db.repo<any>(Folder).syncRelated(1, 'children', folders(5), { maxRows: 3 }));

    expect(error.code).toBe('limit');
    expect(await count()).toBe(1);
  });
});

describe('objects that refer to themselves', () => {
  it('are refused when one owns itself', () => {
    const folder: any = {};
    folder.children = [folder, folder];
    return expectLimit(folder);
  });

  it('are refused when two own each other', () => {
    const outer: any = {};
    outer.children = [{ children: [outer] }];
    return expectLimit(outer);
  });

  it('are ordinary input when the way back is a back-reference', async () => {
    const folder = (name: string, parent?: Folder) => Object.assign(new Folder(), { name, parent });
    const root = folder('root');
    root.children = [folder('docs', root)];
    root.children[0].children = [folder('drafts', root.children[0])];

    const result = await sync(root);

    expect(await db.rows(Folder, 'name', 'parentId')).toEqual([
      { name: 'root', parentId: null },
      { name: 'docs', parentId: 1 },
      { name: 'drafts', parentId: 2 },
    ]);
    expect(await db.writes(() => sync(JSON.parse(JSON.stringify(result))))).toEqual([]);
  });
});

describe('below the limits', () => {
  it('sends no more statements for ten times the rows', async () => {
    const run = (length: number) =>
      db.statements(() => sync(folders(length).map((folder) => ({ ...folder, children: folders(2) }))));
    await run(1);

    const few = await run(10);
    const many = await run(100);

    expect(many).toHaveLength(few.length);
    expect(await count()).toBe(333);
  });
});
