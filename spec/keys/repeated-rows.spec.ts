import { Column, Entity, JoinTable, ManyToMany, ManyToOne, PrimaryGeneratedColumn } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { database, faults, itOn, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Tag {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) name: string;
  @Column('text', { nullable: true }) colour: string | null;
  @Column('decimal', { precision: 4, scale: 2, nullable: true }) weight: string | null;
}

const caseless = {
  postgres: { type: 'citext' },
  sqlite: { type: 'text', collation: 'NOCASE' },
  mysql: { type: 'varchar', collation: 'utf8mb4_general_ci' },
} as const;

@Entity()
class Writer {
  @PrimaryGeneratedColumn() id: number;
  @Column(caseless[database]) email: string;
  @Column({ default: '' }) bio: string;
}

@Entity()
class Article {
  @PrimaryGeneratedColumn() id: number;
  @Syncable({ strategy: 'add', uniqueBy: 'name' }) @ManyToMany(() => Tag) @JoinTable({ name: 'tagging' }) tags: Tag[];
  @Syncable({ strategy: 'add', uniqueBy: 'email' }) @ManyToOne(() => Writer) author: Writer;
  @Syncable({ strategy: 'add', uniqueBy: 'email' }) @ManyToOne(() => Writer) reviewer: Writer;
}

const db = useDatabase([Tag, Writer, Article]);
const sync = (target: any, payload: any, options?: any): Promise<any> => db.repo<any>(target).sync(payload, options);
const named = (...names: string[]) => names.map((name) => ({ name }));
const links = async () => (await db.rows('tagging')).map(({ articleId, tagId }) => `${articleId}-${tagId}`);

describe('shared rows named by a natural key', () => {
  beforeEach(() => db.manager.save(Tag, { name: 'red', colour: '#f00' }));

  it('are found or created once for all their mentions', async () => {
    const [first, second] = await sync(Article, [{ tags: named('red', 'blue') }, { tags: named('red', 'blue') }]);

    expect(await db.rows(Tag, 'name')).toEqual(named('red', 'blue'));
    expect(await links()).toEqual(['1-1', '1-2', '2-1', '2-2']);
    expect(first.tags[1]).toBe(second.tags[1]);
  });

  it('are linked once when a list repeats them, by either key', async () => {
    await sync(Article, { tags: [...named('red', 'blue', 'red', 'blue'), 1] });

    expect(await links()).toEqual(['1-1', '1-2']);
  });

  it('are one row under two relations', async () => {
    const writer = () => ({ email: 'editor@example.com' });

    const article = await sync(Article, { author: writer(), reviewer: writer() });

    expect(await db.rows(Writer)).toHaveLength(1);
    expect(await db.rows(Article)).toEqual([{ id: 1, authorId: 1, reviewerId: 1 }]);
    expect(article.author).toBe(article.reviewer);
  });

  it('keep their stored values, while new ones take all that is sent', async () => {
    const article = await sync(Article, {
      tags: [
        { name: 'red', colour: '#000' },
        { name: 'blue', colour: '#00f' },
      ],
    });

    expect(await db.rows(Tag, 'colour')).toEqual([{ colour: '#f00' }, { colour: '#00f' }]);
    expect(article.tags[0].colour).toBe('#f00');
  });

  it('are edited with update: true', async () => {
    await sync(Article, { tags: [{ name: 'red', colour: '#c00' }] }, { relations: { tags: { update: true } } });

    expect(await db.rows(Tag, 'colour')).toEqual([{ colour: '#c00' }]);
  });

  it.each(['replace', 'attach'])('are found but never created under %s', async (strategy) => {
    const error = await refusal(sync(Article, { tags: named('red', 'blue') }, { relations: { tags: { strategy } } }));

    expect(faults(error)).toEqual(['not_found at tags[1]']);
    expect(await db.rows(Tag, 'name')).toEqual(named('red'));
  });

  // MySQL's ordinary text ignores both.
  itOn('postgres', 'sqlite')('differ by letter case and by spaces in an ordinary text column', async () => {
    await sync(Article, { tags: named('Red', 'red ', 'red') });

    expect(await db.rows(Tag, 'name')).toEqual(named('red', 'Red', 'red '));
  });
});

