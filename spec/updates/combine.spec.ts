import { SyncConfigError } from 'typeorm-syncable';
import { itOn, refusal, useDatabase } from '../../fixtures/harness';
import { counts, rejections } from '../bulk/catalog';
import { Account, add, Brand, Item, Lot, stock, waysOn } from './stock';

const db = useDatabase(stock);
const combine = { stock: add };
const stocks = async () => Object.fromEntries((await db.rows(Item)).map((item) => [item.sku, item.stock]));
const moves = (sku: string, ...amounts: number[]) => amounts.map((amount) => ({ sku, stock: amount }));

beforeEach(() => db.repo(Item).sync({ sku: 'A', stock: 10, note: 'a', lots: [{ code: 'L', amount: 1 }] }));

describe.each(waysOn(db))('in %s', (_, write) => {
  it('adds to a stored value, and gives a new row what is sent', async () => {
    await write([...moves('A', 5), ...moves('B', 7)], { combine });

    expect(await stocks()).toEqual({ A: 15, B: 7 });
  });

  it('counts each mention, equal ones too, and moves the version once', async () => {
    await write([...moves('A', 1, 1, 1), ...moves('B', 2, 2)], { combine });

    expect(await db.rows(Item, 'stock', 'version')).toEqual([
      { stock: 13, version: 2 },
      { stock: 4, version: 1 },
    ]);
  });

  it('folds in input order, with a function that is async', async () => {
    const rows = [...'xyz'].flatMap((note) => ['A', 'B'].map((sku) => ({ sku, note })));

    await write(rows, { combine: { note: async (stored: string, sent: string) => stored + sent } });

    expect(await db.rows(Item, 'note')).toEqual([{ note: 'axyz' }, { note: 'xyz' }]);
  });

  it('checks what the amounts come to, and not the amounts', async () => {
    await write(moves('A', -4), { combine });

    expect(await refusal(write(moves('A', -7), { combine }))).toMatchObject({
      code: 'invalid_value',
      path: '[0].stock',
    });
    expect(await refusal(write([{ sku: 'A', note: 'x'.repeat(20) }], { combine: { note: add } }))).toMatchObject({
      issues: [{ rule: 'length', path: '[0].note' }],
    });
    expect(await stocks()).toEqual({ A: 6 });
  });

  it('combines in a list that is sent twice', async () => {
    const row = { sku: 'A', lots: [{ code: 'L', amount: 2 }] };

    await write([row, row], { relations: { lots: { combine: { amount: add } } } });

    expect(await db.rows(Lot, 'id', 'amount')).toEqual([{ id: 1, amount: 5 }]);
  });

  it('combines into a shared row in input order', async () => {
    await db.manager.insert(Brand, { name: 'Acme', log: '>' });
    const brand = (log: string) => ({ name: 'Acme', log });
    const policy = { update: true, combine: { log: add } };
    const rows = [
      { sku: 'A', makers: [brand('1')] },
      { sku: 'B', brand: brand('2') },
      { sku: 'C', makers: [brand('3')] },
    ];

    await write(rows, { relations: { brand: policy, makers: policy } });

    expect(await db.rows(Brand, 'log')).toEqual([{ log: '>123' }]);
  });

  it('combines into a new row in input order, where its mentions stand at different depths', async () => {
    const brand = (log: string) => ({ name: 'Acme', log });
    const policy = { strategy: 'attach', create: true, update: true, combine: { log: add } };
    const rows = [
      { sku: 'A', lots: [{ code: 'L', supplier: brand('1') }] },
      { sku: 'B', brand: brand('2') },
      { sku: 'C', lots: [{ code: 'L', supplier: brand('3') }] },
    ];

    await write(rows, { relations: { brand: policy, lots: { relations: { supplier: policy } } } });

    expect(await db.rows(Brand, 'log')).toEqual([{ log: '123' }]);
  });

  it('leaves a column that the policy does not update, and refuses one outside `fields`', async () => {
    await write(moves('A', 5), { combine, updateExcept: 'stock' });

    expect((await refusal(write(moves('A', 10), { combine, fields: 'note' }))).code).toBe('not_allowed');
    expect(await stocks()).toEqual({ A: 10 });
  });

  it('still refuses mentions that disagree on another column', async () => {
    const rows = moves('A', 1, 1).map((row, at) => ({ ...row, note: `${at}` }));

    expect(await refusal(write(rows, { combine }))).toMatchObject({ code: 'duplicate_input', path: '[1].note' });
    expect(await stocks()).toEqual({ A: 10 });
  });
});

