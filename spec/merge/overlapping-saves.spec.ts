import { isWrite, overlap } from '../../fixtures/concurrency/writers';
import { edited } from '../../fixtures/editors';
import { describeOn, useDatabase } from '../../fixtures/harness';
import { json, table } from '../../fixtures/shapes/checks';
import { Item, Lot, stock } from '../updates/stock';

describeOn('postgres', 'mysql')('a merge that starts while another is about to write', () => {
  const db = useDatabase(stock);

  async function saveBoth(first: (item: any) => unknown, second: (item: any) => unknown) {
    const base = json(await db.repo(Item).sync({ sku: 'A', lots: [{ code: 'L' }] }));
    const save = (edit: (item: any) => unknown) => () => db.repo(Item).sync(edited(base, edit), { base });
    return (await overlap(db, isWrite, save(first), save(second))).outcomes;
  }

  it('keeps the edits of both', async () => {
    const outcomes = await saveBoth(
      (item) => [(item.note = 'first'), item.lots.push({ code: 'M' })],
      (item) => [(item.stock = 2), (item.lots[0].amount = 2)],
    );

    expect(outcomes).toEqual(['ok', 'ok']);
    expect(await table(db, Item, 'note', 'stock', 'version')).toEqual([['first', 2, 3]]);
    expect(await table(db, Lot, 'code', 'amount')).toEqual([
      ['L', 2],
      ['M', 0],
    ]);
  });

  it.each<[string, (item: any) => unknown]>([
    ['changes the same value', (item) => (item.lots[0].amount = 2)],
    ['removes the row that the other edits', (item) => item.lots.pop()],
  ])('is stale if it %s', async (_, edit) => {
    expect(await saveBoth((item) => (item.lots[0].amount = 1), edit)).toEqual(['ok', 'stale']);
    expect(await table(db, Lot, 'amount')).toEqual([[1]]);
  });
});
