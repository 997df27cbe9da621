const keyOf = ({ sku, tier }) => `${sku} ${tier}`;

/** Stored prices by their natural key, to take each listed one out of. What is left is gone from the feed. */
function byKey(stored) {
  const left = new Map();
  for (const row of stored) left.set(keyOf(row), row);
  return {
    take(row) {
      const key = keyOf(row);
      const match = left.get(key);
      left.delete(key);
      return match;
    },
    rest: () => [...left.values()],
  };
}

function goneIds(stored, rows) {
  const prices = byKey(stored);
  for (const row of rows) prices.take(row);
  return prices.rest().map(({ id }) => id);
}

module.exports = { byKey, goneIds };
