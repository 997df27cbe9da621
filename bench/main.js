const contenders = require('./contenders');
const measure = require('./measure');
const { readOptions, usage } = require('./options');
const { formatted, setting, writeChart, writeSection } = require('./report/page');
const suites = require('./suites');
const workloads = require('./workloads');

function jobsOf(name, options) {
  const { jobs, runs } = suites[name];
  return jobs
    .map((job) => {
      const baseCount = Math.ceil(workloads[job.workload].count * options.size);
      return {
        ...job,
        id: [name, job.workload, job.variant].filter(Boolean).join('-'),
        runs,
        baseCount,
        count: baseCount * (job.times ?? 1),
        filler: job.filler && Math.ceil(job.filler * options.size),
        contenders: job.contenders.filter(
          (contender) =>
            options.contenders.includes(contender) && contenders[contender].workloads.includes(job.workload),
        ),
      };
    })
    .filter((job) => options.workloads.includes(job.workload) && job.contenders.length);
}

/** Prints a suite's tables, and says whether every contender left the right rows. */
async function runSuite(name, database, jobs, options) {
  const measured = [];
  let sound = true;
  for (const job of jobs) {
    console.error(`${job.id}: ${workloads[job.workload].describe(job.count)}`);
    const results = await measure(database, job, options);
    for (const result of results.filter(({ error }) => error)) {
      console.error(`  ${result.name} failed: ${result.error}`);
      sound = false;
    }
    measured.push({ job, results });
  }
  const text = `${suites[name].table(measured)}\n\n${setting(database, measured, options)}`;
  console.log(`\n${await formatted(`## ${suites[name].title}\n\n${text}`)}`);
  if (options.write && sound) {
    await writeSection(name, text);
    if (name === 'main') writeChart(measured, database);
  }
  return sound;
}

async function main(options) {
  const chosen = options.suites.map((name) => [name, jobsOf(name, options)]).filter(([, jobs]) => jobs.length);
  if (!chosen.length) throw new Error('The chosen suites have no such workload or contender.');
  const databases = new Map();
  const stop = () => Promise.allSettled([...databases.values()].map((database) => database.stop()));
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop().then(() => process.exit(130)));
  let sound = true;
  try {
    for (const [name, jobs] of chosen) {
      const kind = suites[name].database ?? 'postgres';
      if (!databases.has(kind)) databases.set(kind, await require(`./databases/${kind}`)());
      if (!(await runSuite(name, databases.get(kind), jobs, options))) sound = false;
    }
  } finally {
    await stop();
  }
  if (!sound) throw new Error('A contender failed; its suite is not recorded.');
}

(async () => {
  const options = readOptions(process.argv.slice(2));
  if (options.help) console.log(usage);
  else await main(options);
})().catch((error) => {
  console.error(error.message);
  process.exit(1);
});
