const contenders = require('./contenders');

const four = ['form', 'graph', 'load', 'feed'];
const everyone = Object.keys(contenders).filter((name) => name !== 'baseline');
const besideSave = ['syncable', 'typeorm-save'];

const each = (workloads, ...variants) =>
  workloads.flatMap((workload) => variants.map((variant) => ({ workload, contenders: ['syncable'], ...variant })));

/**
 * A job is a workload, its contenders and what is different about it. `hooks` adds a subscriber and validators, `delay`
 * a proxy, and `times` multiplies its size. The suites of one `section` share a table in docs/performance.md.
 */
module.exports = {
  main: {
    section: 'hooks',
    runs: 11,
    jobs: each(four, { contenders: everyone, hooks: true }),
  },
  network: {
    section: 'hooks',
    runs: 5,
    jobs: each(['form'], { contenders: everyone, hooks: true, delay: 1, note: '1 ms away' }),
  },
  wide: {
    section: 'hooks',
    runs: 5,
    jobs: each(['wide'], { contenders: everyone, hooks: true }),
  },
  mariadb: {
    section: 'hooks',
    database: 'mariadb',
    runs: 7,
    jobs: each(four, { contenders: besideSave, hooks: true, note: 'on MariaDB' }),
  },
  sqlite: {
    section: 'hooks',
    database: 'sqlite',
    runs: 5,
    jobs: each(four, { contenders: besideSave, hooks: true, note: 'on SQLite' }),
  },
  plain: {
    section: 'plain',
    runs: 11,
    jobs: each(four, { contenders: everyone }),
  },
  unchanged: {
    section: 'plain',
    runs: 3,
    jobs: each(['graph', 'feed'], { contenders: everyone, unchanged: true, note: 'unchanged' }),
  },
  'first-load': {
    section: 'plain',
    runs: 3,
    jobs: each(['first-load'], { contenders: ['syncable', 'floor'], stream: true }),
  },
  scale: {
    section: 'size',
    runs: 3,
    jobs: [
      ...each(['graph', 'load'], {}, { times: 10, note: 'ten times as large' }),
      ...each(['feed'], { stream: true }, { stream: true, times: 10, note: 'ten times as large, streamed' }),
    ],
  },
  classes: {
    section: 'size',
    runs: 5,
    jobs: each(['feed'], { hooks: true }, { hooks: true, otherClasses: 200, note: 'with hooks, among 200 classes' }),
  },
  huge: {
    section: 'size',
    runs: 3,
    jobs: each(['form', 'patch'], {}, { filler: 10_000_000, countReads: true, note: 'among ten million rows' }),
  },
};
