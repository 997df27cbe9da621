const graphs = ['form', 'graph', 'load'];
const mirrors = ['feed', 'wide'];
const all = [...graphs, ...mirrors];
const ours = { role: 'ours', workloads: [...all, 'first-load', 'patch'], subscribes: true };
const mikroOrm = { role: 'peer', subscribes: true, package: '@mikro-orm/core', node: '22.17' };

/**
 * Each has a module of its name, whose `open(context)` gives a function for each workload's `method`. A `peer` does the
 * work through its own API, and a `manual` one is written for this one schema. `subscribes` says that it has hooks.
 */
module.exports = {
  syncable: { ...ours, label: 'typeorm-syncable' },
  baseline: { ...ours, label: 'The build in bench/baseline' },
  floor: { label: 'Plain SQL', role: 'manual', workloads: [...all, 'first-load'] },
  'typeorm-save': { label: 'TypeORM save()', role: 'peer', workloads: all, subscribes: true },
  'typeorm-upsert': { label: 'TypeORM upsert()', role: 'peer', workloads: mirrors, subscribes: true },
  objection: { label: 'Objection graphs', role: 'peer', workloads: graphs, subscribes: true, package: 'objection' },
  'mikro-orm': { ...mikroOrm, label: 'MikroORM flush()', workloads: all },
  'mikro-upsert': { ...mikroOrm, label: 'MikroORM upsertMany()', workloads: mirrors },
  knex: { label: 'Knex upsert', role: 'peer', workloads: mirrors, package: 'knex' },
  'knex-diff': { label: 'Knex, own diff', role: 'manual', workloads: mirrors, package: 'knex' },
  'pg-diff': { label: 'pg, own diff', role: 'manual', workloads: ['graph'] },
};
