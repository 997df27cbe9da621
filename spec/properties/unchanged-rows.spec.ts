import { IsOptional, Length, Max, Min } from 'class-validator';
import fc from 'fast-check';
import { Column, DeleteDateColumn, Entity, PrimaryGeneratedColumn, VersionColumn } from 'typeorm';
import { SyncError } from 'typeorm-syncable';
import { faults, useDatabase } from '../../fixtures/harness';
import { times } from '../../fixtures/shapes/checks';

@Entity()
class Item {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: 1 }) shop: number;
  @Column({ length: 20 }) sku: string;
  @IsOptional() @Length(2, 20) @Column({ default: 'none' }) name: string;
  @IsOptional() @Max(100) @Min(1, { groups: ['strict'] }) @Column({ default: 0 }) count: number;
  @Column('decimal', { precision: 8, scale: 2, nullable: true }) price: string;
  @Column({ default: false }) isListed: boolean;
  @Column('date', { nullable: true }) day: string;
  @Column({ nullable: true }) seenAt: Date;
  @Column('simple-json', { nullable: true }) details: object;
  @Column('varchar', { nullable: true, unique: true }) barcode: string | null;
  @Column({ default: '', select: false }) secret: string;
  @VersionColumn() version: number;
  @DeleteDateColumn() deletedAt: Date | null;
}

const db = useDatabase([Item]);
const settings = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 25) };

/** It changes nothing, but is not among the options that the filter runs under. */
const UNFILTERED = { combine: {} };
const STORED = 112;
const FIRST_ID = 700_000;
const DEFAULTS = {
  name: 'none',
  count: 0,
  price: null,
  isListed: false,
  day: null,
  seenAt: null,
  details: null,
  barcode: null,
  secret: '',
};
const VALUES = Object.keys(DEFAULTS);

const item = (n: number, values: object = {}): any => ({
  id: FIRST_ID + n,
  shop: 1,
  sku: `sku-${n}`,
  name: `item ${n}`,
  count: n % 40,
  price: n % 7 ? `${n}.50` : null,
  isListed: n % 2 === 0,
  day: '2024-02-29',
  seenAt: new Date(1e12 + n * 1000),
  details: { a: n, b: [1, 2] },
  barcode: n % 5 ? `bar-${n}` : null,
  secret: `secret ${n}`,
  version: 1 + (n % 3),
  deletedAt: null,
  ...values,
});

/** Every feed has this row once, unchanged. If no statement names it, the filter has taken it out. */
const witness = item(0, { sku: 'witness', count: 1 });

/** What a stored row can be, other than what the feed was made from. */
const oddities: Record<string, (row: any) => object[]> = {
  'soft-removed': (row) => [{ ...row, deletedAt: new Date(1e12) }],
  'in another shop': (row) => [{ ...row, shop: 2 }],
  'against its own rule': (row) => [{ ...row, count: 500 }],
  'all defaults': (row) => [{ ...row, ...DEFAULTS }],
  'with values in the columns that the feed omits': (row) => [item(row.id - FIRST_ID)],
  'one of two with its key': (row) => [row, { ...row, id: row.id + 1000, barcode: null }],
  'beside a soft-removed namesake': (row) => [
    row,
    { ...row, id: row.id + 1000, barcode: null, deletedAt: new Date(1e12) },
  ],
  'beside a namesake in another shop': (row) => [row, { ...row, id: row.id + 1000, barcode: null, shop: 2 }],
};

const others: any = item(500, { count: 77, price: '0.01', day: '2024-03-01', secret: '' });

/** The same values, as a form or a file would have them. */
const respelt: Record<string, (value: any) => unknown> = {
  id: String,
  count: (count) => ` ${count} `,
  price: (price) => (price === null ? '' : Number(price)),
  isListed: (isListed) => (isListed ? 'yes' : '0'),
  seenAt: (date) => date?.toISOString(),
  details: (details) => details && { b: details.b, a: details.a },
};
const respell = (row: object) =>
  Object.fromEntries(Object.entries(row).map(([name, value]) => [name, respelt[name]?.(value) ?? value]));

