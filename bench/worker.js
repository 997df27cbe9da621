// One contender in a process of its own. It answers each message from `contender-process.js` with one of its own.
const { existsSync, mkdirSync, readFileSync, writeFileSync } = require('node:fs');
const { Session } = require('node:inspector/promises');
const { dirname } = require('node:path');
const { Readable } = require('node:stream');
const { Client, Query } = require('pg');
const contenders = require('./contenders');
const workloads = require('./workloads');

const counts = { statements: 0, trips: 0, events: 0 };
const clients = new Set();
let contender;

const { query } = Client.prototype;
Client.prototype.query = function (...parameters) {
  counts.trips++;
  clients.add(this);
  return query.apply(this, parameters);
};

const { submit } = Query.prototype;
Query.prototype.submit = function (...parameters) {
  counts.statements++;
  return submit.apply(this, parameters);
};

/** On Linux `maxRSS` starts at the parent's size, so the kernel's own mark is read there. */
function peakMegabytes() {
  const status = '/proc/self/status';
  const mark = existsSync(status) && /VmHWM:\s*(\d+)/.exec(readFileSync(status, 'utf8'));
  return (mark ? Number(mark[1]) : process.resourceUsage().maxRSS) / 1024;
}

async function startProfile(file) {
  const session = new Session();
  session.connect();
  await session.post('Profiler.enable');
  await session.post('Profiler.setSamplingInterval', { interval: 250 });
  await session.post('Profiler.start');
  return async () => {
    const { profile } = await session.post('Profiler.stop');
    session.disconnect();
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, JSON.stringify(profile));
  };
}

const commands = {
  async open({ name, connection, hooks, otherClasses }) {
    if (otherClasses) require('./contenders/validators').addOtherClasses(otherClasses);
    // The peers' deprecation warnings would only clutter the report.
    process.noDeprecation = contenders[name].role !== 'ours';
    contender = await require(`./contenders/${name}`).open({ connection, hooks, counts });
  },

  /** Throws unless the contender refuses a row that only a validator can object to. */
  async checkValidators({ job }) {
    const { input, method, feed } = workloads[job.workload];
    const [row] = input({ count: 1 });
    const bad = { ...row, [feed ? 'sku' : 'ref']: '' };
    const outcome = await contender[method](method === 'form' ? bad : [bad], feed).catch(String);
    if (!/isLength|longer than/.test(outcome)) throw new Error('The validators let a bad row pass');
  },

  async run({ job, profile }) {
    const workload = workloads[job.workload];
    const input = job.stream ? Readable.from(workload.rows(job)) : workload.input(job);
    const calls = job.workload === 'form' ? input : [input];
    const stopProfile = profile && (await startProfile(profile));
    Object.assign(counts, { statements: 0, trips: 0, events: 0 });

    const start = performance.now();
    for (const call of calls) await contender[workload.method](call, workload.feed);
    const time = performance.now() - start;

    const result = { time, ...counts, memory: peakMegabytes() };
    if (stopProfile) await stopProfile();
    // A connection reports what it has read to the server's counters only now and then.
    if (job.countReads) for (const client of clients) await client.query('SELECT pg_stat_force_next_flush()');
    return result;
  },
};

process.on('message', ({ command, ...message }) =>
  commands[command](message).then(
    (result) => process.send({ result }),
    (error) => process.send({ error: String(error.stack ?? error).slice(0, 2000) }),
  ),
);
process.on('disconnect', () => process.exit());
