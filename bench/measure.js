const { join, relative } = require('node:path');
const { Timeout, contenderProcess } = require('./contender-process');
const contenders = require('./contenders');
const delayingProxy = require('./databases/delaying-proxy');
const { median } = require('./report/figures');
const verify = require('./verify');
const workloads = require('./workloads');

const WARM_UPS = 2;
const WARM_UP_SHARE = 0.25;
const MIN_RUNS = 3;

function summary({ name, runs, error, timedOut }) {
  if (error || timedOut) return { name, error, timedOut };
  const all = (figure) => runs.map((run) => run[figure]);
  const most = (figure) => Math.max(...all(figure));
  return {
    name,
    times: all('time'),
    time: median(all('time')),
    fastest: Math.min(...all('time')),
    slowest: most('time'),
    statements: median(all('statements')),
    trips: median(all('trips')),
    events: median(all('events')),
    memory: most('memory'),
    scans: most('scans'),
    read: most('read'),
  };
}

const prepared = (job) => ({
  job,
  seed: workloads[job.workload].seed(job),
  expected: workloads[job.workload].expected(job),
});

/** Runs one job. The contenders take turns, each turn on freshly seeded tables that are checked afterwards. */
module.exports = async function measure(database, job, options) {
  const full = prepared(job);
  const warmUp = prepared({ ...job, count: Math.ceil(Math.min(job.count, job.baseCount) * WARM_UP_SHARE) });
  const limit = options.timeout * Math.max(1, job.count / job.baseCount / 2);
  await database.create(full.seed, job.filler);

  async function turn(entry, { job, seed, expected }, profile) {
    await database.reseed(seed);
    const before = job.countReads && (await database.reads());
    const run = await entry.process.send('run', { job, profile }, limit);
    if (before) {
      const after = await database.reads();
      Object.assign(run, { scans: after.scans - before.scans, read: after.read - before.read });
    }
    await verify(database, seed, expected);
    if (job.hooks && contenders[entry.name].subscribes && !run.events) throw new Error('The subscriber heard nothing');
    return run;
  }

  async function attempt(entry, work) {
    if (entry.error || entry.timedOut) return;
    try {
      await work();
    } catch (error) {
      if (error instanceof Timeout) entry.timedOut = limit;
      else entry.error = error.message;
      // Its transaction ends with its connection.
      await entry.process.kill();
    }
  }

  const proxy = job.delay && (await delayingProxy(database.connection.url, job.delay));
  const connection = { ...database.connection, ...(proxy && { url: proxy.url }) };
  const entries = job.contenders.map((name) => ({ name, runs: [], process: contenderProcess() }));
  try {
    for (const entry of entries) {
      await attempt(entry, async () => {
        const { hooks, otherClasses } = job;
        await entry.process.send('open', { name: entry.name, connection, hooks, otherClasses }, 60);
        for (let count = 0; count < WARM_UPS; count++) await turn(entry, warmUp);
        if (hooks && entry.name !== 'floor') await entry.process.send('checkValidators', { job }, 60);
      });
    }
    const profile = options.cpuProf && join(__dirname, 'profiles', `${job.id}.cpuprofile`);
    for (let round = 0; round < (options.runs ?? job.runs); round++) {
      const first = round % entries.length;
      for (const entry of [...entries.slice(first), ...entries.slice(0, first)]) {
        const spent = entry.runs.reduce((sum, { time }) => sum + time, 0);
        if (round >= MIN_RUNS && spent > options.budget * 1000) continue;
        await attempt(entry, async () =>
          entry.runs.push(await turn(entry, full, entry.name === 'syncable' && profile)),
        );
      }
    }
    if (profile && job.contenders.includes('syncable')) console.error(`  profile: ${relative('.', profile)}`);
  } finally {
    await Promise.all(entries.map((entry) => entry.process.kill()));
    if (proxy) proxy.stop();
  }
  return entries.map(summary);
};
