const { existsSync, readFileSync, writeFileSync } = require('node:fs');
const os = require('node:os');
const { join } = require('node:path');
const prettier = require('prettier');
const contenders = require('../contenders');
const chart = require('./chart');
const { sections } = require('./tables');

const docs = join(__dirname, '../../docs');
const page = join(docs, 'performance.md');

const drivers = { postgres: 'pg', mariadb: 'mysql2', 'better-sqlite3': 'better-sqlite3' };

/** Read from disk, since not every package exports its package.json. */
function versionOf(name) {
  const file = module.paths.map((folder) => join(folder, name, 'package.json')).find(existsSync);
  return `${name} ${JSON.parse(readFileSync(file, 'utf8')).version}`;
}

/** The command, hardware and versions behind the figures. */
function setting(measured, { command }) {
  const servers = new Set(measured.map(({ database }) => database.version));
  const used = measured.flatMap(({ database, job }) => [
    drivers[database.connection.type],
    ...job.contenders.flatMap((name) => contenders[name].package ?? []),
  ]);
  const versions = [
    `Node ${process.versions.node}`,
    ...servers,
    ...[...new Set(['typeorm', 'class-validator', ...used])].map(versionOf),
  ];
  const memory = Math.round(os.totalmem() / 2 ** 30);
  const hardware = `${os.availableParallelism()} cores of ${os.cpus()[0].model.trim()}, ${memory} GB, ${os.type()} ${os.arch()}`;
  return `\`${command}\` on ${hardware}. ${versions.join(', ')}.`;
}

const formatted = async (markdown) =>
  prettier.format(markdown, { ...(await prettier.resolveConfig(page)), filepath: page });

function withSection(old, name, text) {
  const [open, close] = [`<!-- bench:${name} -->`, `<!-- /bench:${name} -->`];
  const [start, end] = [old.indexOf(open), old.indexOf(close)];
  if (start < 0 || end < start) throw new Error(`docs/performance.md needs ${open} and then ${close}.`);
  return `${old.slice(0, start)}${open}\n\n${text}\n\n${old.slice(end)}`;
}

/** Puts a run of every suite in docs/performance.md, and draws the chart. */
async function record(measured, options) {
  let text = withSection(readFileSync(page, 'utf8'), 'setting', setting(measured, options));
  for (const [name, table] of Object.entries(sections)) {
    text = withSection(text, name, table(measured.filter(({ job }) => job.section === name)));
  }
  writeFileSync(page, await formatted(text));
  writeFileSync(join(docs, 'performance.svg'), chart(measured.filter(({ job }) => job.suite === 'main')));
}

module.exports = { formatted, record, setting };
