const { EntitySchema, MikroORM } = require('@mikro-orm/postgresql');
const { byKey } = require('./by-key');

const id = { type: 'integer', primary: true, autoincrement: true };
const text = { type: 'string' };
const integer = { type: 'integer' };
const money = { type: 'decimal', precision: 10, scale: 2 };
const entity = (name, tableName, properties) =>
  new EntitySchema({ name, tableName, properties: structuredClone({ id, ...properties }) });

const entities = [
  entity('Tag', 'tags', { name: text }),
  entity('Order', 'orders', {
    ref: { ...text },
    status: { ...text },
    items: { kind: '1:m', entity: 'Item', mappedBy: 'order', orphanRemoval: true },
    tags: { kind: 'm:n', entity: 'Tag', pivotTable: 'order_tags', joinColumn: 'order_id', inverseJoinColumn: 'tag_id' },
  }),
  entity('Item', 'items', { order: { kind: 'm:1', entity: 'Order' }, sku: text, qty: integer, price: money }),
  entity('Price', 'prices', { sku: text, tier: integer, amount: money }),
];

const withTagIds = (order) => ({ ...order, tags: order.tags.map((tag) => tag.id) });

exports.open = async ({ connection }) => {
  const orm = await MikroORM.init({ entities, clientUrl: connection.url });

  // assign() edits the items that are loaded. Of the tags, the keys are enough.
  async function edit(list) {
    const em = orm.em.fork();
    const ids = list.map((order) => order.id);
    const stored = await em.find('Order', ids, {
      populate: ['items', 'tags:ref'],
      strategy: list.length > 1 ? 'select-in' : 'joined',
    });
    const byId = new Map(stored.map((order) => [order.id, order]));
    for (const order of list) em.assign(byId.get(order.id), withTagIds(order));
    await em.flush();
  }

  async function load(list) {
    const em = orm.em.fork();
    for (const order of list) em.create('Order', withTagIds(order));
    await em.flush();
  }

  async function feed(rows) {
    const em = orm.em.fork();
    const stored = byKey(await em.findAll('Price'));
    for (const row of rows) {
      const match = stored.take(row);
      if (match) em.assign(match, { amount: row.amount });
      else em.create('Price', row);
    }
    em.remove(stored.rest());
    await em.flush();
  }

  return { form: (order) => edit([order]), graph: edit, load, feed };
};
