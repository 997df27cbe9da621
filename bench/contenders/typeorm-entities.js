// The entities and DataSource that the library, save() and upsert() share. Decorators are applied as functions.
require('reflect-metadata');
const orm = require('typeorm');
const { feeds } = require('../databases/schema');

class Tag {}
class Order {}
class Item {}
class Price {}
class Product {}
const entities = { Tag, Order, Item, Price, Product };

function decorate(target, properties) {
  for (const [name, decorators] of Object.entries(properties)) {
    for (const decorator of [decorators].flat()) decorator(target.prototype, name);
  }
}

function entity(target, table, properties) {
  decorate(target, { id: orm.PrimaryGeneratedColumn(), ...properties });
  orm.Entity(table)(target);
}

const text = (length) => orm.Column('varchar', { length });
const integer = () => orm.Column('integer');
const money = () => orm.Column('decimal', { precision: 10, scale: 2 });

entity(Tag, 'tags', { name: text(40) });
entity(Order, 'orders', {
  ref: text(40),
  status: text(20),
  items: orm.OneToMany(
    () => Item,
    (item) => item.order,
    { cascade: true, orphanedRowAction: 'delete' },
  ),
  tags: [
    orm.ManyToMany(() => Tag),
    orm.JoinTable({ name: 'order_tags', joinColumn: { name: 'order_id' }, inverseJoinColumn: { name: 'tag_id' } }),
  ],
});
entity(Item, 'items', {
  order: [
    orm.ManyToOne(
      () => Order,
      (order) => order.items,
      { nullable: false, orphanedRowAction: 'delete' },
    ),
    orm.JoinColumn({ name: 'order_id' }),
    orm.Index('items_order'),
  ],
  sku: text(40),
  qty: integer(),
  price: money(),
});

const columnOfType = {
  'varchar(40)': () => text(40),
  integer,
  'decimal(10,2)': money,
  boolean: () => orm.Column('boolean'),
  timestamptz: () => orm.Column('timestamptz'),
};
for (const { entity: name, table, key, names, types } of Object.values(feeds)) {
  entity(entities[name], table, Object.fromEntries(names.map((column) => [column, columnOfType[types[column]]()])));
  orm.Index(`${table}_key`, key, { unique: true })(entities[name]);
}

const drivers = { postgres: 'pg', mariadb: 'mysql2', 'better-sqlite3': 'better-sqlite3' };

async function openDataSource({ connection, hooks, counts }) {
  // PostgreSQL's statements are counted in the driver, for all contenders alike.
  class Counter extends orm.AbstractLogger {
    logQuery() {
      counts.statements++;
    }
    writeLog() {}
  }
  const dataSource = await new orm.DataSource({
    ...connection,
    driver: require(drivers[connection.type]),
    // Only PostgreSQL has all of a product's types.
    entities: [Tag, Order, Item, Price, ...(connection.type === 'postgres' ? [Product] : [])],
    // As in Knex's pool, a connection outlives the other contenders' turns.
    ...(connection.type === 'postgres' ? { extra: { idleTimeoutMillis: 0 } } : { logger: new Counter() }),
  }).initialize();
  if (hooks) {
    const count = () => void counts.events++;
    const names = ['Insert', 'Update', 'Remove'].flatMap((kind) => [`before${kind}`, `after${kind}`]);
    dataSource.subscribers.push(Object.fromEntries(names.map((name) => [name, count])));
  }
  return dataSource;
}

module.exports = { decorate, entities, openDataSource };
