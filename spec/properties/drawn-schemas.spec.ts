import fc from 'fast-check';
import { type Change, type SyncCounts, SyncError } from 'typeorm-syncable';
import { type Call, calls, inputOf, label, leftOut, listedIn, mayGo } from '../../fixtures/drawn/calls';
import {
  contents,
  entitiesOf,
  fill,
  read,
  relationsOf,
  type Schema,
  schemas,
  TABLES,
  type Tables,
} from '../../fixtures/drawn/schemas';
import { TestDatabase } from '../../fixtures/harness';

const settings = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 12) };
const rounds = fc.array(fc.tuple(contents, calls), { minLength: 1, maxLength: 30, size: 'max' });

/** What the runs have come across, to show that the checks had something to check. */
const reached = new Set<string>();

function labelsWhere(tables: Tables, test: (table: number, row: any) => unknown): string[] {
  return TABLES.flatMap((table) =>
    [...tables[table].values()].filter((row) => test(table, row)).map(({ id }) => label(table, id)),
  );
}

const defined = (row: object) => Object.fromEntries(Object.entries(row).filter(([, value]) => value !== undefined));

interface Rejection {
  row: any;
  isRemoval: boolean;
}

/** One call, and the tables on either side of it. */
class Round {
  readonly deleted: string[];
  readonly trashed: string[];
  readonly rejected: any[];

  constructor(
    readonly schema: Schema,
    readonly call: Call,
    readonly input: any[],
    readonly rejections: Rejection[],
    readonly before: Tables,
    readonly after: Tables,
  ) {
    this.deleted = labelsWhere(before, (table, { id }) => !after[table].has(id));
    this.trashed = labelsWhere(before, (table, { id, trashed }) => !trashed && after[table].get(id)?.trashed);
    // A removal that is refused is told with the root that asked for it, which an earlier batch may have written.
    const isStored = ([table, row]: [number, any]) =>
      Object.entries({ ...defined(row), trashed: false }).every(
        ([name, value]) => after[table].get(row.id)?.[name] === value,
      );
    const isWritten = ({ row, isRemoval }: Rejection) => isRemoval && listedIn([row]).every(isStored);
    this.rejected = rejections.filter((one) => input.includes(one.row) && !isWritten(one)).map(({ row }) => row);
  }

  get accepted() {
    return this.input.filter((row) => !this.rejected.includes(row));
  }

  get leftOut() {
    return leftOut(this.before, this.call, this.input, this.accepted);
  }

  expectListedRowsStored() {
    const { after, before, input, rejected } = this;
    if (this.call.method === 'massRemove') return;
    for (const [table, row] of listedIn(this.accepted)) {
      expect([table, after[table].get(row.id)]).toMatchObject([table, { ...defined(row), trashed: false }]);
    }
    for (const [table, { id }] of listedIn(input.filter((row) => rejected.includes(row)))) {
      const { value, trashed } = before[table].get(id) ?? {};
      const now = after[table].get(id);
      expect([table, id, now?.value, now?.trashed]).toEqual([table, id, value, trashed]);
      reached.add('a rejected row');
    }
  }

  expectNothingElseGone() {
    const { schema, before, call, input, deleted, trashed, leftOut } = this;
    const named = new Set(
      call.method === 'massRemove' ? [] : listedIn(input).map(([table, { id }]) => label(table, id)),
    );
    const allowed = mayGo(schema, before, leftOut, named, new Set(deleted));
    expect([...deleted, ...trashed].filter((one) => !allowed.has(one))).toEqual([]);
    if (!this.rejections.length) {
      expect([...leftOut].filter((one) => !deleted.includes(one) && !trashed.includes(one))).toEqual([]);
    }
    if (deleted.some((one) => one.startsWith('t3'))) reached.add('a cascade');
    if (trashed.length) reached.add('a soft removal');
  }

  expectResultAsStored(roots: any[]) {
    const { after } = this;
    const asStored = ({ deletedAt, ...row }: any) => ({ ...row, k0Of: undefined, trashed: Boolean(deletedAt) });
    expect(roots.map(asStored)).toEqual(this.input.map(({ id }) => after[0].get(id)));
    for (const { id, k0Of } of roots.filter((root) => root.k0Of)) {
      const members = [...after[1].values()].filter((row) => row.k0 === id && !row.trashed);
      expect(k0Of.map(asStored).sort((a: any, b: any) => a.id - b.id)).toEqual(members);
    }
  }

