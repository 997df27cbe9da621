import { SyncConfigError } from 'typeorm-syncable';
import { refusal, useDatabase } from '../../fixtures/harness';
import { counts } from '../bulk/catalog';
import { Account, Item, Lot, stock, waysOn } from './stock';

const db = useDatabase(stock);
const update = async (stored: Item, sent: Item) => sent.edition > stored.edition;
const edition = (sku: string, number: unknown) => ({ sku, edition: number, note: `${sku}${number}` });
const notes = async () => (await db.rows(Item)).map(({ note }) => note);

beforeEach(() => db.repo(Item).sync([{ ...edition('A', 5), lots: [{ code: 'L', amount: 3 }] }, edition('B', 5)]));

describe.each(waysOn(db))('in %s', (_, write) => {
  it('edits the rows that it says yes to, and creates new ones unasked', async () => {
    await write([{ ...edition('A', 4), lots: [] }, edition('B', '6'), edition('C', 0)], { update });

    expect([await notes(), await db.rows(Lot, 'code')]).toEqual([['A5', 'B6', 'C0'], [{ code: 'L' }]]);
  });

  it("is asked about a repeat with the earlier mention's values", async () => {
    const rows = [7, 9, 8].flatMap((number) => [edition('A', number), edition('C', number)]);

    await write(rows, { update, onDuplicate: 'last' });

    expect(await notes()).toEqual(['A9', 'B5', 'C9']);
  });

  it('passes over a repeat that it says no to, and refuses one that it says yes to', async () => {
    await write([edition('A', 7), edition('A', 6), edition('C', 2), edition('C', 1)], { update });

    expect((await refusal(write([edition('A', 8), edition('A', 9)], { update }))).code).toBe('duplicate_input');
    expect(await notes()).toEqual(['A7', 'B5', 'C2']);
  });

  it('does not hide a value that cannot be read', async () => {
    expect(await refusal(write([edition('A', 'new')], { update }))).toMatchObject({ path: '[0].edition' });
  });

  it('decides for the rows of a relation, which stay listed', async () => {
    const relations = { lots: { update: (stored: Lot, sent: Lot) => sent.amount > stored.amount } };

    await write([{ sku: 'A', lots: [{ code: 'L', amount: 2 }] }], { relations });

    expect(await db.rows(Lot, 'amount')).toEqual([{ amount: 3 }]);
  });
});

it('leaves a row in a mirror, and counts it as skipped', async () => {
  const result = await db.repo(Item).massSync([edition('A', 1)], { update, strategy: 'replace', scope: 'all' });

  expect([result, await notes()]).toEqual([counts({ skipped: 1, removed: 1 }), ['A5']]);
});

it.each([1, 100])('goes by an update date that is preserved, with chunkSize %i', async (chunkSize) => {
  const of = (year: number) => ({ id: 1, views: year, updatedAt: new Date(Date.UTC(year, 0)) });
  const isNewer = (stored: Account, sent: Account) => sent.updatedAt > stored.updatedAt;
  const options: any = { update: isNewer, preserve: 'updatedAt', onDuplicate: 'last', chunkSize };

  for (const years of [[2018], [2019], [2020, 2022, 2021]]) await db.repo(Account).massSync(years.map(of), options);

  const [{ views, updatedAt }] = await db.manager.find(Account);
  expect([Number(views), updatedAt]).toEqual([2022, of(2022).updatedAt]);
});

it('sees a hidden column that the payload does not send', async () => {
  await db.manager.insert(Account, { id: 1, isLocked: true });

  await db.repo(Account).sync({ id: 1, views: 1 }, { update: ({ isLocked }) => !isLocked });

  expect(Number((await db.rows(Account))[0].views)).toBe(0);
});

it('must answer true or false', async () => {
  await expect(db.repo(Item).sync(edition('A', 6), { update: (() => {}) as any })).rejects.toThrow(SyncConfigError);
  expect(await notes()).toEqual(['A5', 'B5']);
});
