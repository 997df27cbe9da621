import fc from 'fast-check';
import { useDatabase } from '../../fixtures/harness';
import { addUpLines, Invoice, invoicing, ours, seedInvoices } from '../../fixtures/invoicing';
import { comparable, outcomeOf } from '../../fixtures/invoicing/outcome';
import { invoicePayload } from '../../fixtures/invoicing/payloads';
import { validatorOf } from '../../fixtures/json-schema';
import { json } from '../../fixtures/shapes/checks';

const db = useDatabase(invoicing);
const settings = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 60) };

const policies: [string, any][] = [
  ['every relation kind', { ...ours, relations: { discounts: true } }],
  [
    'a narrow policy',
    {
      everywhere: { ...ours.everywhere, set: { updatedBy: 'editor' } },
      fields: ['name', 'customer', 'lines', 'tags', 'recipients', 'notes'],
      ignore: 'total',
      include: ['lines', 'payments', 'payer'],
      compute: addUpLines,
      relations: {
        lines: { operations: ['add'], fields: ['name', 'product'] },
        tags: { operations: [] },
        scans: false,
      },
    },
  ],
];

/** Values of the wrong shape for most places. None is a loose spelling of another, as `'42'` is of 42. */
const junk = fc.constantFrom<unknown>(null, [], [[]], [null], {}, { other: 1 }, { other: [] }, 'many'.repeat(11), {
  type: 'Other',
  id: 1,
});

/** Every place in a payload, and in each object one more for a name that it should not have. */
function placesIn(value: any, path: string[] = []): string[][] {
  if (typeof value !== 'object' || value === null) return [];
  const inner = Object.keys(value).flatMap((key) => [[...path, key], ...placesIn(value[key], [...path, key])]);
  return Array.isArray(value) ? inner : [...inner, [...path, 'other']];
}

function withValueAt(payload: any, path: string[], value: unknown) {
  const copy = json(payload);
  path.slice(0, -1).reduce((holder, key) => holder[key], copy)[path.at(-1)!] = value;
  return copy;
}

describe.each(policies)('under %s', (_, policy) => {
  const sync = (payload: unknown) => outcomeOf(db, (syncer) => syncer.sync(Invoice, payload, policy));
  beforeEach(() => seedInvoices(db));

  it('has a schema that takes every payload which is stored, and all that findGraph then gives', async () => {
    const faultsOf = validatorOf(db.repo(Invoice).jsonSchema(policy));
    let stored = 0;
    const property = fc.asyncProperty(invoicePayload, async (payload) => {
      const { result } = await outcomeOf(db, async (syncer) => {
        const { id } = await syncer.sync(Invoice, payload, policy as object);
        const graph = json(await syncer.findGraph(Invoice, id, policy));
        return { graph, changes: (await syncer.sync(Invoice, graph, { ...(policy as object), dryRun: true })).changes };
      });
      if (!result) return;
      stored++;
      const { graph, changes } = result as any;
      expect([faultsOf(payload), faultsOf(graph), changes]).toEqual([[], [], []]);
    });
    await fc.assert(property, settings);
    expect(stored).toBeGreaterThan(settings.numRuns / 8);
  }, 600_000);

  it('stores nothing that its schema refuses', async () => {
    const faultsOf = validatorOf(db.repo(Invoice).jsonSchema(policy));
    const graph = json(await db.repo(Invoice).findGraph(1, policy));
    let invalid = 0;
    const property = fc.asyncProperty(
      fc.oneof(fc.constant(graph), invoicePayload),
      fc.nat(),
      junk,
      async (sound, at, value) => {
        const places = placesIn(sound);
        const path = places[at % places.length];
        const payload = withValueAt(sound, path, value);
        if (faultsOf(sound).length || !faultsOf(payload).length) return;
        invalid++;
        const outcome = await sync(payload);
        if (outcome.issues) return;
        // A value that is not read, such as one under `ignore`, is no reason to refuse the rest.
        const without = await sync(withValueAt(sound, path, undefined));
        expect(comparable({ tables: outcome.tables })).toEqual(comparable({ tables: without.tables }));
      },
    );
    await fc.assert(property, settings);
    expect(invalid).toBeGreaterThan(settings.numRuns / 3);
  }, 600_000);
});
