// Compares every stored row with what the workload says it must be. A row that was stored before must keep its id.
const { FILLER_ID } = require('./databases/schema');

const line = (...cells) => cells.join(' | ');
const decimal = (value) => Number(value).toFixed(2);

function compare(table, stored, wanted) {
  const missing = new Set(wanted);
  const extra = stored.filter((row) => !missing.delete(row));
  if (!extra.length && !missing.size) return;
  const [first] = missing;
  throw new Error(
    `${table} is wrong: ${missing.size} rows missing (first: ${first}), ${extra.length} unexpected (first: ${extra[0]})`,
  );
}

module.exports = async function verify(database, seed, { orders, feed, rows }) {
  const read = (sql, key) => database.rows(`${sql} WHERE ${key} < ${FILLER_ID}`);
  const oldId = (table, id) => (id <= seed[table].length ? id : 'new');

  if (feed) {
    const { table, names, types } = feed;
    const shown = (value, at) => (types[names[at]].startsWith('decimal') ? decimal(value) : value.valueOf());
    const show = ([id, ...values]) => line(oldId(table, id), ...values.map(shown));
    const stored = await read(`SELECT id, ${names} FROM ${table}`, 'id');
    compare(
      table,
      stored.map(show),
      rows.map((row) => show([row.id, ...names.map((name) => row[name])])),
    );
    return;
  }

  const storedOrders = await read('SELECT id, ref, status FROM orders', 'id');
  const refs = new Map(storedOrders.map(([id, ref]) => [id, ref]));
  compare(
    'orders',
    storedOrders.map(([id, ref, status]) => line(oldId('orders', id), ref, status)),
    orders.map(({ id, ref, status }) => line(id ?? 'new', ref, status)),
  );
  compare(
    'items',
    (await read('SELECT id, order_id, sku, qty, price FROM items', 'id')).map(([id, order, sku, qty, price]) =>
      line(oldId('items', id), refs.get(order), sku, qty, decimal(price)),
    ),
    orders.flatMap(({ ref, items }) => items.map(({ id, sku, qty, price }) => line(id ?? 'new', ref, sku, qty, price))),
  );
  compare(
    'order_tags',
    (await read('SELECT order_id, tag_id FROM order_tags', 'order_id')).map(([order, tag]) =>
      line(refs.get(order), tag),
    ),
    orders.flatMap(({ ref, tags }) => tags.map(({ id }) => line(ref, id))),
  );
  compare(
    'tags',
    (await read('SELECT id, name FROM tags', 'id')).map((row) => line(...row)),
    seed.tags.map((row) => line(...row)),
  );
};
