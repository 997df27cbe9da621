const { createConnection } = require('mysql2/promise');
const { mariadbServer } = require('../../fixtures/harness/mysql-server');
const chunks = require('../chunks');
const { columns, constraints, indexesOf, tables } = require('./schema');

module.exports = async function mariadb() {
  const server = await mariadbServer();
  const client = await createConnection(server.url);
  await client.query('SET foreign_key_checks = 0');
  const rows = async (sql) => (await client.query({ sql, rowsAsArray: true }))[0];

  return {
    connection: { type: 'mariadb', url: server.url },
    version: `MariaDB ${(await rows('SELECT version()'))[0][0].split('-')[0]}`,
    rows,

    async create(seed) {
      const names = Object.keys(seed);
      await client.query(`DROP TABLE IF EXISTS ${Object.keys(tables)}`);
      for (const table of names) {
        await client.query(
          `CREATE TABLE ${table} (${columns(table, 'integer AUTO_INCREMENT')}, ${constraints(table)})`,
        );
      }
      for (const index of indexesOf(names)) await client.query(index);
    },

    async reseed(seed) {
      for (const [table, all] of Object.entries(seed)) {
        await client.query(`TRUNCATE ${table}`);
        for (const chunk of chunks(all, 20_000)) await client.query(`INSERT INTO ${table} VALUES ?`, [chunk]);
        await client.query(`ANALYZE TABLE ${table}`);
      }
    },

    async stop() {
      await client.end();
      await server.stop();
    },
  };
};
