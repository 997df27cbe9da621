const connect = require('knex');
const { Model } = require('objection');
const chunks = require('../chunks');
const { validating } = require('./validators');

class Tag extends Model {
  static tableName = 'tags';
}

class Item extends Model {
  static tableName = 'items';
}

class Order extends Model {
  static tableName = 'orders';
  static relationMappings = {
    items: { relation: Model.HasManyRelation, modelClass: Item, join: { from: 'orders.id', to: 'items.order_id' } },
    tags: {
      relation: Model.ManyToManyRelation,
      modelClass: Tag,
      join: { from: 'orders.id', through: { from: 'order_tags.order_id', to: 'order_tags.tag_id' }, to: 'tags.id' },
    },
  };
}

// The quickest of the sizes tried.
const ORDERS_PER_CHUNK = 25;

function addHooks(counts) {
  const count = () => void counts.events++;
  for (const name of ['Insert', 'Update', 'Delete'].flatMap((kind) => [`$before${kind}`, `$after${kind}`])) {
    for (const model of [Order, Item]) model.prototype[name] = count;
  }
}

exports.open = async (context) => {
  if (context.hooks) addHooks(context.counts);
  const knex = connect({ client: 'pg', connection: context.connection.url });
  Model.knex(knex);
  const upsert = (trx, graph) =>
    Order.query(trx).upsertGraph(graph, { relate: ['tags'], unrelate: ['tags'], noUpdate: ['tags'] });
  const insert = (trx, graph) => Order.query(trx).insertGraph(graph, { relate: ['tags'] });
  const inChunks = (write) => (list) =>
    Order.transaction(async (trx) => {
      for (const chunk of chunks(list, ORDERS_PER_CHUNK)) await write(trx, chunk);
    });

  return validating(context, {
    form: (order) => Order.transaction((trx) => upsert(trx, order)),
    graph: inChunks(upsert),
    load: inChunks(insert),
  });
};
