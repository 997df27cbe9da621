const { existsSync, readFileSync, writeFileSync } = require('node:fs');
const os = require('node:os');
const { join } = require('node:path');
const prettier = require('prettier');
const chart = require('./chart');

const docs = join(__dirname, '../../docs');
const page = join(docs, 'performance.md');

const drivers = { postgres: 'pg', mariadb: 'mysql2', 'better-sqlite3': 'better-sqlite3' };
const peers = { objection: 'objection', knex: 'knex', 'mikro-orm': '@mikro-orm/core' };

/** Read from disk, since not every package exports its package.json. */
function versionOf(name) {
  const file = module.paths.map((folder) => join(folder, name, 'package.json')).find(existsSync);
  return `${name} ${JSON.parse(readFileSync(file, 'utf8')).version}`;
}

/** The command, hardware and versions behind a suite's figures. */
function setting(database, measured, { command }) {
  const used = measured.flatMap(({ job }) => job.contenders.flatMap((name) => peers[name] ?? []));
  const packages = ['typeorm', drivers[database.connection.type], ...new Set(used)].map(versionOf);
  const memory = Math.round(os.totalmem() / 2 ** 30);
  const hardware = `${os.availableParallelism()} cores of ${os.cpus()[0].model.trim()}, ${memory} GB, ${os.type()} ${os.arch()}`;
  return `\`${command}\` on ${hardware}. Node ${process.versions.node}, ${database.version}, ${packages.join(', ')}.`;
}

const formatted = async (markdown) =>
  prettier.format(markdown, { ...(await prettier.resolveConfig(page)), filepath: page });

async function writeSection(suite, text) {
  const [open, close] = [`<!-- bench:${suite} -->`, `<!-- /bench:${suite} -->`];
  const old = readFileSync(page, 'utf8');
  const [start, end] = [old.indexOf(open), old.indexOf(close)];
  if (start < 0 || end < start) throw new Error(`docs/performance.md needs ${open} and then ${close}.`);
  writeFileSync(page, await formatted(`${old.slice(0, start)}${open}\n\n${text}\n\n${old.slice(end)}`));
}

function writeChart(measured, database) {
  writeFileSync(join(docs, 'performance.svg'), chart(measured, database.version));
}

module.exports = { formatted, setting, writeChart, writeSection };
