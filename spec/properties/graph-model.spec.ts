import fc from 'fast-check';
import { refusal, useDatabase } from '../../fixtures/harness';
import { AUTHORS, byId, type Contents, GENRES } from '../../fixtures/library/contents';
import { Author, Genre, library, Shelf } from '../../fixtures/library/entities';
import { apply, emptyState, type Outcome, type State } from '../../fixtures/library/model';
import { payloadFor, step } from '../../fixtures/library/payloads';
import { tables } from '../../fixtures/library/tables';

const db = useDatabase(library);
const sync = (payload: any) => db.repo(Shelf).sync(payload);

async function stored() {
  const { review, ...others } = await db.snapshot();
  return { ...others, review: review.map((row) => ({ ...row, deletedAt: row.deletedAt !== null })) };
}

const sequences = fc.array(step, { minLength: 2, maxLength: 8, size: 'max' });
const settings = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 30) };

it('stores what an in-memory model stores, for any sequence of payloads', async () => {
  const property = fc.asyncProperty(sequences, async (steps) => {
    await db.clear();
    await db.manager.insert(
      Genre,
      GENRES.map((id) => ({ id })),
    );
    await db.manager.insert(
      Author,
      AUTHORS.map((id) => ({ id })),
    );
    let state = emptyState();

    for (const intent of steps) {
      const payload = payloadFor(state, intent);
      const outcome = apply(state, payload);
      state = outcome.state;

      if (outcome.refusal) {
        expect((await refusal(sync(payload))).code).toBe(outcome.refusal);
        expect(await stored()).toEqual(tables(state));
        continue;
      }

      const result = await sync(payload);
      expect(await stored()).toEqual(tables(state));
      expect(await db.writes(() => sync(JSON.parse(JSON.stringify(result))))).toEqual([]);

      // A toggle is the one thing that is meant to differ the second time.
      if (!JSON.stringify(payload).includes('"toggle"')) expect(await db.writes(() => sync(payload))).toEqual([]);
    }
  });

  await fc.assert(property, settings);
});

it('draws sequences that reach every kind of change and refusal', () => {
  const reached = new Set<string>();

  for (const steps of fc.sample(sequences, settings)) {
    let state = emptyState();
    for (const intent of steps) {
      const outcome = apply(state, payloadFor(state, intent));
      for (const kind of kindsOf(state, outcome)) reached.add(kind);
      state = outcome.state;
    }
  }

  expect([...reached].sort()).toEqual([
    'adopt',
    'constraint',
    'detach',
    'edit pivot',
    'move',
    'not_found',
    'outlive owner',
    'remove',
    'remove morph owner',
    'remove pivot',
    'reorder chapters',
    'reorder pivots',
    'restore',
    'reuse',
    'soft-remove',
    'swap',
  ]);
});

function* kindsOf(before: State, { state, refusal }: Outcome) {
  if (refusal) yield refusal;
  for (const [id, was] of before.books) {
    const now = state.books.get(id);
    const [heirId] = [...state.books].find(([other, { barcode }]) => other !== id && barcode === was.barcode) ?? [];

    if (!now) yield heirId ? 'reuse' : 'remove';
    else if (now.shelfId !== was.shelfId) {
      yield now.shelfId === null ? 'detach' : was.shelfId === null ? 'adopt' : 'move';
    }
    if (now && heirId && before.books.get(heirId)?.barcode === now.barcode) yield 'swap';

    if (now) yield* kindsBelow(was, now);
    if (!now && was.notes.length) yield 'remove morph owner';
    if (!now && was.reviews.length) yield 'outlive owner';
  }
}

function* kindsBelow(was: Contents, now: Contents) {
  const shifts = (from: { id: number }[], to: { id: number }[]) =>
    from.some(({ id }, position) => byId(to, id) && to[position]?.id !== id);
  if (shifts(was.chapters, now.chapters)) yield 'reorder chapters';
  if (shifts(was.credits, now.credits)) yield 'reorder pivots';

  for (const { id, role } of was.credits) {
    const credit = byId(now.credits, id);
    if (credit?.role !== role) yield credit ? 'edit pivot' : 'remove pivot';
  }
  for (const { id, removed } of was.reviews) {
    if (byId(now.reviews, id)!.removed !== removed) yield removed ? 'restore' : 'soft-remove';
  }
}
