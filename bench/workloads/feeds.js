const { feeds } = require('../databases/schema');
const { money } = require('./orders');

const TIERS = 4;

const skuOf = (n) => `SKU-${String(n).padStart(8, '0')}`;
const amountOf = (n, rise) => money(100 + ((n * 37) % 90_000) + rise);

/** The nth price. `rise` is added to its amount. */
const price = (n, rise) => ({ sku: skuOf(Math.floor(n / TIERS)), tier: n % TIERS, amount: amountOf(n, rise) });

const valueOfType = {
  'varchar(40)': (n) => `text number ${n % 5000}`,
  integer: (n) => n % 100_000,
  'decimal(10,2)': amountOf,
  boolean: (n) => n % 3 === 0,
  timestamptz: (n) => new Date(Date.UTC(2024, 0, 1) + n * 61_000),
};

/** The nth product. `rise` is added to its decimals. */
function product(n, rise) {
  const { values, types } = feeds.products;
  const entries = values.map((name, at) => [name, valueOfType[types[name]](n + at * 7, rise)]);
  return Object.fromEntries([['sku', skuOf(n)], ...entries]);
}

/** The rows as they are before a feed. The nth is stored with the id n + 1. */
function* storedRows(rowAt, count) {
  for (let n = 0; n < count; n++) yield rowAt(n, 0);
}

/** The next feed: 10% changed, 5% gone and 5% new, spread evenly. */
function* editedRows(rowAt, count) {
  for (let n = 0, next = count; n < count; n++) {
    yield n % 20 === 7 ? rowAt(next++, 0) : rowAt(n, n % 10 === 3 ? 25 : 0);
  }
}

module.exports = { editedRows, price, product, storedRows };
