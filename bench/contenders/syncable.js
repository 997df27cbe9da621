const { decorate, entities, openDataSource } = require('./typeorm-entities');
const { addRules } = require('./validators');

exports.open = async (context, { Syncable, syncRepository } = require('../../dist')) => {
  decorate(entities.Order, { items: Syncable(), tags: Syncable() });
  if (context.hooks) addRules(entities);
  const dataSource = await openDataSource(context);
  const repositoryOf = (entity) => syncRepository(dataSource.getRepository(entities[entity]));
  const orders = repositoryOf('Order');
  const mirror = (rows, { entity, key }) =>
    repositoryOf(entity).massSync(rows, { strategy: 'replace', uniqueBy: key, scope: 'all' });
  return {
    form: (order) => orders.sync(order),
    graph: (list) => orders.sync(list),
    load: (list) => orders.sync(list),
    mirror,
    firstLoad: mirror,
    patch: (rows, { entity, key }) => repositoryOf(entity).massSync(rows, { uniqueBy: key }),
  };
};
