import { useDatabase } from '../../fixtures/harness';
import { catalog, counts, manyPrices, mirror, mirrorAll, Price, rejections, upsert, Voucher } from './catalog';

const db = useDatabase(catalog);

/** Large batches have their unchanged rows taken out early, in a way that depends on `commit`. All must agree. */
describe.each([
  [50, 'once'],
  [160, 'once'],
  [160, 'chunk'],
] as const)('a mostly unchanged feed in batches of %i, with commit: %s', (chunkSize, commit) => {
  const edited = (edits: Record<number, object>) => manyPrices(300).map((row, at) => ({ ...row, ...edits[at] }));
  const run = (rows: any[], options: object = mirror) =>
    db.repo(Price).massSync(rows, { ...options, chunkSize, commit });
  const centsOf = async (sku: string) => (await db.rows(Price)).find((row) => row.sku === sku)?.cents;

  beforeEach(() => db.repo(Price).massSync(manyPrices(300), upsert));

  it('writes, counts and removes only what differs', async () => {
    const rows = edited({
      205: { cents: '999' },
      206: { cents: ' 206 ' },
      207: { currency: 'USD' },
      208: { sku: 'NEW' },
    });

    expect(await run(rows)).toEqual(counts({ inserted: 1, updated: 2, unchanged: 297, removed: 1 }));

    expect([await centsOf('SKU-205'), await centsOf('SKU-208'), await centsOf('NEW')]).toEqual([999, undefined, 208]);
    expect(await db.rows(Price)).toHaveLength(300);
  });

  it('does not match a row of another scope', async () => {
    const options = { ...mirror, uniqueBy: 'sku', scope: { supplierId: 2 } };
    await run(manyPrices(160), options);

    expect(await run(manyPrices(300), options)).toEqual(counts({ inserted: 140, unchanged: 160 }));

    expect(await db.rows(Price)).toHaveLength(600);
  });

  it.each([
    ['the first says what is stored', {}, { cents: 1 }, 209],
    ['the second says what is stored', { cents: 1 }, { cents: 209 }, 1],
    ['the first goes by id', { id: 210, cents: 1 }, { cents: 209 }, 1],
  ])('rejects the later of two mentions that disagree, when %s', async (_, first, second, cents) => {
    const { onReject, faults } = rejections();

    await run([...edited({ 209: first }), { sku: 'SKU-209', ...second }], { ...mirror, onReject });

    expect(faults()).toEqual(['duplicate_input at [300].cents']);
    expect(await centsOf('SKU-209')).toBe(cents);
  });

  it('counts a repeated row once, also in a dry run', async () => {
    const rows = [...manyPrices(300), ...manyPrices(202).slice(200)];

    expect(await run(rows)).toEqual(counts({ unchanged: 300 }));
    expect(await run(rows, { ...mirror, dryRun: true })).toEqual(counts({ unchanged: 300 }));
  });

  it('still reports a bad value and an unknown key, and keeps their stored rows', async () => {
    const { onReject, faults } = rejections();

    const result = await run(edited({ 203: { cents: 'free' }, 250: { colour: 'red' } }), { ...mirror, onReject });

    expect(faults()).toEqual(['invalid_value at [203].cents', 'unknown_field at [250].colour']);
    expect(result).toEqual(counts({ unchanged: 298, rejected: 2 }));
    expect(await db.rows(Price)).toHaveLength(300);
  });

  it('is ambiguous where a key has two stored rows', async () => {
    await db.manager.insert(Price, { supplierId: 2, sku: 'SKU-204', cents: 204 });
    const { onReject, faults } = rejections();

    await run(manyPrices(300), { uniqueBy: 'sku', onReject });

    expect(faults()).toEqual(['ambiguous at [204]']);
  });

  it('restores a soft-removed row whose columns are the same', async () => {
    const vouchers = Array.from({ length: 300 }, (_, at) => ({ code: `V${at}` }));
    await db.repo(Voucher).massSync(vouchers);
    await db.manager.softDelete(Voucher, { code: 'V207' });

    const result = await db.repo(Voucher).massSync(vouchers, { ...mirrorAll, chunkSize, commit });

    expect(result).toEqual(counts({ unchanged: 299, restored: 1 }));
    expect((await db.rows(Voucher)).filter(({ deletedAt }) => deletedAt)).toEqual([]);
  });
});
