const chunks = require('../chunks');
const { byKey, differs } = require('./by-key');
const { entities, openDataSource } = require('./typeorm-entities');
const { validating } = require('./validators');

// The quickest of the sizes tried: save() slows down as a chunk grows.
const ORDERS_PER_CHUNK = 10;
const ROWS_PER_CHUNK = 250;

exports.open = async (context) => {
  const dataSource = await openDataSource(context);
  const orders = dataSource.getRepository(entities.Order);
  const save = (list) => orders.save(list, { chunk: ORDERS_PER_CHUNK });

  // save() matches by primary key only, so the program finds the stored rows, and hands over those that differ.
  async function mirror(manager, rows, feed) {
    const repository = manager.getRepository(entities[feed.entity]);
    const stored = byKey(feed, await repository.find());
    const changed = [];
    for (const row of rows) {
      const match = stored.take(row);
      if (!match) changed.push(row);
      else if (differs(feed, match, row)) changed.push(Object.assign(match, row));
    }
    await repository.save(changed, { chunk: ROWS_PER_CHUNK });
    // Only remove() tells a subscriber of each row; delete() is quicker.
    if (context.hooks) await repository.remove(stored.rest(), { chunk: ROWS_PER_CHUNK });
    else for (const chunk of chunks(stored.rest(), 5000)) await repository.delete(chunk.map(({ id }) => id));
  }

  return validating(context, {
    form: (order) => save([order]),
    graph: save,
    load: save,
    mirror: (rows, feed) => dataSource.transaction((manager) => mirror(manager, rows, feed)),
  });
};
