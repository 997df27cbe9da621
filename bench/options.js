const { parseArgs } = require('node:util');
const contenders = require('./contenders');
const suites = require('./suites');
const workloads = require('./workloads');

const names = (choices) => Object.keys(choices).join(', ');

const usage = `Usage: npm run bench -- [flags]

  --suite a,b       ${names(suites)}, or all (default: main)
  --workload a,b    ${names(workloads)}
  --contender a,b   ${names(contenders)}
  --runs N          timed runs of each contender (default: 11 in main, 1 in stream, else 3)
  --size X          multiplies every size (default: 1)
  --budget S        a contender gets no further run once its runs add up to S seconds (default: 20)
  --timeout S       a run is stopped after S seconds, or five times that at ten times the size (default: 45)
  --cpu-prof        writes a profile of the library's last timed run of each job to bench/profiles/
  --write           puts the figures of the chosen suites in docs/performance.md, and draws the chart`;

function chosen(flag, value, choices) {
  if (value === undefined || value === 'all') return Object.keys(choices);
  const list = value.split(',');
  const unknown = list.find((name) => !Object.hasOwn(choices, name));
  if (unknown !== undefined) throw new Error(`--${flag} takes ${names(choices)}, not '${unknown}'.`);
  return list;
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
  if (values.write && (values.workload || values.contender || values['cpu-prof'])) {
    throw new Error('--write records whole suites, unprofiled: leave out --workload, --contender and --cpu-prof.');
  }
  return {
    suites: chosen('suite', values.suite ?? 'main', suites),
    workloads: chosen('workload', values.workload, workloads),
    contenders: chosen('contender', values.contender, contenders),
    runs: positive('runs', values.runs),
    size: positive('size', values.size) ?? 1,
    budget: positive('budget', values.budget) ?? 20,
    timeout: positive('timeout', values.timeout) ?? 45,
    cpuProf: values['cpu-prof'],
    write: values.write,
    help: values.help,
    command: ['npm run bench', ...(args.length ? ['--', ...args] : [])].join(' '),
  };
}

module.exports = { readOptions, usage };
