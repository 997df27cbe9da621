const { parseArgs } = require('node:util');
const contenders = require('./contenders');
const suites = require('./suites');
const workloads = require('./workloads');

const names = (choices) => Object.keys(choices).join(', ');

const usage = `Usage: npm run bench -- [flags]

  --suite a,b       ${names(suites)}, or all (default: main)
  --workload a,b    ${names(workloads)}
  --contender a,b   ${names(contenders)}
                    (baseline runs only when named: a copy of an earlier dist/ in bench/baseline/)
  --runs N          timed runs of each contender (default: 3 to 11, by suite)
  --size X          multiplies every size (default: 1)
  --budget S        after three runs, a contender gets no more once they add up to S seconds (default: 10)
  --timeout S       a run is stopped after S seconds, or five times that at ten times the size (default: 45)
  --cpu-prof        writes a profile of the library's last timed run of each job to bench/profiles/
  --write           runs every suite, puts the figures in docs/performance.md, and draws the chart`;

function chosen(flag, value, choices) {
  if (value === undefined || value === 'all') return Object.keys(choices);
  const list = value.split(',');
  const unknown = list.find((name) => !Object.hasOwn(choices, name));
  if (unknown !== undefined) throw new Error(`--${flag} takes ${names(choices)}, not '${unknown}'.`);
  return list;
}

/** A contender that needs a newer Node is left out, unless it is named or the run is to be recorded. */
function chosenContenders({ contender, write }) {
  const isNamed = contender !== undefined && contender !== 'all';
  const list = chosen('contender', contender, contenders).filter((name) => isNamed || name !== 'baseline');
  const tooNew = list.filter(
    (name) => process.versions.node.localeCompare(contenders[name].node ?? '', 'en', { numeric: true }) < 0,
  );
  if (!tooNew.length) return list;
  const reason = `${tooNew.join(' and ')} cannot run on a Node before ${contenders[tooNew[0]].node}.`;
  if (isNamed || write) throw new Error(reason);
  console.error(`LEFT OUT: ${reason}`);
  return list.filter((name) => !tooNew.includes(name));
}

function positive(flag, value) {
  if (value === undefined) return undefined;
  if (!(Number(value) > 0)) throw new Error(`--${flag} takes a number above 0, not '${value}'.`);
  return Number(value);
}

function readOptions(args) {
  const typed = (type, ...flags) => Object.fromEntries(flags.map((flag) => [flag, { type }]));
  const { values } = parseArgs({
    args,
    options: {
      ...typed('string', 'suite', 'workload', 'contender', 'runs', 'size', 'budget', 'timeout'),
      ...typed('boolean', 'cpu-prof', 'write', 'help'),
    },
  });
  if (values.write && ['suite', 'workload', 'contender', 'size', 'cpu-prof'].some((flag) => values[flag])) {
    throw new Error('--write records everything: leave out --suite, --workload, --contender, --size and --cpu-prof.');
  }
  return {
    suites: chosen('suite', values.write ? 'all' : (values.suite ?? 'main'), suites),
    workloads: chosen('workload', values.workload, workloads),
    contenders: chosenContenders(values),
    runs: positive('runs', values.runs),
    size: positive('size', values.size) ?? 1,
    budget: positive('budget', values.budget) ?? 10,
    timeout: positive('timeout', values.timeout) ?? 45,
    cpuProf: values['cpu-prof'],
    write: values.write,
    help: values.help,
    command: ['npm run bench', ...(args.length ? ['--', ...args] : [])].join(' '),
  };
}

module.exports = { readOptions, usage };
