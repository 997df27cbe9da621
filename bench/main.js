const contenders = require('./contenders');
const measure = require('./measure');
const { readOptions, usage } = require('./options');
const { formatted, record, setting } = require('./report/page');
const { besideBaseline, details } = require('./report/tables');
const suites = require('./suites');
const workloads = require('./workloads');

function jobsOf(suite, options) {
  const { jobs, runs, section } = suites[suite];
  return jobs
    .map((job) => {
      const baseCount = Math.ceil(workloads[job.workload].count * options.size);
      return {
        ...job,
        id: [suite, job.workload, job.note].filter(Boolean).join('-').replace(/\W+/g, '-'),
        suite,
        section,
        runs,
        baseCount,
        count: baseCount * (job.times ?? 1),
        filler: job.filler && Math.ceil(job.filler * options.size),
        contenders: [...job.contenders, 'baseline'].filter(
          (contender) =>
            options.contenders.includes(contender) && contenders[contender].workloads.includes(job.workload),
        ),
      };
    })
    .filter((job) => options.workloads.includes(job.workload) && job.contenders.length);
}

async function runSuite(suite, database, jobs, options) {
  const measured = [];
  for (const job of jobs) {
    console.error(`${job.id}: ${workloads[job.workload].describe(job.count)}`);
    const results = await measure(database, job, options);
    for (const { name, error } of results) if (error) console.error(`  ${name} failed: ${error}`);
    measured.push({ database, job, results });
  }
  console.log(`\n${await formatted(`## ${suite}\n\n${details(measured)}\n\n${besideBaseline(measured)}`)}`);
  return measured;
}

async function main(options) {
  const chosen = options.suites.map((suite) => [suite, jobsOf(suite, options)]).filter(([, jobs]) => jobs.length);
  if (!chosen.length) throw new Error('The chosen suites have no such workload or contender.');
  const databases = new Map();
  const stop = () => Promise.allSettled([...databases.values()].map((database) => database.stop()));
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop().then(() => process.exit(130)));
  const measured = [];
  try {
    for (const [suite, jobs] of chosen) {
      const kind = suites[suite].database ?? 'postgres';
      if (!databases.has(kind)) databases.set(kind, await require(`./databases/${kind}`)());
      measured.push(...(await runSuite(suite, databases.get(kind), jobs, options)));
    }
  } finally {
    await stop();
  }
  console.log(setting(measured, options));
  if (measured.some(({ results }) => results.some(({ error }) => error))) {
    throw new Error('A contender failed, so nothing is recorded.');
  }
  if (options.write) await record(measured, options);
}

(async () => {
  const options = readOptions(process.argv.slice(2));
  if (options.help) console.log(usage);
  else await main(options);
})().catch((error) => {
  console.error(error.message);
  process.exit(1);
});
