const contenders = require('./contenders');
const tables = require('./report/tables');

const four = ['form', 'graph', 'load', 'feed'];
const everyone = Object.keys(contenders);
const besideSave = ['syncable', 'typeorm-save'];

const each = (workloads, ...variants) =>
  workloads.flatMap((workload) => variants.map((variant) => ({ workload, contenders: ['syncable'], ...variant })));

/** A job is a workload, its contenders and what is different about it. `times` multiplies its size. */
module.exports = {
  main: { title: 'The four workloads', runs: 11, table: tables.main, jobs: each(four, { contenders: everyone }) },
  unchanged: {
    title: 'An unchanged re-sync',
    runs: 3,
    table: tables.comparison,
    jobs: each(['form', 'graph', 'feed'], { contenders: everyone, unchanged: true }),
  },
  hooks: {
    title: 'With a subscriber and validators',
    runs: 3,
    table: tables.hooks,
    jobs: each(four, { variant: 'base' }, { contenders: besideSave, hooks: true }),
  },
  scale: {
    title: 'Ten times the size',
    runs: 3,
    table: tables.scale,
    jobs: each(four, { variant: 'base' }, { times: 10 }),
  },
  stream: {
    title: 'A million-row stream',
    runs: 1,
    table: tables.stream,
    jobs: each(
      ['feed'],
      { variant: 'base', stream: true },
      { stream: true, times: 10 },
      { variant: 'empty', stream: true, times: 10, empty: true },
    ),
  },
  huge: {
    title: 'A small sync in a ten-million-row table',
    runs: 3,
    table: tables.huge,
    jobs: each(['form', 'patch'], { variant: 'base' }, { filler: 10_000_000, countReads: true }),
  },
  sqlite: {
    title: 'SQLite',
    database: 'sqlite',
    runs: 3,
    table: tables.comparison,
    jobs: each(four, { contenders: besideSave }),
  },
  mariadb: {
    title: 'MariaDB',
    database: 'mariadb',
    runs: 3,
    table: tables.comparison,
    jobs: each(four, { contenders: besideSave }),
  },
};
