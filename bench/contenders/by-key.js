/** A feed's stored rows by their natural key, to take each listed one out of. What is left is gone from the feed. */
function byKey({ key: [first, second] }, stored) {
  const keyOf = second ? (row) => `${row[first]} ${row[second]}` : (row) => row[first];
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

function goneIds(feed, stored, rows) {
  const unlisted = byKey(feed, stored);
  for (const row of rows) unlisted.take(row);
  return unlisted.rest().map(({ id }) => id);
}

/** SQLite gives a decimal as a number, and dates are objects. */
const isSame = (stored, sent) => stored === sent || (typeof stored !== 'string' && Number(stored) === Number(sent));
const differs = ({ values }, stored, row) => values.some((name) => !isSame(stored[name], row[name]));

module.exports = { byKey, differs, goneIds };
