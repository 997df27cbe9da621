import { SyncConfigError } from 'typeorm-syncable';
import { refusal, useDatabase } from '../../fixtures/harness';
import { counts, rejections } from '../bulk/catalog';
import { Brand, Item, Lot, stock, waysOn } from './stock';

const db = useDatabase(stock);
const lots = (...codes: string[]) => codes.map((code) => ({ code }));
const notes = (sku: string, ...texts: string[]) => texts.map((note) => ({ sku, note }));
const storedNotes = async () => (await db.rows(Item)).map(({ note }) => note);

beforeEach(() => db.repo(Item).sync({ sku: 'A', note: 'old', lots: lots('L1', 'L2') }));

describe.each(waysOn(db))('in %s', (_, write) => {
  it.each([
    ['first', ['x', 'x']],
    ['last', ['z', 'x']],
  ])('lets the %s mention of a stored or a new row win', async (onDuplicate, expected) => {
    await write([...notes('A', 'x', 'y', 'z'), ...notes('B', 'x', 'y', 'x')], { onDuplicate });

    expect(await storedNotes()).toEqual(expected);
    expect(await db.rows(Item, 'version')).toEqual([{ version: 2 }, { version: 1 }]);
  });

  it.each(['first', 'last'])("keeps what only one mention says, under '%s'", async (onDuplicate) => {
    const rows = [
      { sku: 'A', note: 'x', stock: 1 },
      { sku: 'A', note: 'y', edition: 2 },
    ];

    await write(rows, { onDuplicate });

    expect(await db.rows(Item, 'stock', 'edition')).toEqual([{ stock: 1, edition: 2 }]);
  });

  it.each([
    ['first', 'L1', 1, 'One'],
    ['last', 'L2', 2, 'Two'],
  ])('takes the %s list and to-one, and leaves no trace of the other', async (onDuplicate, code, id, name) => {
    const rows = [
      { sku: 'A', lots: lots('L1'), brand: { name: 'One' } },
      { sku: 'A', lots: lots('L2'), brand: { name: 'Two' } },
    ];

    await write(rows, { onDuplicate });

    expect([await db.rows(Lot, 'id', 'code'), await db.rows(Brand, 'name')]).toEqual([[{ id, code }], [{ name }]]);
  });

  it.each([
    ['first', 1],
    ['last', 2],
  ])('takes the %s value for a row that both add', async (onDuplicate, amount) => {
    const rows = [1, 2].map((one) => ({ sku: 'A', lots: { add: [{ code: 'L1', amount: one }] } }));

    await write(rows, { onDuplicate });

    expect(await db.rows(Lot, 'amount')).toEqual([{ amount }, { amount: 0 }]);
  });

  it('inserts the last mention of a new row where stored rows are not updated', async () => {
    await write([...notes('A', 'x', 'y'), ...notes('B', 'x', 'y')], { onDuplicate: 'last', update: false });

    expect(await storedNotes()).toEqual(['old', 'y']);
  });

  it('checks the value that wins, and refuses one that cannot be read wherever it stands', async () => {
    const stocks = (...values: unknown[]) => values.map((value) => ({ sku: 'A', edition: value }));
    await write(stocks(1, 2), { onDuplicate: 'last' });

    expect((await refusal(write(stocks('many', 3), { onDuplicate: 'last' }))).path).toBe('[0].edition');
    expect((await refusal(write(stocks(3, 'many'), { onDuplicate: 'first' }))).path).toBe('[1].edition');
    expect(await db.rows(Item, 'edition')).toEqual([{ edition: 2 }]);
  });

  it('does not settle what two different roots say of a shared row', async () => {
    const rows = ['A', 'B'].map((sku) => ({ sku, brand: { name: 'One', log: sku } }));

    const error = await refusal(write(rows, { onDuplicate: 'first', relations: { brand: { update: true } } }));

    expect([error.code, await db.rows(Brand)]).toEqual(['duplicate_input', []]);
  });
});

describe.each([1, 2, 100])('in a feed with chunkSize %i', (chunkSize) => {
  it.each([
    ['first', 'x'],
    ['last', 'y'],
  ] as const)('gives the say to the %s mention that is not rejected', async (onDuplicate, note) => {
    const { onReject, faults } = rejections();
    const bad = { sku: 'A', note: 'bad', edition: 'many' };

    await db.repo(Item).massSync([bad, ...notes('A', 'x', 'y'), bad] as any, { onDuplicate, chunkSize, onReject });

    expect([faults().length, await storedNotes()]).toEqual([2, [note]]);
  });

  it('counts a row that the last mention sets back as unchanged', async () => {
    const result = await db.repo(Item).massSync(notes('A', 'x', 'old'), { onDuplicate: 'last', chunkSize });

    expect([result, await storedNotes()]).toEqual([counts({ unchanged: 1 }), ['old']]);
  });
});

it('settles the rows that syncRelated is given', async () => {
  const rows = [1, 2].map((amount) => ({ code: 'L2', amount }));

  await db.repo(Item).syncRelated(1, 'lots', rows, { onDuplicate: 'last' });

  expect(await db.rows(Lot, 'id', 'amount')).toEqual([{ id: 2, amount: 2 }]);
});

it('is refused where no root can repeat another', async () => {
  const options: any = { onDuplicate: 'last' };

  await expect(db.repo(Item).firstOrCreate({ sku: 'A' }, {}, options)).rejects.toThrow(SyncConfigError);
  await expect(db.repo(Item).massRemove([1], options)).rejects.toThrow(SyncConfigError);
});
