import { setTimeout as sleep } from 'node:timers/promises';
import { Column, Entity, PrimaryColumn } from 'typeorm';
import { EntitySyncer } from 'typeorm-syncable';
import { database, itOn, refusal, useDatabase } from '../../fixtures/harness';
import { counts, manyPrices, mirror, mirrorAll, Price, rejections, streamOf, upsert } from './catalog';

@Entity()
class Phrase {
  @PrimaryColumn({ length: 40 }) id: string;
  @Column({ type: 'varchar', nullable: true }) text: string | null;
  @Column({ type: 'decimal', precision: 8, scale: 2, nullable: true }) rate: string | null;
}

@Entity()
class Reading {
  @PrimaryColumn() meter: number;
  @PrimaryColumn('date') day: string;
  @Column() isFinal: boolean;
  @Column() takenAt: Date;
  @Column('simple-json') details: object;
}

@Entity()
class Tick {
  @PrimaryColumn({ precision: 6 }) at: Date;
}

@Entity()
class Sample {
  @PrimaryColumn() id: number;
  @Column({ type: Boolean, nullable: true }) isFinal: boolean | null;
  @Column({ type: 'double precision', nullable: true }) level: number | null;
  @Column({ type: 'date', nullable: true }) day: string | null;
  @Column({ type: Date, nullable: true }) takenAt: Date | null;
}

const db = useDatabase([Price, Phrase, Reading, Sample, Tick]);
const times = <T>(length: number, make: (index: number) => T) => Array.from({ length }, (_, index) => make(index));
const withCents = (rows: any[], isChanged: (index: number) => boolean) =>
  rows.map((row, at) => (isChanged(at) ? { ...row, cents: row.cents + 1 } : row));
const centsById = async () => (await db.rows(Price, 'cents')).map(({ cents }) => cents);