describe('a row named twice', () => {
  const byName = { uniqueBy: 'name' };

  it('is one row with the values of both mentions', async () => {
    const result = await sync(
      Tag,
      [
        { name: 'red', colour: '#f00' },
        { name: 'red', weight: 2 },
      ],
      byName,
    );

    const [tag, ...others] = await db.rows(Tag);
    expect([tag.colour, Number(tag.weight), others]).toEqual(['#f00', 2, []]);
    expect(result).toHaveLength(2);
    expect(result[0]).toBe(result[1]);
  });

  it('agrees with itself when the values are equal as the column’s type', async () => {
    await sync(
      Tag,
      [
        { name: 'red', weight: 1.5 },
        { name: 'red', weight: '1.50' },
      ],
      byName,
    );

    expect(await db.rows(Tag)).toHaveLength(1);
  });

  it.each([
    ['new', { name: 'blue', colour: '#00f' }, { name: 'blue', colour: '#00c' }],
    ['stored', { id: 1, colour: '#c00' }, { id: '1', colour: '#a00' }],
    ['named by two different keys', { id: 1, colour: '#c00' }, { name: 'red', colour: '#a00' }],
    ['sent once as it is stored', { id: 1, colour: '#f00' }, { id: 1, colour: '#a00' }],
    ['sent once with NULL', { id: 1, colour: null }, { id: 1, colour: '#a00' }],
  ])('is refused when it is %s and the mentions disagree', async (_, first, second) => {
    await db.manager.save(Tag, { name: 'red', colour: '#f00' });

    const error = await refusal(sync(Tag, [first, second], byName));

    expect(error.code).toBe('duplicate_input');
    expect(await db.rows(Tag, 'name', 'colour')).toEqual([{ name: 'red', colour: '#f00' }]);
  });

  it('is refused when its mentions under two parents disagree', async () => {
    const payload = ['#00f', '#00c'].map((colour) => ({ tags: [{ name: 'blue', colour }] }));

    expect((await refusal(sync(Article, payload))).code).toBe('duplicate_input');
    expect(await db.rows(Article)).toEqual([]);
  });
});

describe('a key in a column that ignores letter case', () => {
  const byEmail = { uniqueBy: 'email' };
  beforeEach(() => db.manager.save(Writer, { email: 'Editor@Example.com' }));

  it('matches, and the row keeps its spelling', async () => {
    const writer = await sync(Writer, { email: 'editor@EXAMPLE.com', bio: 'Edits' }, byEmail);

    expect(await db.rows(Writer)).toEqual([{ id: 1, email: 'Editor@Example.com', bio: 'Edits' }]);
    expect(writer.email).toBe('Editor@Example.com');
  });

  it('writes nothing for another spelling alone', async () => {
    expect(await db.writes(() => sync(Writer, { email: 'EDITOR@EXAMPLE.COM' }, byEmail))).toEqual([]);
    const base = { id: 1, email: 'Editor@Example.com' };
    expect(await db.writes(() => sync(Writer, { email: 'EDITOR@EXAMPLE.COM' }, { ...byEmail, base }))).toEqual([]);
  });

  it('takes a new spelling when the row is named by its primary key', async () => {
    await sync(Writer, { id: 1, email: 'editor@example.com' });

    expect(await db.rows(Writer, 'email')).toEqual([{ email: 'editor@example.com' }]);
  });

  it('makes one new row of two spellings', async () => {
    await sync(Article, { author: { email: 'guest@example.com' }, reviewer: { email: 'GUEST@example.com' } });

    expect(await db.rows(Writer)).toHaveLength(2);
    expect(await db.rows(Article)).toEqual([{ id: 1, authorId: 2, reviewerId: 2 }]);
  });

  it('is ambiguous when two spellings are stored', async () => {
    await db.manager.save(Writer, { email: 'editor@example.com' });

    expect((await refusal(sync(Writer, { email: 'editor@example.com' }, byEmail))).code).toBe('ambiguous');
  });

  it('ignores the case of letters outside ASCII only if the database does', async () => {
    await db.manager.save(Writer, { email: 'école@example.com' });
    const sameToDatabase = await db.manager.existsBy(Writer, { email: 'ÉCOLE@example.com' });

    await sync(Writer, { email: 'ÉCOLE@example.com' }, byEmail);

    expect(await db.rows(Writer)).toHaveLength(sameToDatabase ? 2 : 3);
  });
});
