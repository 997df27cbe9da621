// Code for this one schema that locks, reads and returns the same rows as the library.
const { Client } = require('pg');
const { validating } = require('./validators');

const ITEM = 'id, order_id, sku, qty, price';

const columns = (rows, ...names) => names.map((name) => rows.map((row) => row[name]));
const byId = (rows) => new Map(rows.map((row) => [row.id, row]));
const differs = (row, stored, ...names) => names.some((name) => row[name] !== stored[name]);

exports.open = async (context) => {
  const client = new Client(context.connection.url);
  await client.connect();
  const query = async (text, ...values) => (await client.query(text, values)).rows;

  async function read(orders) {
    const [ids] = columns(orders, 'id');
    const lock = 'ORDER BY id FOR NO KEY UPDATE';
    const roots = await query(`SELECT id, ref, status FROM orders WHERE id = ANY ($1::int[]) ${lock}`, ids);
    const items = await query(`SELECT ${ITEM} FROM items WHERE order_id = ANY ($1::int[]) ${lock}`, ids);
    const links = await query('SELECT order_id, tag_id FROM order_tags WHERE order_id = ANY ($1::int[])', ids);
    const listed = new Set(orders.flatMap(({ tags }) => tags.map(({ id }) => id)));
    const tags = await query('SELECT id, name FROM tags WHERE id = ANY ($1::int[])', [...listed]);
    const linksOf = new Map(ids.map((id) => [id, []]));
    for (const link of links) linksOf.get(link.order_id).push(link);
    return { roots: byId(roots), items: byId(items), linksOf, tags: byId(tags) };
  }

  function diff(orders, { roots, items, linksOf }) {
    const changes = { roots: [], items: [], added: [], linked: [], unlinked: [] };
    const unlisted = new Set(items.keys());
    for (const order of orders) {
      if (differs(order, roots.get(order.id), 'ref', 'status')) changes.roots.push(order);
      for (const item of order.items) {
        if (!unlisted.delete(item.id)) changes.added.push({ ...item, order_id: order.id });
        else if (differs(item, items.get(item.id), 'sku', 'qty', 'price')) changes.items.push(item);
      }
      const links = linksOf.get(order.id);
      for (const link of links) if (!order.tags.some(({ id }) => id === link.tag_id)) changes.unlinked.push(link);
      for (const { id } of order.tags) {
        if (!links.some((link) => link.tag_id === id)) changes.linked.push({ order_id: order.id, tag_id: id });
      }
    }
    return { ...changes, gone: [...unlisted] };
  }

  async function write({ roots, items, added, gone, linked, unlinked }) {
    await query('DELETE FROM items WHERE id = ANY ($1::int[])', gone);
    await query(
      'DELETE FROM order_tags WHERE (order_id, tag_id) IN (SELECT * FROM unnest($1::int[], $2::int[]))',
      ...columns(unlinked, 'order_id', 'tag_id'),
    );
    await query(
      'INSERT INTO order_tags SELECT * FROM unnest($1::int[], $2::int[])',
      ...columns(linked, 'order_id', 'tag_id'),
    );
    return {
      roots: await query(
        `UPDATE orders o SET ref = n.ref, status = n.status
         FROM unnest($1::int[], $2::text[], $3::text[]) n (id, ref, status) WHERE o.id = n.id RETURNING o.*`,
        ...columns(roots, 'id', 'ref', 'status'),
      ),
      items: await query(
        `UPDATE items i SET sku = n.sku, qty = n.qty, price = n.price
         FROM unnest($1::int[], $2::text[], $3::int[], $4::numeric[]) n (id, sku, qty, price)
         WHERE i.id = n.id RETURNING i.*`,
        ...columns(items, 'id', 'sku', 'qty', 'price'),
      ),
      added: await query(
        `INSERT INTO items (order_id, sku, qty, price)
         SELECT * FROM unnest($1::int[], $2::text[], $3::int[], $4::numeric[]) RETURNING ${ITEM}`,
        ...columns(added, 'order_id', 'sku', 'qty', 'price'),
      ),
    };
  }

  async function graph(orders) {
    await query('BEGIN');
    const stored = await read(orders);
    const written = await write(diff(orders, stored));
    for (const kind of ['roots', 'items']) for (const row of written[kind]) stored[kind].set(row.id, row);
    let next = 0;
    const result = orders.map(({ id, items, tags }) => ({
      ...stored.roots.get(id),
      items: items.map((item) => stored.items.get(item.id) ?? written.added[next++]),
      tags: tags.map((tag) => stored.tags.get(tag.id)),
    }));
    await query('COMMIT');
    return result;
  }

  return validating(context, { graph });
};
