import fc from 'fast-check';
import type { EntitySyncer } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';
import { Copy, Invoice, invoicing, Line, Payment, seedInvoices } from '../../fixtures/invoicing';
import { comparable, type Outcome, outcomeOf } from '../../fixtures/invoicing/outcome';
import { anyId, invoicePayload, invoiceRelations } from '../../fixtures/invoicing/payloads';

const db = useDatabase(invoicing);
const settings = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 300) };

const MISSING = 1_000_000;
const isTheirId = (value: unknown) => value === 3 || value === 4;

/** The same call, with a row that does not exist wherever it names one of the other tenant's. */
const withMissingRows = (call: unknown) =>
  JSON.parse(JSON.stringify(call).replace(/Tag ([34])/g, 'Tag 100000$1'), (key, value) =>
    key !== 'amount' && isTheirId(value) ? MISSING + value : value,
  );

/** Options that each let a payload reach further. */
const widening = fc.record({
  transfer: fc.boolean(),
  update: fc.boolean(),
  onMissing: fc.constantFrom('error', 'error', 'ignore', 'create'),
});

const calls = fc.oneof(
  // Scans have no tenant, and so the most to go wrong.
  {
    weight: 1,
    arbitrary: fc.tuple(fc.constant('sync'), fc.record({ id: anyId, scans: fc.array(anyId, { maxLength: 2 }) })),
  },
  { weight: 6, arbitrary: fc.tuple(fc.constant('sync'), invoicePayload) },
  { weight: 2, arbitrary: fc.tuple(fc.constant('massSync'), fc.array(invoicePayload, { minLength: 1, maxLength: 2 })) },
  {
    weight: 2,
    arbitrary: fc
      .constantFrom(...Object.entries(invoiceRelations))
      .chain(([name, value]) => fc.tuple(fc.constant('syncRelated'), anyId, fc.constant(name), value)),
  },
  {
    weight: 1,
    arbitrary: fc.tuple(fc.constantFrom('massRemove', 'findGraph'), fc.array(anyId, { minLength: 1, maxLength: 2 })),
  },
);

function optionsFor(method: string, { transfer, update, onMissing }: any) {
  const everywhere = { scope: { tenantId: 1 }, set: { updatedBy: 'editor' } };
  const own = { transfer, onMissing, ...(update && { update }) };
  if (method === 'syncRelated') return { ...own, everywhere, include: 'all', report: true };
  const relations = Object.fromEntries(Object.keys(invoiceRelations).map((name) => [name, own]));
  const answer = method === 'sync' ? { report: true } : {};
  return { ...answer, everywhere, relations, include: 'all' };
}

/** The other tenant's rows, with those that are its own only by their parents. */
function theirs({ tables }: Outcome) {
  const isTheirs = (row: any) =>
    row.tenantId ? row.tenantId === 2 || isTheirId(row.id) : isTheirId(row.invoiceId) || isTheirId(row.id);
  return Object.entries(tables).map(([name, rows]) => [name, rows.filter(isTheirs)]);
}

function linksToTheirs({ tables }: Outcome) {
  const ours = Object.values(tables)
    .flat()
    .filter((row) => (row.tenantId ? row.tenantId === 1 : !isTheirId(row.invoiceId)));
  return ours.filter((row) => Object.entries(row).some(([column, value]) => column.endsWith('Id') && isTheirId(value)));
}

it('never changes, links or returns a row of another tenant, nor tells it from a missing one', async () => {
  await seedInvoices(db);
  // Rows that some other program has put under the wrong tenant's invoice.
  await db.manager.update(Payment, 4, { invoiceId: 1 });
  await db.manager.update(Line, 4, { invoiceId: 2 });
  await db.manager.update(Copy, 4, { invoiceId: 2, recipientId: 1 });
  const before = await outcomeOf(db, async () => {});
  const seen = { stored: 0, refused: 0, namedTheirs: 0 };

  const property = fc.asyncProperty(calls, widening, async (call, options) => {
    const run = ([method, ...args]: any[]) =>
      outcomeOf(db, (syncer: EntitySyncer) => (syncer as any)[method](Invoice, ...args, optionsFor(method, options)));
    const outcome = await run(call);

    expect(theirs(outcome)).toEqual(theirs(before));
    expect(linksToTheirs(outcome)).toEqual([]);
    expect(JSON.stringify(outcome.result ?? null)).not.toMatch(/"tenantId":2|"id":[34]\b/);
    if (outcome.issues) seen.refused++;
    else if (JSON.stringify(outcome.tables) !== JSON.stringify(before.tables)) seen.stored++;

    const twin = withMissingRows(call);
    if (JSON.stringify(twin) === JSON.stringify(call)) return;
    seen.namedTheirs++;
    const missing = JSON.parse(JSON.stringify(comparable(await run(twin))).replace(/100000([34])/g, '$1'));
    expect(comparable(outcome)).toEqual(missing);
  });
  await fc.assert(property, {
    ...settings,
    examples: [[['massRemove', [1]], { transfer: false, update: false, onMissing: 'error' }]],
  });

  for (const count of Object.values(seen)) expect(count).toBeGreaterThan(settings.numRuns / 8);
}, 600_000);
