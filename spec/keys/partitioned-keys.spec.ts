import { EntitySchema } from 'typeorm';
import { database, inTimeZone, useDatabase } from '../../fixtures/harness';

const IDS: [string, object][] = [
  ['an assigned id', { type: 'int' }],
  ['a UUID', { type: database === 'postgres' ? 'uuid' : 'varchar', generated: 'uuid' }],
];
// SQLite counts up only a key of one column.
if (database !== 'sqlite') IDS.push(['an auto-increment id', { type: 'int', generated: true }]);

describe.each(IDS)('a primary key of %s and the create date', (_, id) => {
  const Visit = new EntitySchema<any>({
    name: 'visit',
    columns: {
      id: { ...id, primary: true } as any,
      at: { type: database === 'postgres' ? 'timestamptz' : 'datetime', primary: true, createDate: true },
      pages: { type: 'int' },
    },
  });
  const db = useDatabase([Visit]);
  const fresh = (pages: number) => ('generated' in id ? { pages } : { id: pages, pages });
  const asJson = (value: unknown) => JSON.parse(JSON.stringify(value));
  const pages = async () => (await db.rows(Visit)).map((row) => row.pages).sort((a, b) => a - b);
  inTimeZone('Europe/Berlin');

  it('gets its date from the database, and writes nothing when it is sent back', async () => {
    const visits = await db.repo(Visit).sync([fresh(1), fresh(2)]);

    expect(visits).toEqual(await db.manager.find(Visit, { order: { pages: 'ASC' } }));
    expect(await db.writes(() => db.repo(Visit).sync(asJson(visits)))).toEqual([]);
    expect(await pages()).toEqual([1, 2]);
  });

  describe('that TypeORM has stored', () => {
    let found: any[];
    beforeEach(async () => {
      const rows = Array.from({ length: 150 }, (_, at) => fresh(at + 1));
      await db.manager.createQueryBuilder().insert().into(Visit).values(rows).updateEntity(false).execute();
      found = await db.manager.find(Visit, { order: { pages: 'ASC' } });
    });

    it('names its row for an edit, a mirror and a removal', async () => {
      await db.repo(Visit).sync({ ...asJson(found[0]), pages: 0 });
      expect(await pages()).toEqual([0, ...found.slice(1).map((visit) => visit.pages)]);

      const counts = await db.repo(Visit).massSync(asJson(found.slice(0, -1)), { strategy: 'replace', scope: 'all' });
      expect(counts).toMatchObject({ inserted: 0, updated: 1, unchanged: 148, removed: 1 });

      await db.repo(Visit).massRemove(found.slice(1));
      expect(await db.manager.find(Visit)).toEqual([found[0]]);
    });

    it('is matched by its id alone under uniqueBy, and keeps its date', async () => {
      await db.repo(Visit).sync({ id: found[0].id, pages: 0 }, { uniqueBy: 'id' });

      expect(await db.manager.findBy(Visit, { id: found[0].id })).toEqual([{ ...found[0], pages: 0 }]);
    });
  });
});
