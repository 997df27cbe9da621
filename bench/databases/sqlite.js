const { execSync } = require('node:child_process');
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const Database = require('better-sqlite3');
const { columns, constraints, indexesOf, tables } = require('./schema');

/** The install skips build scripts, since compiling can take minutes and only this suite needs it. */
function open(file) {
  try {
    return new Database(file);
  } catch {
    console.error('Building better-sqlite3, once.');
    execSync('npm rebuild better-sqlite3', { cwd: join(__dirname, '..'), stdio: 'inherit' });
    return new Database(file);
  }
}

module.exports = async function sqlite() {
  const directory = mkdtempSync(join(tmpdir(), 'typeorm-syncable-'));
  const file = join(directory, 'bench.sqlite');
  const client = open(file);
  client.pragma('journal_mode = WAL');
  client.pragma('foreign_keys = OFF');
  const rows = async (sql) => client.prepare(sql).raw().all();

  return {
    connection: { type: 'better-sqlite3', database: file, enableWAL: true },
    version: `SQLite ${(await rows('SELECT sqlite_version()'))[0][0]}`,
    rows,

    async create(seed) {
      const names = Object.keys(seed);
      for (const table of names) {
        const rules = constraints(table).join().replace('PRIMARY KEY (id)', 'PRIMARY KEY (id AUTOINCREMENT)');
        client.exec(`DROP TABLE IF EXISTS ${table}; CREATE TABLE ${table} (${columns(table, 'integer')}, ${rules})`);
      }
      for (const index of indexesOf(names)) client.exec(index);
    },

    async reseed(seed) {
      client.transaction(() => {
        for (const [table, all] of Object.entries(seed)) {
          client.exec(`DELETE FROM ${table}; DELETE FROM sqlite_sequence WHERE name = '${table}'`);
          const insert = client.prepare(`INSERT INTO ${table} VALUES (${Object.keys(tables[table]).fill('?')})`);
          for (const row of all) insert.run(row);
        }
      })();
      client.exec('ANALYZE');
      client.pragma('wal_checkpoint(TRUNCATE)');
    },

    async stop() {
      client.close();
      rmSync(directory, { recursive: true, force: true });
    },
  };
};
