// The entities and the ORM that MikroORM's flush() and upsertMany() share.
const { EntitySchema, MikroORM } = require('@mikro-orm/postgresql');
const { feeds } = require('../databases/schema');

const id = { type: 'integer', primary: true, autoincrement: true };
const text = { type: 'string' };
const integer = { type: 'integer' };
const money = { type: 'decimal', precision: 10, scale: 2 };
const propertyOfType = {
  'varchar(40)': text,
  integer,
  'decimal(10,2)': money,
  boolean: { type: 'boolean' },
  timestamptz: { type: 'datetime' },
};

function entity(name, tableName, properties) {
  const copies = Object.entries({ id, ...properties }).map(([key, property]) => [key, { ...property }]);
  return new EntitySchema({ name, tableName, properties: Object.fromEntries(copies) });
}

const feedEntity = ({ entity: name, table, names, types }) =>
  entity(name, table, Object.fromEntries(names.map((column) => [column, propertyOfType[types[column]]])));

const entities = {
  Tag: entity('Tag', 'tags', { name: text }),
  Order: entity('Order', 'orders', {
    ref: text,
    status: text,
    items: { kind: '1:m', entity: () => entities.Item, mappedBy: 'order', orphanRemoval: true },
    tags: {
      kind: 'm:n',
      entity: () => entities.Tag,
      pivotTable: 'order_tags',
      joinColumn: 'order_id',
      inverseJoinColumn: 'tag_id',
    },
  }),
  Item: entity('Item', 'items', {
    order: { kind: 'm:1', entity: () => entities.Order },
    sku: text,
    qty: integer,
    price: money,
  }),
  Price: feedEntity(feeds.prices),
  Product: feedEntity(feeds.products),
};

function openOrm({ connection, hooks, counts }) {
  const count = () => void counts.events++;
  const names = ['Create', 'Update', 'Upsert', 'Delete'].flatMap((kind) => [`before${kind}`, `after${kind}`]);
  return MikroORM.init({
    entities: Object.values(entities),
    clientUrl: connection.url,
    // As in Knex's pool, a connection outlives the other contenders' turns.
    driverOptions: { idleTimeoutMillis: 0 },
    subscribers: hooks ? [Object.fromEntries(names.map((name) => [name, count]))] : [],
  });
}

module.exports = { entities, openOrm };