describe('a mirror compares with what it read at its start', () => {
  it('tells apart texts that look like the syntax of an array, as keys and as values', async () => {
    const texts = ['NULL', 'a,b', '"', '\\', '\\"', '{x}', ' pad', 'ü\n', '","', null, ''];
    const rows = times(132, (at) => ({ id: `${at}${texts[at % 11]}`, text: texts[at % 11], rate: null }));
    rows[0].id = 'NULL';
    await db.repo(Phrase).massSync(rows);
    expect(await db.writes(() => db.repo(Phrase).massSync(rows, mirrorAll))).toEqual([]);

    const kept = rows.slice(0, 121);
    const shifted = kept.map((row, at) => (at < 11 ? { ...row, text: texts[(at + 1) % 11] } : row));
    shifted[9].text = 'NULL';

    expect(await db.repo(Phrase).massSync(shifted, mirrorAll)).toEqual(
      counts({ updated: 11, unchanged: 110, removed: 11 }),
    );
    expect(new Map((await db.rows(Phrase)).map(({ id, text }) => [id, text]))).toEqual(
      new Map(shifted.map(({ id, text }) => [id, text])),
    );
  });

  it('compares each column as its type, and reads no row by its key where nothing differs', async () => {
    const rows = times(120, (meter) => ({
      meter,
      day: '2024-02-29',
      isFinal: true,
      takenAt: new Date(1e12),
      details: { a: 1, b: 2 },
    }));
    await db.repo(Reading).massSync(rows);
    const respelt: any[] = rows.map((row) => ({
      ...row,
      isFinal: 'on',
      takenAt: row.takenAt.toISOString(),
      details: { b: 2, a: 1 },
    }));

    const statements = await db.statements(() => db.repo(Reading).massSync(respelt, mirrorAll));
    expect(statements.filter((sql) => /reading/.test(sql))).toHaveLength(1);

    Object.assign(respelt[3], { isFinal: 'off' });
    Object.assign(respelt[4], { takenAt: new Date(1e12 + 1000) });
    Object.assign(respelt[5], { details: { a: 2, b: 1 } });
    expect(await db.repo(Reading).massSync(respelt, mirrorAll)).toEqual(counts({ updated: 3, unchanged: 117 }));
    const stored = await db.manager.find(Reading, { order: { meter: 'ASC' } });
    expect([stored[3].isFinal, +stored[4].takenAt, stored[5].details]).toEqual([false, 1e12 + 1000, { a: 2, b: 1 }]);
  });

  it('finds each change of a boolean, a float, a day or a time, also to and from NULL', async () => {
    const choices = {
      isFinal: [true, false, null],
      level: [0.1, 1e21, null],
      day: ['2024-02-29', '2024-03-01', null],
      takenAt: [new Date(1e12), new Date(1e12 + 1000), null],
    };
    const names = Object.keys(choices) as (keyof typeof choices)[];
    const row = (id: number, changed?: string, steps = 0): any => ({
      id,
      ...Object.fromEntries(names.map((name) => [name, choices[name][(id + (name === changed ? steps : 0)) % 3]])),
    });
    const rows = times(120, (at) => row(at + 1));
    await db.repo(Sample).massSync(rows);

    const statements = await db.statements(() => db.repo(Sample).massSync(rows, mirrorAll));
    expect(statements.filter((sql) => /sample/.test(sql))).toHaveLength(1);

    const edited = rows.map(({ id }) => row(id, names[id % 4], id > 24 ? 0 : Math.ceil(id / 12)));
    expect(await db.repo(Sample).massSync(edited, mirrorAll)).toEqual(counts({ updated: 24, unchanged: 96 }));
    expect(await db.manager.find(Sample, { order: { id: 'ASC' } })).toEqual(edited);
  });

  itOn('postgres')('does not take a true for false where the table keeps a boolean as a number', async () => {
    const rows = times(120, (id) => ({ id, isFinal: false }));
    await db.manager.query('ALTER TABLE sample ALTER "isFinal" TYPE int USING "isFinal"::int');
    try {
      await db.manager.query('INSERT INTO sample (id, "isFinal") SELECT n, 1 FROM generate_series(0, 119) AS n');

      // The column takes no `false`, so noticing the difference ends in a refusal.
      expect((await refusal(db.repo(Sample).massSync(rows, mirrorAll))).code).toBe('invalid_value');
      expect(await db.manager.query('SELECT DISTINCT "isFinal" FROM sample')).toEqual([{ isFinal: 1 }]);
    } finally {
      await db.manager.query('ALTER TABLE sample ALTER "isFinal" TYPE boolean USING "isFinal"::boolean');
    }
  });

  it('leaves a column that a row omits, and writes one that only later rows have', async () => {
    await db.repo(Phrase).massSync(times(300, (at) => ({ id: `P${1000 + at}`, text: 'old' })));
    const rows: any[] = times(300, (at) => ({ id: `P${1000 + at}`, ...(at % 2 && { text: 'old' }) }));
    rows[201].text = null;
    rows[203].rate = 1.5;

    const result = await db.repo(Phrase).massSync(rows, { ...mirrorAll, chunkSize: 150 });

    expect(result).toEqual(counts({ updated: 2, unchanged: 298 }));
    const odd = (await db.rows(Phrase)).filter(({ text, rate }) => text !== 'old' || rate !== null);
    expect(odd.map(({ id, text, rate }) => [id, text, Number(rate)])).toEqual([
      ['P1201', null, 0],
      ['P1203', 'old', 1.5],
    ]);
  });

  it('is ambiguous where a key has two rows, even if one of them is what the feed says', async () => {
    await db.repo(Price).massSync(manyPrices(150), upsert);
    await db.manager.insert(Price, { supplierId: 2, sku: 'SKU-4', cents: 99 });
    const { onReject, faults } = rejections();

    await db.repo(Price).massSync(manyPrices(150), { ...mirrorAll, uniqueBy: 'sku', onReject });

    expect(faults()).toEqual(['ambiguous at [4]']);
    expect(await db.rows(Price)).toHaveLength(151);
  });

  it('rejects the later mention of a row, also where the first goes by another key', async () => {
    await db.repo(Price).massSync(manyPrices(151), upsert);
    const byId = manyPrices(151).map((row, at) => ({ id: at + 1, ...row }));
    const { onReject, faults } = rejections();

    await db.repo(Price).massSync(byId.toSpliced(150, 0, { sku: 'SKU-150', cents: 1 }), { ...mirror, onReject });

    expect([faults(), (await centsById())[150]]).toEqual([['duplicate_input at [151].cents'], 1]);
  });

  it('goes through a scope whose keys are times that JavaScript would spell another way', async () => {
    const stored = times(250, (at) => `2024-03-01T10:00:00.${String(at).padStart(3, '0')}`);
    const spelt = stored.map((text) => (database === 'sqlite' ? `${text}Z` : `${text.replace('T', ' ')}500`));
    await db.manager.query(`INSERT INTO tick (at) VALUES ('${spelt.join("'), ('")}')`);
    const ticks = await db.manager.find(Tick, { order: { at: 'ASC' } });
    const rows = ticks.filter((_, index) => index !== 99).map(({ at }) => ({ at }));

    const result = await db.repo(Tick).massSync(rows, { ...mirrorAll, chunkSize: 100 });

    expect(result).toEqual(counts({ unchanged: 249, removed: 1 }));
    expect(await db.manager.find(Tick, { order: { at: 'ASC' } })).toEqual(rows);
  });

  it('judges a repeat in a dry run as in a real one', async () => {
    await db.repo(Price).massSync(manyPrices(150), upsert);
    const rows = [...manyPrices(150), { sku: 'SKU-3', cents: 4, currency: 'EUR' }];

    for (const dryRun of [true, false]) {
      expect((await refusal(db.repo(Price).massSync(rows, { ...mirror, dryRun }))).path).toBe('[150].cents');
    }
  });

  it.each([3, 150])('does not count unlisted rows that left the scope while it read %i', async (length) => {
    await db.repo(Price).massSync(manyPrices(length + 3), upsert);
    db.subscribe({
      async afterUpdate({ entity, manager }: any) {
        if (entity.id !== 1) return;
        await manager.delete(Price, length + 1);
        await manager.update(Price, length + 2, { supplierId: 2 });
      },
    });

    const result = await db.repo(Price).massSync(
      withCents(manyPrices(length), (at) => at === 0),
      { ...mirror, maxRemoved: 1 },
    );

    expect(result).toEqual(counts({ updated: 1, unchanged: length - 1, removed: 1 }));
    expect((await db.rows(Price, 'id', 'supplierId')).slice(length)).toEqual([{ id: length + 2, supplierId: 2 }]);
  });

  itOn('postgres')(
    'reads a page as rows where a stored text is too long to be read in one array with the others',
    async () => {
      const rows = times(150, (at) => ({ id: `P${1000 + at}`, text: 'short' }));
      await db.repo(Phrase).massSync(rows.with(7, { id: 'P1007', text: 'long'.repeat(5000) }));
      let result;

      const statements = await db.statements(async () => (result = await db.repo(Phrase).massSync(rows, mirrorAll)));

      expect(result).toEqual(counts({ updated: 1, unchanged: 149 }));
      expect(statements.filter((sql) => sql.includes('LIMIT 5000'))).toHaveLength(2);
      expect(await db.rows(Phrase, 'id', 'text')).toEqual(rows);
    },
  );

  itOn('postgres')("knows its rows by a key whose type in the table is not the entity's", async () => {
    const rows = times(150, (at) => ({ id: `P${1000 + at}` }));
    await db.manager.query('ALTER TABLE phrase ALTER id TYPE bytea USING id::bytea');
    try {
      await db.repo(Phrase).massSync(rows);

      expect(await db.repo(Phrase).massSync(rows.slice(1), mirrorAll)).toEqual(counts({ unchanged: 149, removed: 1 }));
      expect((await db.rows(Phrase)).map(({ id }) => ({ id: String(id) }))).toEqual(rows.slice(1));
    } finally {
      await db.manager.query("ALTER TABLE phrase ALTER id TYPE varchar(40) USING encode(id, 'escape')");
    }
  });

  itOn('postgres', 'mysql').each([1, 20, 100])(
    'lets the same changes of another call stand with chunkSize %i',
    async (chunkSize) => {
      await db.repo(Price).massSync(manyPrices(126), upsert);
      // The feed changes the last three of the rows that the other call edits, renames and deletes.
      const rows = withCents(manyPrices(126), (at) => at >= 123);
      const meddle = async () => {
        for (const id of [121, 124]) {
          await db.manager.update(Price, id, { cents: 7 });
          await db.manager.update(Price, id + 1, { sku: `NEW-${id}` });
          await db.manager.delete(Price, id + 2);
        }
      };
      let meddling: Promise<void> | undefined;

      await db
        .repo(Price)
        .massSync(streamOf(rows), { ...mirror, chunkSize, onProgress: () => (meddling ??= meddle()) });

      expect((await db.rows(Price, 'sku', 'cents')).slice(120)).toEqual([
        { sku: 'SKU-120', cents: 7 },
        { sku: 'NEW-121', cents: 121 },
        ...rows.slice(123),
      ]);
    },
  );

  itOn('postgres', 'mysql').each([3, 150])('keeps a row that someone adds while it reads %i rows', async (length) => {
    await db.repo(Price).massSync(manyPrices(length + 1), upsert);
    let isAdded = false;
    const onProgress = async () =>
      isAdded || (isAdded = Boolean(await db.manager.insert(Price, { sku: 'LATE', cents: 1 })));

    const result = await db.repo(Price).massSync(manyPrices(length), { ...mirror, onProgress });

    expect(result).toEqual(counts({ unchanged: length, removed: 1 }));
    expect((await db.rows(Price)).at(-1).sku).toBe('LATE');
  });
});

