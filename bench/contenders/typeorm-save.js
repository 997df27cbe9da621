const chunks = require('../chunks');
const { byKey } = require('./by-key');
const { Item, Order, Price, openDataSource } = require('./typeorm-entities');

// The quickest of the sizes tried: save() slows down as a chunk grows.
const ORDERS_PER_CHUNK = 10;
const PRICES_PER_CHUNK = 250;

exports.open = async (context) => {
  const dataSource = await openDataSource(context);
  const orders = dataSource.getRepository(Order);

  // save() validates nothing, so with validators the program checks each row itself.
  const { validateSync } = context.hooks ? require('class-validator') : {};
  function validate(target, rows) {
    for (const row of rows) {
      const [error] = validateSync(Object.assign(new target(), row));
      if (error) throw new Error(String(error));
    }
  }

  function save(list) {
    if (context.hooks) {
      validate(Order, list);
      for (const { items } of list) validate(Item, items);
    }
    return orders.save(list, { chunk: ORDERS_PER_CHUNK });
  }

  // save() matches by primary key only, so the program finds the stored rows, and hands over those that differ.
  async function mirror(manager, rows) {
    if (context.hooks) validate(Price, rows);
    const prices = manager.getRepository(Price);
    const stored = byKey(await prices.find());
    const changed = [];
    for (const row of rows) {
      const match = stored.take(row);
      if (!match) changed.push(row);
      else if (Number(match.amount) !== Number(row.amount)) changed.push(Object.assign(match, row));
    }
    await prices.save(changed, { chunk: PRICES_PER_CHUNK });
    // Only remove() tells a subscriber of each row; delete() is quicker.
    if (context.hooks) await prices.remove(stored.rest(), { chunk: PRICES_PER_CHUNK });
    else for (const chunk of chunks(stored.rest(), 5000)) await prices.delete(chunk.map(({ id }) => id));
  }

  return {
    form: (order) => save([order]),
    graph: save,
    load: save,
    feed: (rows) => dataSource.transaction((manager) => mirror(manager, rows)),
  };
};
