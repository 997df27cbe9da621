import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn } from 'typeorm';
import { useDatabase } from '../../fixtures/harness';
import { EntitySyncer, Syncable } from '../../lib';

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