  expectReportAsStored(changes: Change[], preview: Change[]) {
    const { before, after, deleted } = this;
    const reported = (...kinds: string[]) =>
      changes
        .filter(({ kind }) => kinds.includes(kind))
        .map(({ entityName, id }) => `${entityName} ${id}`)
        .sort();
    expect(reported('insert')).toEqual(labelsWhere(after, (table, { id }) => !before[table].has(id)));
    expect(reported('softRemove')).toEqual(this.trashed);
    expect(deleted).toEqual(expect.arrayContaining(reported('remove')));
    const edited = labelsWhere(after, (table, { id, value }) => (before[table].get(id)?.value ?? value) !== value);
    expect(reported('update', 'restore')).toEqual(expect.arrayContaining(edited));
    for (const { entityName, id, fields = {} } of changes) {
      const [was, now] = [before, after].map((tables) => tables[Number(entityName[1])].get(id as number));
      for (const [name, { from, to }] of Object.entries(fields)) expect([from, to]).toEqual([was?.[name], now?.[name]]);
    }

    // What went without being reported is what the dry run said the database would take along.
    const announced = preview.flatMap(({ cascades = {} }) =>
      Object.entries(cascades).flatMap(([name, count]) => Array(count).fill(name)),
    );
    const taken = deleted.filter((one) => !reported('remove').includes(one)).map((one) => one.split(' ')[0]);
    expect(announced.sort()).toEqual(taken);
    if (taken.length) reached.add('a cascade in a dry run');
  }

  expectCountsAsStored({ inserted, updated, unchanged, restored, removed, rejected }: SyncCounts) {
    const { before, after, call, accepted } = this;
    const gone = [...this.deleted, ...this.trashed].filter((one) => one.startsWith('t0') && this.leftOut.has(one));
    expect({ inserted, removed, rejected }).toEqual({
      inserted: [...after[0].keys()].filter((id) => !before[0].has(id)).length,
      removed: gone.length,
      rejected: this.rejections.length,
    });
    if (call.method !== 'massSync') return;
    const untroubled = accepted.filter((row) => !this.rejections.some((one) => one.row === row));
    expect(inserted + updated + unchanged + restored).toBeGreaterThanOrEqual(untroubled.length);
    expect(inserted + updated + unchanged + restored).toBeLessThanOrEqual(accepted.length);
  }
}

async function play(db: TestDatabase, schema: Schema, call: Call) {
  const { method, replaces, isScoped, rejects, chunkSize, commit } = call;
  const before = await read(db);
  const input = inputOf(schema, before, call);
  const rejections: Rejection[] = [];
  const onReject = ({ issues }: SyncError, row: any) =>
    void rejections.push({ row, isRemoval: issues.every(({ path }) => path === '' || /Of$/.test(path)) });
  const options: any = {
    relations: relationsOf(schema),
    scope: isScoped ? { zone: 0 } : 'all',
    ...(method !== 'massRemove' && { strategy: replaces ? 'replace' : 'add' }),
    ...(method === 'sync' ? { report: true } : { chunkSize, commit, onReject: rejects ? onReject : undefined }),
  };
  const send = (more?: object): Promise<any> =>
    (db.syncer as any)[method]('t0', input, { ...options, ...more }).catch((error: unknown) => {
      if (error instanceof SyncError) return error;
      throw error;
    });

  const preview = method === 'sync' ? await send({ dryRun: true }) : undefined;
  const result = await send();
  const round = new Round(schema, call, input, rejections, before, await read(db));
  reached.add(result instanceof SyncError ? result.code : method);
  if (result instanceof SyncError) {
    expect(result.code).not.toBe('conflict');
    // Finished batches stay, but they have removed nothing.
    if (method !== 'sync' && commit === 'chunk') expect([round.deleted, round.trashed]).toEqual([[], []]);
    else expect(round.after).toEqual(before);
    return;
  }
  round.expectListedRowsStored();
  round.expectNothingElseGone();
  if (method !== 'sync') return round.expectCountsAsStored(result);
  round.expectResultAsStored(result.data);
  round.expectReportAsStored(result.changes, preview.changes);
}

it(
  'keeps listed rows, loses none unasked, and reports what is stored, for any schema and input',
  async () => {
    const property = fc.asyncProperty(schemas, rounds, async (schema, drawn) => {
      const db = await new TestDatabase().open(entitiesOf(schema));
      try {
        for (const [rows, call] of drawn) {
          await fill(db, schema, rows);
          await play(db, schema, call);
          await db.clear();
        }
      } finally {
        await db.close();
      }
    });
    await fc.assert(property, settings);

    const outcomes = ['sync', 'massSync', 'massRemove', 'constraint', 'duplicate_input'];
    const events = ['a cascade', 'a cascade in a dry run', 'a rejected row', 'a soft removal'];
    expect([...outcomes, ...events].filter((kind) => !reached.has(kind))).toEqual([]);
  },
  60_000 + 5000 * settings.numRuns,
);
