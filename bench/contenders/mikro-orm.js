const { byKey, differs } = require('./by-key');
const { entities, openOrm } = require('./mikro-entities');
const { validating } = require('./validators');

const withTagIds = (order) => ({ ...order, tags: order.tags.map((tag) => tag.id) });

exports.open = async (context) => {
  const orm = await openOrm(context);

  // assign() edits the items that are loaded. Of the tags, the keys are enough.
  async function edit(list) {
    const em = orm.em.fork();
    const ids = list.map((order) => order.id);
    const stored = await em.find(entities.Order, ids, {
      populate: ['items', 'tags:ref'],
      strategy: list.length > 1 ? 'select-in' : 'joined',
    });
    const byId = new Map(stored.map((order) => [order.id, order]));
    for (const order of list) em.assign(byId.get(order.id), withTagIds(order));
    await em.flush();
  }

  async function load(list) {
    const em = orm.em.fork();
    for (const order of list) em.create(entities.Order, withTagIds(order));
    await em.flush();
  }

  async function mirror(rows, feed) {
    const em = orm.em.fork();
    const stored = byKey(feed, await em.findAll(entities[feed.entity]));
    for (const row of rows) {
      const match = stored.take(row);
      if (!match) em.create(entities[feed.entity], row);
      else if (differs(feed, match, row)) em.assign(match, row);
    }
    em.remove(stored.rest());
    await em.flush();
  }

  return validating(context, { form: (order) => edit([order]), graph: edit, load, mirror });
};
