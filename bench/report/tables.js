// Each function turns measured jobs into Markdown.
const contenders = require('../contenders');
const { bestPeer, duration, median, named, ranked, ratio, times, whole } = require('./figures');

/** A heading that ends in a colon is that of a column of figures. Columns with nothing in them are left out. */
function table(headings, rows) {
  const shown = (cells) => `| ${cells.filter((_, at) => rows.some((row) => row[at])).join(' | ')} |`;
  const rules = headings.map((heading) => (heading.endsWith(':') ? '--:' : '---'));
  return [headings.map((heading) => heading.replace(/:$/, '')), rules, ...rows].map(shown).join('\n');
}

const label = ({ name }) => contenders[name].label;
const title = ({ workload, note }) => [workload, note].filter(Boolean).join(', ');
const figure = (value, unit = '') => (Number.isFinite(value) ? whole(value) + unit : '');
const spread = (result) => (result.times?.length > 1 ? `${whole(result.fastest)}–${whole(result.slowest)}` : '');

/** Every contender's figures, which the command prints. */
function details(measured) {
  const rows = measured.flatMap(({ job, results }) =>
    ranked(results).map((result, at) => [
      at ? '' : title(job),
      label(result),
      duration(result),
      spread(result),
      figure(result.times?.length),
      figure(result.statements),
      figure(result.trips || undefined),
      figure(result.events || undefined),
      figure(result.memory, ' MB'),
      ratio(result, named(results, 'syncable')),
    ]),
  );
  const figures = ['Median', 'Range', 'Runs', 'Statements', 'Round trips', 'Hook calls', 'Peak memory', 'Time ÷ ours'];
  return table(['Workload', 'Contender', ...figures.map((heading) => `${heading}:`)], rows);
}

/** The library against an earlier build, round by round, since the machine's speed drifts between rounds. */
function besideBaseline(measured) {
  const rows = measured.flatMap(({ job, results }) => {
    const [after, before] = ['syncable', 'baseline'].map((name) => named(results, name)?.times ?? []);
    const gains = before.slice(0, after.length).map((time, round) => time / after[round]);
    const wins = gains.filter((gain) => gain > 1).length;
    return gains.length ? [[title(job), times(median(gains)), `${wins} of ${gains.length}`]] : [];
  });
  return rows.length ? table(['Workload', 'As fast as the baseline:', 'Rounds won:'], rows) : '';
}

function besidePeers(measured) {
  const rows = measured.map(({ job, results }) => {
    const [ours, peer] = [named(results, 'syncable'), bestPeer(results)];
    return [
      title(job),
      `${duration(ours)} (${spread(ours)})`.replace(' ()', ''),
      ratio(named(results, 'typeorm-save'), ours),
      peer ? `${ratio(peer, ours)} ${label(peer)}` : '',
      ratio(named(results, 'knex-diff') ?? named(results, 'pg-diff'), ours),
      ratio(named(results, 'floor'), ours),
    ];
  });
  return table(['Workload', 'Median (range):', '`save()`:', 'Fastest peer', 'Own diff:', 'Plain SQL:'], rows);
}

/** Each job with a note, beside the job before it, which is its workload as usual. */
function besideUsual(measured) {
  const rows = measured.flatMap(({ job, results }, at) => {
    if (!job.note) return [];
    const [ours, usual] = [results, measured[at - 1].results].map((all) => named(all, 'syncable'));
    const reads = job.countReads ? `${figure(ours.read)} rows read, ${figure(ours.scans)} scans` : '';
    return [[title(job), duration(ours), ratio(ours, usual), figure(ours.memory, ' MB'), reads]];
  });
  return table(['Workload', 'Median:', 'Of the usual time:', 'Peak memory:', 'In the server'], rows);
}

/** The tables of docs/performance.md. */
const sections = { hooks: besidePeers, plain: besidePeers, size: besideUsual };

module.exports = { besideBaseline, details, sections };
