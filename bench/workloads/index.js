// A workload gives the tables to start from, the input, and the rows to end with. All follow from the size alone.
const { edited, orderTables, storedOrders, withoutIds } = require('./orders');
const { editedPrices, storedPrices } = require('./prices');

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

function priceWorkload({ count, removes, ...rest }) {
  const stored = (job) => (job.empty ? [] : [...storedPrices(job.count)]);
  const rows = (job) => (job.unchanged ? storedPrices : editedPrices)(job.count);
  const key = ({ sku, tier }) => `${sku} ${tier}`;
  return {
    ...rest,
    count,
    rows,
    input: (job) => [...rows(job)],
    seed: (job) => ({ prices: stored(job).map(({ sku, tier, amount }, n) => [n + 1, sku, tier, amount]) }),
    expected(job) {
      const before = new Map(stored(job).map((row, n) => [key(row), Object.assign(row, { id: n + 1 })]));
      const after = new Map(removes ? [] : before);
      for (const row of rows(job)) after.set(key(row), Object.assign(row, { id: before.get(key(row))?.id }));
      return { prices: [...after.values()] };
    },
  };
}

/** `target` is how many times as fast as the best peer the library must be. */
module.exports = {
  form: orderWorkload({
    count: 300,
    itemsEach: 20,
    target: 1.5,
    describe: (count) => `${counted(count)} calls, each editing one order of 20 items`,
  }),
  graph: orderWorkload({
    count: 1000,
    itemsEach: 10,
    target: 5,
    describe: (count) => `one call editing ${counted(count)} orders of 10 items`,
  }),
  load: orderWorkload({
    count: 1000,
    itemsEach: 10,
    creates: true,
    target: 1.5,
    describe: (count) => `one call creating ${counted(count)} orders of 10 items`,
  }),
  feed: priceWorkload({
    count: 100_000,
    removes: true,
    target: 2,
    describe: (count) => `mirror ${counted(count)} prices by (sku, tier)`,
  }),
  patch: priceWorkload({
    count: 1000,
    removes: false,
    describe: (count) => `upsert ${counted(count)} prices by (sku, tier)`,
  }),
};