/** What a feed can have in place of an unchanged row. Each gets that row, the stored one, and a column's name. */
const edits: Record<string, (row: any, stored: any, column: string) => object[]> = {
  'left out': () => [],
  changed: (row, stored, column) => [{ ...row, [column]: column === 'isListed' ? !stored.isListed : others[column] }],
  cleared: (row, _, column) => [{ ...row, [column]: null }],
  blank: (row, _, column) => [{ ...row, [column]: '' }],
  respelt: (row) => [respell(row)],
  'without a column': (row, _, column) => [{ ...row, [column]: undefined }],
  'with one more column': (row, stored, column) => [{ ...row, [column]: stored[column] }],
  'only its key': ({ id, sku }) => [{ id, sku }],
  'its key in capitals': (row) => [{ ...row, sku: row.sku.toUpperCase() }],
  repeated: (row) => [row, respell(row)],
  'repeated with a change': (row) => [row, { ...row, count: 99 }],
  'repeated after a change': (row) => [{ ...row, count: 99 }, row],
  'with a bad value': (row) => [{ ...row, count: 'many' }],
  'against a rule': (row) => [{ ...row, name: 'x' }],
  'with another version': (row) => [{ ...row, version: row.version && 9 }],
  'with a delete date': (row) => [{ ...row, deletedAt: new Date(1e12) }],
  'in another shop': (row) => [{ ...row, shop: 2 }],
  "with another's barcode": (row) => [{ ...row, barcode: 'bar-1' }],
  'beside a new row': (row) => [row, { sku: `new-${row.sku}` }],
  'beside an unknown key': (row) => [row, { id: row.id && row.id - 100_000, sku: `lost-${row.sku}` }],
};

/** In the first chunk, these can turn the filter off, so few feeds have one. */
const unusualEdits: typeof edits = {
  'with its id': (row, { id }) => [{ ...row, id }],
  'repeated by its id with a change': (row, { id }) => [row, { id, count: 99 }],
  'with an unknown property': (row) => [{ ...row, colour: 'red' }],
  'with its version': (row, { version }) => [{ ...row, version }],
};

const rarely = <Value>(...values: Value[]) =>
  fc.oneof({ weight: 7, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary: fc.constantFrom(...values) });
const places = fc.integer({ min: 1, max: STORED });

const cases = fc.record({
  oddities: fc.array(fc.tuple(places, fc.constantFrom(...Object.keys(oddities))), { maxLength: 6 }),
  edits: fc.array(
    fc.record({
      at: places,
      edit: fc.oneof(
        { weight: 60, arbitrary: fc.constantFrom('changed', ...Object.keys(edits)) },
        { weight: 1, arbitrary: fc.constantFrom(...Object.keys(unusualEdits)) },
      ),
      column: fc.constantFrom(...VALUES),
      // Whether a second row goes to the end of the feed, and so into a later batch.
      isLate: fc.boolean(),
    }),
    { minLength: 2, maxLength: 10 },
  ),
  columns: fc.subarray([...VALUES, 'shop', 'version'], { minLength: 4 }),
  isRespelt: fc.boolean(),
  uniqueBy: fc.constantFrom(undefined, 'sku', ['shop', 'sku']),
  scope: fc.constantFrom<unknown>({ shop: 1 }, 'all'),
  rejects: rarely(false).map((value) => value ?? true),
  chunkSize: fc.constantFrom(100, undefined),
  options: fc.record({
    create: rarely(false),
    update: rarely<unknown>(true, true, false, 'refuse'),
    onMissing: rarely('ignore', 'create'),
    orphans: rarely('refuse'),
    force: rarely(true),
    trashed: rarely('refuse', 'ignore'),
    updateOnly: rarely(['name', 'price']),
    updateExcept: rarely(['count']),
    ifChanged: rarely(['seenAt']),
    validate: rarely<unknown>(false, { groups: ['strict'] }),
    unknown: fc.constantFrom('ignore', 'error'),
    maxRemoved: rarely<unknown>(0, '1%'),
  }),
});

type Case = typeof cases extends fc.Arbitrary<infer Value> ? Value : never;

