import { Column, Entity, PrimaryColumn, PrimaryGeneratedColumn } from 'typeorm';
import { database, faults, isMariadb, isSqljs, itOn, refusal, useDatabase } from '../../fixtures/harness';

const onPostgres = database === 'postgres';
const exactCollation = isMariadb ? 'utf8mb4_nopad_bin' : 'utf8mb4_0900_bin';

@Entity()
class Phrase {
  @PrimaryGeneratedColumn() id: number;
  // MySQL's usual collations find some of these texts equal.
  @Column('text', { collation: database === 'mysql' ? exactCollation : undefined }) text: string;
  @Column('varchar', { nullable: true }) reply: string;
  @Column(onPostgres ? 'jsonb' : 'json', { nullable: true }) details: any;
  @Column(onPostgres ? { type: 'text', array: true, nullable: true } : { type: 'simple-json', nullable: true })
  variants: string[];
}

@Entity()
class Term {
  @PrimaryColumn('varchar', { collation: database === 'mysql' ? exactCollation : undefined }) code: string;
  @Column('int') uses: number;
}

const db = useDatabase([Phrase, Term]);
const sync = (payload: any, options?: any): Promise<any> => db.repo<any>(Phrase).sync(payload, options);
const phrases = () => db.manager.find(Phrase, { order: { id: 'ASC' } });

const texts = [
  ...["it's", "''", '"quoted"', '`ticks`', "'); DROP TABLE phrase; --", '/* note */'],
  ...['$1', '$$', "$&$'", '?', '?1', ':name', ':...names', '::text', '@name', '%', '_'],
  ...['NULL', 'null', 'DEFAULT', 'undefined', 'true', '1e3', '1000', '0x10', '2024-03-01T00:00:00Z'],
  ...['{}', '{a,b}', '[1]', '{"a":1}', '(a,b)', 'a,b', '\\', '\\\\', '\\"', '\\N', '\\u0000', '\\x00'],
  ...['', ' ', ' padded ', 'tab\there', 'line\r\nbreak', '\u2028', '😀', '👩‍👩‍👧', '\u00e9', 'e\u0301', 'שלום'],
  ...['__proto__', 'constructor', 'toString'],
];
const row = (text: string, reply = text) => ({
  text,
  reply,
  details: { [`key ${reply}`]: reply },
  variants: [reply, reply],
});

describe('text that looks like syntax', () => {
  it.each(texts)('comes back as sent: %j', async (text) => {
    const result = await sync(row(text));

    expect(await phrases()).toEqual([{ id: 1, ...row(text) }]);
    expect(result).toEqual({ id: 1, ...row(text) });
    expect(await db.writes(() => sync(row(text), { uniqueBy: 'text' }))).toEqual([]);
  });

  it('stays apart as keys and as values in one batch', async () => {
    await sync(
      texts.map((text) => row(text)),
      { uniqueBy: 'text' },
    );
    const edited = texts.map((text, index) => row(text, texts[(index + 1) % texts.length]));

    await sync(edited, { uniqueBy: 'text' });

    expect(await phrases()).toEqual(edited.map((values, index) => ({ id: index + 1, ...values })));
  });

  it('is only a value in a scope', async () => {
    await db.manager.save(
      Phrase,
      texts.map((text) => ({ text })),
    );

    for (const text of texts) await sync({ text, reply: text }, { uniqueBy: 'text', scope: { text } });

    expect(await db.rows(Phrase, 'text', 'reply')).toEqual(texts.map((text) => ({ text, reply: text })));
  });

  it('never becomes part of a statement', async () => {
    const statements = await db.statements(async () => {
      await sync(row('marker one'), { uniqueBy: 'text' });
      await sync(row('marker one', 'marker two'), { uniqueBy: 'text', scope: { text: 'marker one' } });
    });

    expect(statements.join('\n')).not.toContain('marker');
    expect(await db.rows(Phrase, 'reply')).toEqual([{ reply: 'marker two' }]);
  });
});

describe('a NUL character', () => {
  itOn('mysql')('is kept in text, and tells keys apart', async () => {
    await db.manager.save(Phrase, { text: 'before' });

    await sync({ text: 'before\0after' }, { uniqueBy: 'text' });

    expect(await db.rows(Phrase, 'text')).toEqual([{ text: 'before' }, { text: 'before\0after' }]);
  });

  (isSqljs ? it : itOn('postgres'))('is refused in text, and in a key', async () => {
    await db.manager.save(Phrase, { text: 'before' });

    const error = await refusal(
      sync([{ text: 'before\0after' }, { text: 'other', reply: '\0' }], { uniqueBy: 'text' }),
    );

    expect(faults(error)).toEqual(['invalid_value at [0].text', 'invalid_value at [1].reply']);
    expect(await db.rows(Phrase, 'text')).toEqual([{ text: 'before' }]);
  });

  itOn('postgres').each([
    ['details', { note: 'a\0b' }],
    ['details', { 'a\0b': 1 }],
    ['variants', ['a\0b']],
  ])('is refused inside %s of %j', async (column, value) => {
    const error = await refusal(sync({ text: 'hello', [column]: value }));

    expect(error).toMatchObject({ code: 'invalid_value', path: expect.stringMatching(`^${column}`) });
    expect(await phrases()).toEqual([]);
  });

  itOn('sqlite', 'mysql')('is kept inside JSON, which escapes it', async () => {
    await sync({ text: 'hello', details: { note: 'a\0b' } });

    expect((await phrases())[0].details).toEqual({ note: 'a\0b' });
  });
});

describe('a key that starts with a byte order mark', () => {
  const marked = { code: '\ufeffa', uses: 2 };
  beforeEach(() => db.manager.insert(Term, { code: 'a', uses: 1 }));

  itOn('postgres', 'mysql')('is not taken for the key without it', async () => {
    await db.repo(Term).sync(marked);
    expect(await db.rows(Term)).toHaveLength(2);

    await db.repo(Term).massRemove([marked.code]);

    expect(await db.rows(Term)).toEqual([{ code: 'a', uses: 1 }]);
  });

  (isSqljs ? it : it.skip)('is refused where the driver would read it as that other key', async () => {
    await db.manager.insert(Term, { ...marked, uses: 0 });

    const errors = [await refusal(db.repo(Term).sync([marked])), await refusal(db.repo(Term).massRemove([marked]))];

    expect(errors.flatMap(faults)).toEqual(['invalid_value at [0].code', 'invalid_value at [0].code']);
    expect(await db.rows(Term, 'uses')).toEqual([{ uses: 1 }, { uses: 0 }]);
  });
});
