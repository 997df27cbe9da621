const PRODUCT_TYPES = ['varchar(40)', 'integer', 'decimal(10,2)', 'varchar(40)', 'boolean', 'timestamptz'];
const productColumns = Array.from({ length: 38 }, (_, at) => [`c${at + 1}`, PRODUCT_TYPES[at % PRODUCT_TYPES.length]]);

/** The one schema that every contender writes to. Columns are in the order of the seed rows. */
const tables = {
  tags: { id: 'serial', name: 'varchar(40)' },
  orders: { id: 'serial', ref: 'varchar(40)', status: 'varchar(20)' },
  items: { id: 'serial', order_id: 'integer', sku: 'varchar(40)', qty: 'integer', price: 'decimal(10,2)' },
  order_tags: { order_id: 'integer', tag_id: 'integer' },
  prices: { id: 'serial', sku: 'varchar(40)', tier: 'integer', amount: 'decimal(10,2)' },
  products: { id: 'serial', sku: 'varchar(40)', ...Object.fromEntries(productColumns) },
};

function feedInto(table, entity, key) {
  const names = Object.keys(tables[table]).filter((name) => name !== 'id');
  return { table, entity, key, names, values: names.filter((name) => !key.includes(name)), types: tables[table] };
}

/** The tables that feeds are mirrored into. A feed's rows have the columns in `names`: its `key`, and its `values`. */
const feeds = {
  prices: feedInto('prices', 'Price', ['sku', 'tier']),
  products: feedInto('products', 'Product', ['sku']),
};

const references = {
  items: ['FOREIGN KEY (order_id) REFERENCES orders (id)'],
  order_tags: [
    'FOREIGN KEY (order_id) REFERENCES orders (id) ON DELETE CASCADE',
    'FOREIGN KEY (tag_id) REFERENCES tags (id) ON DELETE CASCADE',
  ],
};

const indexes = {
  items: ['CREATE INDEX items_order ON items (order_id)'],
  order_tags: [
    'CREATE INDEX order_tags_order ON order_tags (order_id)',
    'CREATE INDEX order_tags_tag ON order_tags (tag_id)',
  ],
  prices: ['CREATE UNIQUE INDEX prices_key ON prices (sku, tier)'],
  products: ['CREATE UNIQUE INDEX products_key ON products (sku)'],
};

const indexesOf = (names) => names.flatMap((table) => indexes[table] ?? []);
const primaryKey = (table) => (tables[table].id ? 'PRIMARY KEY (id)' : 'PRIMARY KEY (order_id, tag_id)');
const constraints = (table) => [primaryKey(table), ...(references[table] ?? [])];
const columns = (table, serial) =>
  Object.entries(tables[table]).map(([name, type]) => `${name} ${type === 'serial' ? serial : type} NOT NULL`);

/** Rows that only make a table large have ids from here up, clear of the rows that a workload touches. */
const FILLER_ID = 100_000_000;

module.exports = { FILLER_ID, columns, constraints, feeds, indexesOf, tables };
