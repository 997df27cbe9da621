import { Column, Entity, In, ManyToOne, OneToMany, PrimaryGeneratedColumn } from 'typeorm';
import { EntitySyncer, Syncable, SyncConfigError } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';

@Entity()
class Page {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '' }) title: string;
  @Column({ default: '' }) slug: string;
  @Column({ default: '' }) editor: string;
  @Syncable() @OneToMany(() => Note, (note) => note.page) notes: Note[];
}

@Entity()
class Note {
  @PrimaryGeneratedColumn() id: number;
  @Column() text: string;
  @Column('varchar', { length: 2, nullable: true }) locale: string | null;
  @Column({ default: 0 }) position: number;
  @ManyToOne(() => Page, (page) => page.notes, { nullable: false }) page: object;
}

const db = useDatabase([Page, Note]);
const notes = async () => (await db.rows(Note)).map(({ text }) => text).sort();

beforeEach(async () => {
  await db.repo(Page).sync([
    { title: 'One', notes: [{ text: 'old 1' }] },
    { title: 'Two', notes: [{ text: 'old 2' }] },
  ]);
});

describe('a flush that is tried again', () => {
  async function flushAfterFailure(options: object): Promise<void> {
    const work = db.syncer.unitOfWork();
    await work.fill(Page, { id: 1, title: 'New' }, options);
    db.subscribe({ beforeUpdate: jest.fn().mockRejectedValueOnce(new Error('Not now')) });
    await expect(work.flush()).rejects.toThrow('Not now');
    await work.flush();
  }

  it('writes the stamps of its fills', async () => {
    await flushAfterFailure({ set: { editor: 'ann' } });

    expect((await db.rows(Page))[0]).toMatchObject({ title: 'New', editor: 'ann' });
  });

  it('runs the compute of its fills', async () => {
    await flushAfterFailure({ compute: (page: Page) => (page.slug = page.title.toLowerCase()) });

    expect((await db.rows(Page))[0]).toMatchObject({ title: 'New', slug: 'new' });
  });
});

describe("a fill's options for a relation", () => {
  it('hold after a fill that repeats those of the defaults', async () => {
    const defaults = { relations: { notes: { strategy: 'replace' as const } } };
    const work = new EntitySyncer(db.dataSource, defaults).unitOfWork();

    await work.fill(Page, { id: 1, notes: [{ text: 'new 1' }] }, { ...defaults });
    await work.fill(Page, { id: 2, notes: [{ text: 'new 2' }] }, { relations: { notes: { strategy: 'add' } } });
    await work.flush();

    expect(await notes()).toEqual(['new 1', 'new 2', 'old 2']);
  });

  it('hold where the caller has edited the object of an earlier fill', async () => {
    const options = { relations: { notes: { strategy: 'replace' as 'replace' | 'add' } } };
    const work = db.syncer.unitOfWork();

    await work.fill(Page, { id: 1, notes: [{ text: 'new 1' }] }, options);
    options.relations.notes.strategy = 'add';
    await work.fill(Page, { id: 2, notes: [{ text: 'new 2' }] }, options);
    await work.flush();

    expect(await notes()).toEqual(['new 1', 'new 2', 'old 2']);
  });

  it.each([
    ['en', null],
    [null, 'en'],
  ])('keep the lists of the scopes %s and %s apart', async (first, second) => {
    const work = db.syncer.unitOfWork();
    const within = (locale: string | null): object => ({ relations: { notes: { scope: { locale } } } });
    await db.manager.update(Note, 1, { locale: 'de' });

    await work.fill(Page, { id: 1, notes: [{ text: 'first' }] }, within(first));
    await work.fill(Page, { id: 1, notes: [{ text: 'second' }] }, within(second));
    await work.flush();

    expect(await notes()).toEqual(['first', 'old 1', 'old 2', 'second']);
  });
});

describe('a fill that replaces part of the list that an earlier one has changed', () => {
  const within = (locale?: unknown): object => ({ relations: { notes: { scope: locale ? { locale } : 'all' } } });
  const french = { text: 'french', locale: 'fr' };
  const english = { text: 'english', locale: 'en' };

  beforeEach(async () => {
    await db.manager.update(Note, 1, { locale: 'en' });
    await db.manager.update(Note, 2, { locale: 'fr', page: { id: 1 } });
  });

  it.each<[string, unknown, unknown, unknown, string[]]>([
    ['a new row under another condition', In(['fr']), [2, french], In(['en']), ['french', 'old 1', 'old 2']],
    ['a new row outside its scope', undefined, { add: [french] }, 'en', ['french', 'old 1', 'old 2']],
    ['a row that has been moved out of its scope', undefined, [{ id: 1, locale: 'fr' }], 'en', ['old 1']],
    ['a deletion outside its scope', undefined, { delete: [2] }, 'en', ['old 1']],
    ['an omission outside its scope', undefined, [1], 'en', ['old 1']],
  ])('is refused, and does not undo %s', async (_, firstScope, first, secondScope, stored) => {
    const work = db.syncer.unitOfWork();
    await work.fill(Page, { id: 1, notes: first as Note[] }, within(firstScope));

    await expect(work.fill(Page, { id: 1, notes: [english] }, within(secondScope))).rejects.toThrow(SyncConfigError);
    await work.flush();

    expect(await notes()).toEqual(stored);
  });

  it('is refused, and does not undo an order outside its scope', async () => {
    const work = db.syncer.unitOfWork();
    await work.fill(Page, { id: 1, notes: [1, 2] }, { relations: { notes: { position: 'position' } } });

    await expect(work.fill(Page, { id: 1, notes: [1] }, within('en'))).rejects.toThrow(SyncConfigError);
    await work.flush();

    expect(await db.rows(Note, 'position')).toEqual([{ position: 0 }, { position: 1 }]);
  });

  it.each<[string, unknown, unknown, unknown, string[]]>([
    ['the same condition', In(['en']), [{ text: 'draft', locale: 'en' }], In(['en']), ['english', 'old 2']],
    ['a wider scope', 'fr', [french], undefined, ['english']],
    ['a new row within its scope', undefined, { add: [{ text: 'draft', locale: 'en' }] }, 'en', ['english', 'old 2']],
    ['a stored row within its condition', undefined, { add: [1] }, In(['en']), ['english', 'old 2']],
    ['a row outside its scope that is only listed', undefined, [1, 2], 'en', ['english', 'old 2']],
  ])('has the last word after %s', async (_, firstScope, first, secondScope, stored) => {
    const work = db.syncer.unitOfWork();
    await work.fill(Page, { id: 1, notes: first as Note[] }, within(firstScope));
    await work.fill(Page, { id: 1, notes: [english] }, within(secondScope));
    await work.flush();

    expect(await notes()).toEqual(stored);
  });
});