describe.each([1, 2, 100])('in a feed with chunkSize %i', (chunkSize) => {
  it('rejects just the mention that would break a rule', async () => {
    const { onReject, faults } = rejections();

    await db.repo(Item).massSync(moves('A', -4, -7, 3, -9), { combine, chunkSize, onReject });

    expect([faults(), await stocks()]).toEqual([['invalid_value at [1].stock'], { A: 0 }]);
  });

  it('counts a row whose amounts cancel out as unchanged', async () => {
    expect(await db.repo(Item).massSync(moves('A', 3, -3), { combine, chunkSize })).toEqual(counts({ unchanged: 1 }));
    expect(await stocks()).toEqual({ A: 10 });
  });
});

it('adds once, though the batch is written again without a row that the database refuses', async () => {
  const rows = [...moves('A', 5), { sku: 'B', lots: [{ code: 'L' }] }];
  db.subscribe({ beforeInsert: ({ entity }: any) => void (entity.code &&= null) });

  const result = await db.repo(Item).massSync(rows, { combine, onReject() {} });

  expect([result, await stocks()]).toEqual([counts({ updated: 1, rejected: 1 }), { A: 15 }]);
});

it('shows the outcome in a dry run, and adds the fills of a unit of work up', async () => {
  const { changes } = await db.repo(Item).sync(moves('A', 5), { combine, dryRun: true });
  const work = db.syncer.unitOfWork();
  for (const row of moves('A', 1, 2)) await work.fill(Item, row, { combine });
  await work.flush();

  expect(changes).toMatchObject([{ fields: { stock: { from: 10, to: 15 } } }]);
  expect(await stocks()).toEqual({ A: 13 });
});

it('builds on a fill that has no `combine`, and refuses to pass over an edit', async () => {
  const work = db.syncer.unitOfWork();
  await work.fill(Item, { sku: 'A', stock: 100 });
  const item = await work.fill(Item, { sku: 'A', stock: 1 }, { combine });
  item.note = 'edited';

  await expect(work.fill(Item, { sku: 'A', note: '!' }, { combine: { note: add } })).rejects.toThrow(SyncConfigError);
  await work.flush();

  expect(await db.rows(Item, 'stock', 'note')).toEqual([{ stock: 101, note: 'edited' }]);
});

describe('with columns that a driver reads as text', () => {
  const numbers = async () => (await db.rows(Account, 'views', 'balance', 'exact')).flatMap(Object.values).map(Number);

  beforeEach(() => db.repo(Account).sync({ id: 1, views: 10, balance: 100, exact: '1' }));

  it('gets numbers where the property is one, and rounds only the outcome', async () => {
    const times = (stored: number, sent: number) => stored * sent;

    await db.repo(Account).sync({ id: 1, views: 5, balance: 1.075 }, { combine: { views: add, balance: times } });

    expect(await numbers()).toEqual([15, 107.5, 1]);
  });

  it('refuses two texts that were joined', async () => {
    await expect(db.repo(Account).sync({ id: 1, exact: '5' }, { combine: { exact: add } })).rejects.toThrow(
      SyncConfigError,
    );
    expect(await numbers()).toEqual([10, 100, 1]);
  });
});

it('works in syncRelated and updateOrCreate', async () => {
  await db.repo(Item).syncRelated(1, 'lots', [{ code: 'L', amount: 4 }], { combine: { amount: add } });
  await db.repo(Item).updateOrCreate({ sku: 'A' }, { stock: 1 }, { combine });

  expect([await stocks(), await db.rows(Lot, 'amount')]).toEqual([{ A: 11 }, [{ amount: 5 }]]);
});

itOn('postgres', 'mysql')('counts every one of racing increments, also of rows that are new or shared', async () => {
  await db.manager.insert(Brand, { name: 'Acme' });
  const options = { combine, relations: { brand: { update: true, combine: { log: add } } }, retries: 10 };
  const racers = Array.from({ length: 8 }, (_, at) => [
    db.repo(Item).sync([...moves('A', 1), ...moves('NEW', 1)], options),
    db.repo(Item).massSync([{ sku: `OWN-${at}`, brand: { name: 'Acme', log: 'x' } }], options),
  ]);

  await Promise.all(racers.flat());

  expect(await stocks()).toMatchObject({ A: 18, NEW: 8 });
  expect(await db.rows(Brand, 'log')).toEqual([{ log: 'x'.repeat(8) }]);
});

it.each<[string, object]>([
  ['a key', { combine: { sku: add } }],
  ['a version', { combine: { version: add } }],
  ['no column', { combine: { stokc: add } }],
  ['no function', { combine: { stock: 1 } }],
  ['a function that returns nothing', { combine: { stock() {} } }],
  ['a base', { combine, base: { sku: 'A', stock: 10 } }],
])('refuses %s', async (_, options) => {
  await expect(db.repo(Item).sync({ sku: 'A', stock: 1 }, options)).rejects.toThrow(SyncConfigError);
  expect(await stocks()).toEqual({ A: 10 });
});
