const { Client } = require('pg');
const { postgresServer } = require('../../fixtures/harness/postgres-server');
const chunks = require('../chunks');
const { FILLER_ID, columns, constraints, indexesOf, tables } = require('./schema');

/** SQL that brings the workload's largest table to about `rows` rows. */
function fillerSql(seed, rows) {
  const series = (count) => `generate_series(0, ${Math.ceil(count) - 1}) n`;
  if (seed.prices) {
    return `INSERT INTO prices SELECT ${FILLER_ID} + n, 'OLD-' || n / 4, n % 4, n % 900 FROM ${series(rows)}`;
  }
  return `INSERT INTO tags SELECT ${FILLER_ID} + n, 'old-' || n FROM ${series(3)};
    INSERT INTO orders SELECT ${FILLER_ID} + n, 'OLD-' || n, 'paid' FROM ${series(rows / 20)};
    INSERT INTO items SELECT ${FILLER_ID} + n, ${FILLER_ID} + n / 20, 'OLD-' || n, 1, n % 900 FROM ${series(rows)};
    INSERT INTO order_tags SELECT orders.id, tags.id FROM orders, tags ORDER BY 1, 2`;
}

module.exports = async function postgres() {
  // Commits stay durable. Only the background work that would land in one contender's run is put off.
  const server = await postgresServer({ autovacuum: 'off', checkpoint_timeout: '1h', max_wal_size: '8GB' });
  const client = new Client(server.url);
  await client.connect();
  await client.query(`SET maintenance_work_mem = '512MB'; SET synchronous_commit = off`);
  // Seed rows are known to be right, so this connection checks no foreign keys.
  await client.query('SET session_replication_role = replica');
  const rows = async (text, values) => (await client.query({ text, values, rowMode: 'array' })).rows;
  let filled = false;

  return {
    connection: { type: 'postgres', url: server.url },
    version: `PostgreSQL ${(await rows('SHOW server_version'))[0][0]}`,
    rows,

    async create(seed, filler) {
      filled = Boolean(filler);
      const names = Object.keys(seed);
      await client.query(`DROP TABLE IF EXISTS ${Object.keys(tables)}`);
      for (const table of names) await client.query(`CREATE TABLE ${table} (${columns(table, 'serial')})`);
      if (filled) await client.query(fillerSql(seed, filler));
      for (const table of names) await client.query(`ALTER TABLE ${table} ADD ${constraints(table).join(', ADD ')}`);
      for (const index of indexesOf(names)) await client.query(index);
    },

    async reseed(seed) {
      const seeded = Object.keys(seed);
      if (!filled) await client.query(`TRUNCATE ${seeded}`);
      for (const table of seeded) {
        const [key] = Object.keys(tables[table]);
        if (filled) await client.query(`DELETE FROM ${table} WHERE ${key} < ${FILLER_ID}`);
        const types = Object.values(tables[table]).map((type) => (type === 'serial' ? 'integer' : type));
        for (const chunk of chunks(seed[table], 50_000)) {
          await client.query(
            `INSERT INTO ${table} SELECT * FROM unnest(${types.map((type, at) => `$${at + 1}::${type}[]`)})`,
            types.map((_, at) => chunk.map((row) => row[at])),
          );
        }
        if (key === 'id') await client.query(`SELECT setval('${table}_id_seq', ${seed[table].length + 1}, false)`);
      }
      await client.query(`VACUUM ANALYZE ${seeded}`);
      // A durable commit, so that the seed's log is not left for the contender to flush.
      await client.query(`BEGIN; SET LOCAL synchronous_commit = on;
        SELECT pg_logical_emit_message(true, 'seeded', ''); COMMIT`);
    },

    /** The server's own running totals for the tables that filler makes large. */
    async reads() {
      await client.query('SELECT pg_stat_force_next_flush()');
      const [[scans, read]] = await rows(`SELECT sum(seq_scan),
          sum(seq_tup_read + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes i WHERE i.relid = t.relid))
        FROM pg_stat_user_tables t WHERE relname <> 'tags'`);
      return { scans: Number(scans), read: Number(read) };
    },

    async stop() {
      await client.end();
      await server.stop();
    },
  };
};