function build({ oddities: odd, edits: edited, columns, isRespelt, uniqueBy }: Case) {
  const sent = (stored: any) => {
    const names = [...(uniqueBy ? [uniqueBy, 'sku'].flat() : ['id', 'sku']), ...columns];
    return Object.fromEntries(names.map((name) => [name, stored[name]]));
  };
  // A column that the feed omits mostly holds its default.
  const omitted = Object.fromEntries(Object.entries(DEFAULTS).filter(([name]) => !columns.includes(name)));
  const stored = [{ ...witness, ...omitted }];
  const feed: object[] = [];
  const late: object[] = [];
  for (const n of times(STORED, (at) => at + 1)) {
    const oddity = odd.find(([at]) => at === n)?.[1];
    const rows: any[] = oddity ? oddities[oddity](item(n, omitted)) : [item(n, omitted)];
    stored.push(...rows);
    const row = sent({ ...rows[0], shop: 1 });
    const edit = edited.find(({ at }) => at === n);
    const mentions = edit
      ? (edits[edit.edit] ?? unusualEdits[edit.edit])(row, rows[0], edit.column)
      : [isRespelt ? respell(row) : row];
    if (edit?.isLate) late.push(...mentions.splice(1));
    feed.push(...mentions);
  }
  feed.splice(99, 0, sent(witness));
  return { stored, feed: [...feed, ...late] };
}

async function reset(stored: object[]) {
  const builder = () => db.manager.createQueryBuilder();
  await builder().delete().from(Item).execute();
  // The last row keeps the ids that the database generates apart from the others.
  const rows = [...stored, item(99_999, { shop: 3, deletedAt: new Date(1e12) })];
  await builder().insert().into(Item, Object.keys(witness)).values(rows).updateEntity(false).execute();
}

/** A row's id, unless the database has generated it, and then it differs from run to run. */
const storedId = (id: number) => (id >= FIRST_ID && id <= FIRST_ID + 99_999 ? id : 'new');

async function run(drawn: Case, more?: object) {
  const { stored, feed } = build(drawn);
  db.dataSource.subscribers.length = 0;
  await reset(stored);
  const rejected: string[] = [];
  const events: string[] = [];
  const hooks = ['afterInsert', 'afterUpdate', 'afterRemove', 'afterSoftRemove', 'afterRecover'];
  db.subscribe(
    Object.fromEntries(hooks.map((hook) => [hook, ({ entity }: any) => events.push(`${hook} ${entity.sku}`)])),
  );
  const { uniqueBy, scope, rejects, chunkSize } = drawn;
  const onReject = rejects ? (error: SyncError) => rejected.push(...faults(error)) : undefined;
  const options: any = { ...drawn.options, strategy: 'replace', uniqueBy, scope, onReject, chunkSize, ...more };

  let result: object | undefined;
  const statements = await db.record(async () => {
    result = await db
      .repo(Item)
      .massSync(feed, options)
      .then((counts) => ({ counts, rejected: rejected.sort(), events: events.sort() }))
      .catch((error) => {
        if (!(error instanceof SyncError)) throw error;
        // A call stops at its first bad batch, and only a `chunkSize` makes the batches of both runs the same.
        return { refused: chunkSize ? faults(error).sort() : true };
      });
  });

  const rows = (await db.rows(Item)).map((row) =>
    JSON.stringify({ ...row, id: storedId(row.id), deletedAt: row.deletedAt !== null }),
  );
  const namesWitness = (uniqueBy ? /witness/ : new RegExp(`\\b${FIRST_ID}\\b`)).test(JSON.stringify(statements));
  return { outcome: { result, rows: rows.sort() }, namesWitness };
}

it('gives a mirror the same counts, rejections, events, errors and table with the unchanged-row filter as without', async () => {
  let filtered = 0;
  const property = fc.asyncProperty(cases, async (drawn) => {
    const withFilter = await run(drawn);
    const without = await run(drawn, UNFILTERED);

    expect(withFilter.outcome).toEqual(without.outcome);
    if (without.namesWitness && !withFilter.namesWitness) filtered++;
  });

  await fc.assert(property, settings);

  expect(filtered).toBeGreaterThan(settings.numRuns / 2);
}, 600_000);
