// Each function turns a suite's measured jobs into Markdown.
const contenders = require('../contenders');
const workloads = require('../workloads');
const { atLeast, bestPeer, duration, named, ranked, ratio, whole } = require('./figures');

const FLOOR_AIM = 1.25;
const SCALE_LIMIT = 12;
/** A sync that reads this share of a table's rows, or more, counts as a scan even through an index. */
const SCAN_SHARE = 0.1;

/** A heading that ends in a colon is that of a column of figures. Columns with nothing in them are left out. */
function table(headings, rows) {
  const shown = (cells) => `| ${cells.filter((_, at) => rows.some((row) => row[at])).join(' | ')} |`;
  const rules = headings.map((heading) => (heading.endsWith(':') ? '--:' : '---'));
  return [headings.map((heading) => heading.replace(/:$/, '')), rules, ...rows].map(shown).join('\n');
}

const label = ({ name }) => contenders[name].label;
const figure = (value, unit = '') => (Number.isFinite(value) ? whole(value) + unit : '');
const spread = ({ runs, fastest, slowest }) => (runs > 1 ? `${whole(fastest)}–${whole(slowest)}` : '');
const verdict = (goal, met) => `${goal}: ${met ? 'met' : '**missed**'}`;

function comparison(measured) {
  const rows = measured.flatMap(({ job, results }) =>
    ranked(results).map((result, at) => [
      at ? '' : job.workload,
      result.name === 'syncable' ? `**${label(result)}**` : label(result),
      duration(result),
      spread(result),
      figure(result.runs),
      figure(result.statements),
      figure(result.trips || undefined),
      figure(result.memory, ' MB'),
      ratio(result, named(results, 'floor')),
      ratio(result, bestPeer(results)),
    ]),
  );
  const figures = [
    'Median:',
    'Range:',
    'Runs:',
    'Statements:',
    'Round trips:',
    'Peak memory:',
    'Time ÷ floor:',
    'Time ÷ best peer:',
  ];
  return table(['Workload', 'Contender', ...figures], rows);
}

function main(measured) {
  const rows = measured
    .filter(({ results }) => named(results, 'syncable'))
    .map(({ job, results }) => {
      const { target, describe } = workloads[job.workload];
      const [ours, floor, peer] = [named(results, 'syncable'), named(results, 'floor'), bestPeer(results)];
      return [
        `${job.workload}: ${describe(job.count)}`,
        duration(ours),
        peer ? `${label(peer)}, ${duration(peer)}` : '',
        ratio(peer, ours),
        peer ? verdict(`${target}x`, atLeast(peer) / ours.time >= target) : '',
        floor ? duration(floor) : '',
        ratio(ours, floor),
        floor?.time ? verdict(`${FLOOR_AIM}x`, ours.time / floor.time <= FLOOR_AIM) : '',
      ];
    });
  const headings = [
    'Workload',
    'typeorm-syncable:',
    'Best peer',
    'As fast:',
    'Target',
    'Floor:',
    'Time ÷ floor:',
    'Aim',
  ];
  return [...(rows.length ? [table(headings, rows)] : []), comparison(measured)].join('\n\n');
}

/** One row for each job that is a variation, beside the library's result on the plain job. */
function besideBase(headings, row) {
  return (measured) => {
    const baseOf = ({ workload }) => measured.find(({ job }) => job.variant === 'base' && job.workload === workload);
    const rows = measured
      .filter(({ job, results }) => job.variant !== 'base' && named(results, 'syncable'))
      .map(({ job, results }) => [
        job.workload,
        ...row(named(results, 'syncable'), baseOf(job).results[0], job, results),
      ]);
    return rows.length ? table(['Workload', ...headings], rows) : comparison(measured);
  };
}

const hooks = besideBase(
  ['Without:', 'With:', 'With ÷ without:', 'Hook calls:', 'save() with:', 'Its hook calls:', 'As fast as save():'],
  (ours, base, job, results) => {
    const save = named(results, 'typeorm-save');
    const beside = save ? [duration(save), figure(save.events), ratio(save, ours)] : ['', '', ''];
    return [duration(base), duration(ours), ratio(ours, base), figure(ours.events), ...beside];
  },
);

const scale = besideBase(
  ['Usual size:', 'Ten times:', 'Statements:', 'Peak memory:', 'Growth in time:', 'Target'],
  (ours, base) => [
    duration(base),
    duration(ours),
    figure(ours.statements),
    figure(ours.memory, ' MB'),
    ratio(ours, base),
    verdict(`at most ${SCALE_LIMIT}x`, ours.time / base.time <= SCALE_LIMIT),
  ],
);

const huge = besideBase(
  [
    'Other rows in the table:',
    'Without them:',
    'With them:',
    'Sequential scans:',
    'Rows and index entries read:',
    'Target',
  ],
  (ours, base, job) => [
    whole(job.filler),
    duration(base),
    duration(ours),
    figure(ours.scans),
    figure(ours.read),
    // Nothing read at all would mean that the counters were not working.
    verdict('no scan', ours.scans === 0 && ours.read > 0 && ours.read < job.filler * SCAN_SHARE),
  ],
);

function stream(measured) {
  const rows = measured.map(({ job, results: [ours] }) => [
    whole(job.count),
    job.empty ? 'empty' : 'the previous feed',
    duration(ours),
    figure((job.count / ours.time) * 1000),
    figure(ours.statements),
    figure(ours.memory, ' MB'),
  ]);
  return table(['Rows:', 'Table before', 'Time:', 'Rows a second:', 'Statements:', 'Peak memory:'], rows);
}

module.exports = { comparison, hooks, huge, main, scale, stream };
