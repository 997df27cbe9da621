const { money } = require('./orders');

const TIERS = 4;

function price(n, rise = 0) {
  const sku = `SKU-${String(Math.floor(n / TIERS)).padStart(8, '0')}`;
  return { sku, tier: n % TIERS, amount: money(100 + ((n * 37) % 90_000) + rise) };
}

/** The prices as they are before a feed. The nth is stored with the id n + 1. */
function* storedPrices(count) {
  for (let n = 0; n < count; n++) yield price(n);
}

/** The next feed: 10% changed, 5% gone and 5% new, spread evenly. */
function* editedPrices(count) {
  for (let n = 0, next = count; n < count; n++) {
    yield n % 20 === 7 ? price(next++) : price(n, n % 10 === 3 ? 25 : 0);
  }
}

module.exports = { editedPrices, storedPrices };
