// A workload gives the tables to start from, the input, and the rows to end with. All follow from the size alone.
const { feeds } = require('../databases/schema');
const { editedRows, price, product, storedRows } = require('./feeds');
const { edited, orderTables, storedOrders, withoutIds } = require('./orders');

const counted = (count) => count.toLocaleString('en-US');

function orderWorkload({ count, itemsEach, creates = false, ...rest }) {
  const stored = (job) => (creates && !job.unchanged ? [] : storedOrders(job.count, itemsEach));
  const input = (job) => {
    const orders = storedOrders(job.count, itemsEach);
    return job.unchanged ? orders : orders.map(creates ? withoutIds : edited);
  };
  return {
    ...rest,
    count,
    input,
    seed: (job) => orderTables(stored(job)),
    expected: (job) => ({ orders: input(job) }),
  };
}

function feedWorkload({ feed, rowAt, creates = false, removes = true, ...rest }) {
  const stored = (job) => (creates ? [] : [...storedRows(rowAt, job.count)]);
  const rows = (job) => (job.unchanged || creates ? storedRows : editedRows)(rowAt, job.count);
  const key = (row) => feed.key.map((name) => row[name]).join(' ');
  return {
    ...rest,
    feed,
    rows,
    input: (job) => [...rows(job)],
    seed: (job) => ({ [feed.table]: stored(job).map((row, n) => [n + 1, ...Object.values(row)]) }),
    expected(job) {
      const before = new Map(stored(job).map((row, n) => [key(row), Object.assign(row, { id: n + 1 })]));
      const after = new Map(removes ? [] : before);
      for (const row of rows(job)) after.set(key(row), Object.assign(row, { id: before.get(key(row))?.id }));
      return { feed, rows: [...after.values()] };
    },
  };
}

const prices = { feed: feeds.prices, rowAt: price };

/** `method` is the contenders' function that gets the input. */
module.exports = {
  form: orderWorkload({
    method: 'form',
    count: 300,
    itemsEach: 20,
    describe: (count) => `${counted(count)} calls, each editing one order of 20 items`,
  }),
  graph: orderWorkload({
    method: 'graph',
    count: 1000,
    itemsEach: 10,
    describe: (count) => `one call editing ${counted(count)} orders of 10 items`,
  }),
  load: orderWorkload({
    method: 'load',
    count: 1000,
    itemsEach: 10,
    creates: true,
    describe: (count) => `one call creating ${counted(count)} orders of 10 items`,
  }),
  feed: feedWorkload({
    ...prices,
    method: 'mirror',
    count: 100_000,
    describe: (count) => `mirror ${counted(count)} prices by (sku, tier)`,
  }),
  wide: feedWorkload({
    feed: feeds.products,
    rowAt: product,
    method: 'mirror',
    count: 10_000,
    describe: (count) => `mirror ${counted(count)} products of 40 columns`,
  }),
  'first-load': feedWorkload({
    ...prices,
    method: 'firstLoad',
    count: 1_000_000,
    creates: true,
    describe: (count) => `stream ${counted(count)} prices into an empty table`,
  }),
  patch: feedWorkload({
    ...prices,
    method: 'patch',
    count: 1000,
    removes: false,
    describe: (count) => `upsert ${counted(count)} prices by (sku, tier)`,
  }),
};
