import fc from 'fast-check';
import { SyncError } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';
import { outcomeOf } from '../../fixtures/invoicing/outcome';
import { AUTHORS, GENRES } from '../../fixtures/library/contents';
import {
  applyEdits,
  changesFrom,
  collide,
  type Edit,
  edit,
  type Facts,
  factsOf,
  newRow,
  rowsIn,
} from '../../fixtures/library/edits';
import { Author, Genre, library, Shelf } from '../../fixtures/library/entities';
import { json } from '../../fixtures/shapes/checks';

const db = useDatabase(library);
const settings = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 20) };
const edits = fc.array(edit, { minLength: 1, maxLength: 5 });

const shelves = (): any => db.repo(Shelf);
const read = async () => json(await shelves().findGraph([1, 2]));

/** Two shelves with three books between them, and something in each list. Returns them as a client reads them. */
async function reset() {
  await db.clear();
  await db.manager.insert(
    Genre,
    GENRES.map((id) => ({ id })),
  );
  await db.manager.insert(
    Author,
    AUTHORS.map((id) => ({ id })),
  );
  const two = (kind: string, id: number) => [newRow(kind, id * 10), newRow(kind, id * 10 + 1)];
  const book = (id: number) => ({
    ...newRow('books', id),
    ...Object.fromEntries(['chapters', 'notes', 'reviews'].map((kind) => [kind, two(kind, id)])),
    genres: [1, 2],
    authors: [1, 2],
  });
  await shelves().sync([
    { ...newRow('shelves', 1), books: [book(1), book(2)], notes: two('notes', 4) },
    { ...newRow('shelves', 2), books: [book(3)] },
  ]);
  return read();
}

const isRemoved = (changes: Facts, name: string) => name in changes && changes[name] === undefined;

/** The graph as it was read, and each person's payload, after the first has been saved. */
async function afterFirst(first: Edit[], second: Edit[], swapped = false) {
  const base = await reset();
  const payloads = [applyEdits(base, first, 100), applyEdits(base, second, 200)];
  const [theirs, mine] = swapped ? payloads.reverse() : payloads;
  await shelves().sync(theirs, { base });
  const [byThem, byMe] = [theirs, mine].map((payload) => changesFrom(factsOf(base), factsOf(payload)));
  // A row that they have moved out of a book does not go with it.
  const movedOut = rowsIn(base).filter(
    ({ name, parent = '' }) => byThem[name] && isRemoved(byMe, name) && isRemoved(byMe, parent),
  );
  for (const key of Object.keys(byMe)) if (movedOut.some(({ name }) => name === key.split('/')[0])) delete byMe[key];
  return { base, theirs, mine, byThem, byMe };
}

/** Whether a save is acknowledged. One that is not must be a conflict, and write nothing. */
async function saves(payload: unknown, options: object) {
  const before = await db.snapshot();
  const error = await shelves()
    .sync(payload, options)
    .then(
      () => undefined,
      (thrown: unknown) => thrown,
    );
  if (!error) return true;
  if (!(error instanceof SyncError) || error.issues.some(({ rule }) => rule !== 'merge')) throw error;
  expect(await db.snapshot()).toEqual(before);
  return false;
}

/** The conflicts that facts do not show: both have reordered a list, or the first has moved a row that the second has touched. */
function mayConflict({ base, theirs, mine, byThem, byMe }: Awaited<ReturnType<typeof afterFirst>>): boolean {
  const rowIn = (graph: any[], name: string) => rowsIn(graph).find((one) => one.name === name)?.row;
  const reorders = (graph: any[], name: string, list: string) => {
    const [before, after] = [base, graph].map((one) => (rowIn(one, name)?.[list] ?? []).map(({ id }: any) => id));
    return (
      `${before.filter((id: number) => after.includes(id))}` !== `${after.filter((id: number) => before.includes(id))}`
    );
  };
  return rowsIn(base).some(({ name, row }) => {
    const isTouched = name in byMe || JSON.stringify(rowIn(mine, name)) !== JSON.stringify(row);
    const isMoved = byThem[name] !== undefined && byThem[name] !== byMe[name];
    return (
      (isMoved && isTouched) ||
      ['chapters', 'authors'].some((list) => reorders(theirs, name, list) && reorders(mine, name, list))
    );
  });
}

const defined = (facts: Facts) => Object.fromEntries(Object.entries(facts).filter(([, value]) => value !== undefined));

it('has the outcome of a plain sync where the base is what is stored', async () => {
  const property = fc.asyncProperty(edits, edits, async (first, second) => {
    await afterFirst(first, []);
    const base = await read();
    const payload = applyEdits(base, second, 200);
    const outcome = async (options: object) =>
      JSON.stringify(
        await outcomeOf(db, (syncer) => syncer.sync(Shelf, payload, { ...options, report: true })),
        (key, value) => (key === 'deletedAt' ? value !== null : value),
      );
    expect(JSON.parse(await outcome({ base }))).toEqual(JSON.parse(await outcome({})));
  });
  await fc.assert(property, settings);
}, 600_000);

it('writes nothing for a payload that equals its base, whatever has been stored since', async () => {
  const property = fc.asyncProperty(edits, edits, async (first, second) => {
    const { base } = await afterFirst([...first, ...second], []);
    expect(await db.writes(() => shelves().sync(json(base), { base }))).toEqual([]);
  });
  await fc.assert(property, settings);
}, 600_000);

it('keeps all the edits of two people in either order, or else finds the conflict and writes nothing', async () => {
  const ends = new Set<boolean>();
  const property = fc.asyncProperty(edits, edits, async (first, second) => {
    for (const swapped of [false, true]) {
      const state = await afterFirst(first, second, swapped);
      const { base, mine, byThem, byMe } = state;
      const collides = collide(factsOf(base), byThem, byMe);
      const isSaved = await saves(mine, { base });
      ends.add(isSaved);
      if (collides || !mayConflict(state)) expect({ isSaved }).toEqual({ isSaved: !collides });
      if (isSaved) expect(factsOf(await read())).toEqual(defined({ ...factsOf(base), ...byThem, ...byMe }));
    }
  });
  await fc.assert(property, settings);
  expect(ends.size).toBe(2);
}, 600_000);

it('keeps all that the winning side has written, under onConflict', async () => {
  const property = fc.asyncProperty(
    edits,
    edits,
    fc.constantFrom('sent', 'stored'),
    async (first, second, onConflict) => {
      const { base, mine, byThem, byMe } = await afterFirst(first, second);
      if (await saves(mine, { base, onConflict })) {
        expect(factsOf(await read())).toMatchObject(defined(onConflict === 'sent' ? byMe : byThem));
      } else {
        // A review outlasts its book with no parent, and this policy takes no such row.
        const isNeeded = ({ name }: { name: string }) => name in byMe || `${name}/text` in byMe;
        const orphans = rowsIn(base).filter(({ kind, name }) => kind === 'reviews' && isRemoved(byThem, name));
        expect([onConflict, orphans.some(isNeeded)]).toEqual(['sent', true]);
      }
    },
  );
  await fc.assert(property, settings);
}, 600_000);
