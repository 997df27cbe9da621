const { Order, Price, decorate, openDataSource } = require('./typeorm-entities');
const { Syncable, syncRepository } = require('../../dist');

decorate(Order, { items: Syncable(), tags: Syncable() });

exports.open = async (context) => {
  const dataSource = await openDataSource(context);
  const orders = syncRepository(dataSource.getRepository(Order));
  const prices = syncRepository(dataSource.getRepository(Price));
  return {
    form: (order) => orders.sync(order),
    graph: (list) => orders.sync(list),
    load: (list) => orders.sync(list),
    feed: (rows) => prices.massSync(rows, { strategy: 'replace', uniqueBy: ['sku', 'tier'], scope: 'all' }),
    patch: (rows) => prices.massSync(rows, { uniqueBy: ['sku', 'tier'] }),
  };
};
