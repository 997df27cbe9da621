// SQL for this one schema, straight through the driver: no validation, events or entities.
const { Client } = require('pg');

const ROWS_PER_INSERT = 5000;

const column = (rows, name) => rows.map((row) => row[name]);
const columns = (rows, ...names) => names.map((name) => column(rows, name));

const unnest = ({ names, types }) => `unnest(${names.map((name, at) => `$${at + 1}::${types[name]}[]`)})`;

exports.open = async ({ connection }) => {
  const client = new Client(connection.url);
  await client.connect();
  const query = async (text, values) => (await client.query({ text, values, rowMode: 'array' })).rows;

  const inTransaction = (work) => async (input, feed) => {
    await query('BEGIN');
    await work(input, feed);
    await query('COMMIT');
  };

  function members(orders, ids) {
    const items = [];
    const links = [];
    orders.forEach((order, at) => {
      for (const { id, sku, qty, price } of order.items) items.push({ id, order: ids[at], sku, qty, price });
      for (const { id } of order.tags) links.push({ order: ids[at], tag: id });
    });
    return { items, links: columns(links, 'order', 'tag') };
  }

  const insertItems = (items) =>
    query(
      `INSERT INTO items (order_id, sku, qty, price)
       SELECT * FROM unnest($1::int[], $2::text[], $3::int[], $4::numeric[]) RETURNING id`,
      columns(items, 'order', 'sku', 'qty', 'price'),
    );

  async function edit(orders) {
    const ids = column(orders, 'id');
    const { items, links } = members(orders, ids);
    const kept = items.filter(({ id }) => id);
    const added = items.filter(({ id }) => !id);
    await query(
      `UPDATE orders o SET ref = n.ref, status = n.status FROM unnest($1::int[], $2::text[], $3::text[]) n (id, ref, status)
       WHERE o.id = n.id AND (o.ref, o.status) <> (n.ref, n.status)`,
      columns(orders, 'id', 'ref', 'status'),
    );
    await query('DELETE FROM items WHERE order_id = ANY ($1::int[]) AND id <> ALL ($2::int[])', [
      ids,
      column(kept, 'id'),
    ]);
    await query(
      `UPDATE items i SET sku = n.sku, qty = n.qty, price = n.price
       FROM unnest($1::int[], $2::text[], $3::int[], $4::numeric[]) n (id, sku, qty, price)
       WHERE i.id = n.id AND (i.sku, i.qty, i.price) <> (n.sku, n.qty, n.price)`,
      columns(kept, 'id', 'sku', 'qty', 'price'),
    );
    if (added.length) await insertItems(added);
    await query(
      `DELETE FROM order_tags WHERE order_id = ANY ($3::int[])
       AND (order_id, tag_id) NOT IN (SELECT * FROM unnest($1::int[], $2::int[]))`,
      [...links, ids],
    );
    await query('INSERT INTO order_tags SELECT * FROM unnest($1::int[], $2::int[]) ON CONFLICT DO NOTHING', links);
  }

  async function load(orders) {
    const ids = await query(
      'INSERT INTO orders (ref, status) SELECT * FROM unnest($1::text[], $2::text[]) RETURNING id',
      columns(orders, 'ref', 'status'),
    );
    const { items, links } = members(orders, ids.flat());
    await insertItems(items);
    await query('INSERT INTO order_tags SELECT * FROM unnest($1::int[], $2::int[])', links);
  }

  async function mirror(rows, feed) {
    const { table, key, names, values } = feed;
    const of = (alias, list) => list.map((name) => `${alias}.${name}`);
    await query(`SET LOCAL work_mem = '64MB'`);
    await query(
      `WITH diff AS MATERIALIZED (
         SELECT p.id, n.* FROM ${unnest(feed)} n (${names})
         FULL JOIN ${table} p ON (${of('p', key)}) = (${of('n', key)})
         WHERE (${of('p', values)}) IS DISTINCT FROM (${of('n', values)})
       ),
       gone AS (DELETE FROM ${table} WHERE id = ANY (ARRAY(SELECT id FROM diff WHERE sku IS NULL))),
       changed AS (
         UPDATE ${table} p SET (${values}) = ROW(${of('d', values)}) FROM diff d WHERE p.id = d.id AND d.sku IS NOT NULL
       )
       INSERT INTO ${table} (${names}) SELECT ${names} FROM diff WHERE id IS NULL`,
      columns(rows, ...names),
    );
  }

  async function firstLoad(stream, feed) {
    const { table, names } = feed;
    const insert = (rows) =>
      query(`INSERT INTO ${table} (${names}) SELECT * FROM ${unnest(feed)}`, columns(rows, ...names));
    let rows = [];
    for await (const row of stream) {
      rows.push(row);
      if (rows.length < ROWS_PER_INSERT) continue;
      await insert(rows);
      rows = [];
    }
    if (rows.length) await insert(rows);
  }

  return {
    form: inTransaction((order) => edit([order])),
    graph: inTransaction(edit),
    load: inTransaction(load),
    mirror: inTransaction(mirror),
    firstLoad: inTransaction(firstLoad),
  };
};
