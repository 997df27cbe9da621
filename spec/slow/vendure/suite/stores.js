// Two empty databases with Vendure's tables. Only its entities are set up: no application or server starts.
const vendure = require('@vendure/core');
const { AbstractLogger, DataSource } = require('typeorm');

/** Custom fields are embedded objects, which can hold relations and be translated. */
const customFields = {
  Product: [
    { name: 'subtitle', type: 'localeString' },
    { name: 'keywords', type: 'string', list: true },
    { name: 'releasedAt', type: 'datetime' },
    { name: 'weight', type: 'float' },
    { name: 'manual', type: 'relation', entity: vendure.Asset },
    { name: 'markets', type: 'relation', entity: vendure.Zone, list: true },
  ],
  Customer: [
    { name: 'isVip', type: 'boolean', defaultValue: false },
    { name: 'sizes', type: 'struct', fields: [{ name: 'shoe', type: 'int' }] },
    { name: 'avatar', type: 'relation', entity: vendure.Asset, eager: true },
  ],
};

class WriteLog extends AbstractLogger {
  writes = [];
  logQuery(sql) {
    if (/^\s*(INSERT|UPDATE|DELETE)/.test(sql)) this.writes.push(sql);
  }
  writeLog() {}
}

async function createDatabase(type, url, name) {
  if (type === 'sqljs') return { type };
  const server = await new DataSource({ type, url }).initialize();
  await server.query(`CREATE DATABASE ${name}`).finally(() => server.destroy());
  return { type, url: Object.assign(new URL(url), { pathname: name }).href };
}

/** `saved` is written by TypeORM alone, and `synced` by the package alone. */
async function openStores(url, ids) {
  const type = url.split(':')[0];
  const entityIdStrategy = ids === 'uuid' ? new vendure.UuidIdStrategy() : new vendure.AutoIncrementIdStrategy();
  const config = { dbConnectionOptions: { type }, entityOptions: { entityIdStrategy }, customFields };
  const { entities, subscribers } = (await vendure.preBootstrapConfig(config)).dbConnectionOptions;
  const open = async (name) => {
    const connection = await createDatabase(type, url, `${name}_${ids}`);
    return new DataSource({
      ...connection,
      entities,
      subscribers,
      synchronize: true,
      logger: new WriteLog(),
    }).initialize();
  };
  return { entities, saved: await open('saved'), synced: await open('synced') };
}

/** Every table's rows as the driver gives them, less the times at which they were written. */
async function tablesOf(dataSource) {
  const tables = {};
  const escape = (name) => dataSource.driver.escape(name);
  for (const { tableName, tableType, primaryColumns } of dataSource.entityMetadatas) {
    if (tableType === 'entity-child') continue;
    const order = primaryColumns.map(({ databaseName }) => escape(databaseName)).join();
    const rows = await dataSource.query(`SELECT * FROM ${escape(tableName)} ORDER BY ${order}`);
    tables[tableName] = rows.map((row) => ({
      ...row,
      createdAt: typeof row.createdAt,
      updatedAt: typeof row.updatedAt,
    }));
  }
  return tables;
}

module.exports = { openStores, tablesOf };