describe('a mirror of several batches', () => {
  const SIZE = 21_000;
  const half = withCents(manyPrices(SIZE), (at) => at % 2 === 0);
  const original = times(SIZE, (at) => at);

  beforeEach(() => db.repo(Price).massSync(manyPrices(SIZE), upsert));

  it('writes its few changes together, and reports counts that add up', async () => {
    const rows = withCents(manyPrices(SIZE - 1), (at) => at % 1000 === 999);
    const onProgress = jest.fn();

    const writes = await db.writes(() => db.repo(Price).massSync(streamOf(rows), { ...mirror, onProgress }));

    expect(writes).toHaveLength(2);
    expect(await centsById()).toEqual(rows.map(({ cents }) => cents));
    const reports = onProgress.mock.calls.map(([report]) => report);
    expect(reports.length).toBeGreaterThan(4);
    expect(reports.filter(({ processed, updated, unchanged }) => processed !== updated + unchanged)).toEqual([]);
    expect(reports.at(-1)).toEqual({
      ...counts({ updated: 20, unchanged: SIZE - 21, removed: 1 }),
      processed: SIZE - 1,
    });
  });

  it.each([5000, 1])(
    'takes each row as it was from a source that refills one object, if one in %i differs',
    async (step) => {
      const rows = withCents(manyPrices(SIZE), (at) => at % step === step - 1);
      async function* refilled() {
        const one = {};
        for (const [at, row] of rows.entries()) {
          Object.assign(one, row);
          if (at % 5000 === 0) await sleep(50);
          yield one;
        }
      }

      const updated = Math.floor(SIZE / step);
      expect(await db.repo(Price).massSync(refilled(), mirror)).toEqual(counts({ updated, unchanged: SIZE - updated }));
      expect(await centsById()).toEqual(rows.map(({ cents }) => cents));
    },
  );

  it('rejects the later mention of a row whose first is still being written', async () => {
    const { onReject, faults } = rejections();

    await db.repo(Price).massSync(half.toSpliced(10_001, 0, { sku: 'SKU-0', cents: 0 }), { ...mirror, onReject });

    expect(faults()).toEqual(['duplicate_input at [10001].cents']);
    expect(await centsById()).toEqual(half.map(({ cents }) => cents));
  });

  it('changes nothing if its source fails during a write', async () => {
    const failure = new Error('The download broke off.');

    await expect(db.repo(Price).massSync(streamOf(half.slice(0, 12_000), failure), mirror)).rejects.toBe(failure);

    expect(await centsById()).toEqual(original);
  });

  it('fails with a write, without waiting for a source that has stalled', async () => {
    async function* stalling() {
      yield* half.slice(0, 10_001).with(7, { sku: 'SKU-7', cents: -1 });
      await new Promise(() => {});
    }

    expect((await refusal(db.repo(Price).massSync(stalling(), mirror))).path).toBe('[7]');
    expect(await centsById()).toEqual(original);
  });

  it("reads no row during a write, where the source could be using the call's connection", async () => {
    let written = 0;
    const atTenThousand: number[] = [];
    db.subscribe({ afterUpdate: () => void written++ });
    function* watching() {
      for (const [at, row] of half.entries()) {
        if (at === 10_000) atTenThousand.push(written);
        yield row;
      }
    }

    await db.dataSource.transaction((manager) => new EntitySyncer(manager).massSync(Price, watching(), mirror));

    expect(atTenThousand).toEqual([5000]);
    expect(await centsById()).toEqual(half.map(({ cents }) => cents));
  });
});
