// Installs the package beside @vendure/core, outside the checkout, and holds sync() against save() on Vendure's entities.
// Arguments name the databases to run on: sqlite, postgres, mysql. Without any, it runs on all three.
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { mysqlServer } = require('../../../fixtures/harness/mysql-server');
const { postgresServer } = require('../../../fixtures/harness/postgres-server');
const { devDependencies } = require('../../../package.json');
const { pack } = require('../package/pack');
const { npmInstall, run } = require('../package/shell');

const VENDURE = '@vendure/core@3.8.2';
const NO_TELEMETRY = { VENDURE_DISABLE_TELEMETRY: 'true', SCARF_ANALYTICS: 'false', DO_NOT_TRACK: '1' };

const SERVERS = {
  sqlite: async () => ({ url: 'sqljs:', stop() {} }),
  postgres: () => postgresServer({ fsync: 'off' }),
  mysql: () => mysqlServer({ innodb_flush_log_at_trx_commit: 0, innodb_file_per_table: 0 }),
};

async function install(root) {
  const project = join(root, 'project');
  const { tarball } = await pack(root);
  fs.cpSync(join(__dirname, 'suite'), project, { recursive: true });
  fs.writeFileSync(join(project, 'package.json'), '{ "private": true }');
  const drivers = ['pg', 'mysql2', 'sql.js'].map((name) => `${name}@${devDependencies[name]}`);
  await npmInstall(project, ['--ignore-scripts', tarball, VENDURE, ...drivers], NO_TELEMETRY);
  return project;
}

async function main(databases) {
  const root = fs.mkdtempSync(join(tmpdir(), 'typeorm-syncable-'));
  const counts = { passed: 0, failed: 0 };
  try {
    const project = await install(root);
    for (const database of databases) {
      const server = await SERVERS[database]();
      try {
        // Vendure sets the type of its ids once for a process.
        for (const ids of ['increment', 'uuid']) {
          const output = await run(project, process.execPath, ['main.js', server.url, ids], NO_TELEMETRY);
          const { entities, passed, failures } = JSON.parse(output.split('\n').at(-1));
          console.log(`${database}, ${ids} ids: ${entities} entities, ${passed} checks passed`);
          for (const failure of failures) console.log(`FAILED  ${failure}\n`);
          counts.passed += passed;
          counts.failed += failures.length;
        }
      } finally {
        await server.stop();
      }
    }
  } finally {
    fs.rmSync(root, { recursive: true });
  }
  console.log(`${counts.passed} passed, ${counts.failed} failed`);
  process.exitCode = counts.failed ? 1 : 0;
}

main(process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SERVERS));
