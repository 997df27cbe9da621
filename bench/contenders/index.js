const graphs = ['form', 'graph', 'load'];
const all = [...graphs, 'feed'];

/**
 * Each has a module of its name, whose `open(context)` gives a function per workload.
 * A `peer` does the work through its own API; in `manual` ones the program compares the rows itself.
 */
module.exports = {
  syncable: { label: 'typeorm-syncable', role: 'ours', workloads: [...all, 'patch'] },
  floor: { label: 'Floor (SQL with unnest)', role: 'manual', workloads: all },
  'typeorm-save': { label: 'TypeORM save()', role: 'peer', workloads: all },
  'typeorm-upsert': { label: 'TypeORM upsert() + delete', role: 'peer', workloads: ['feed'] },
  objection: { label: 'Objection graphs', role: 'peer', workloads: graphs },
  'mikro-orm': { label: 'MikroORM assign + flush', role: 'peer', workloads: all },
  knex: { label: 'Knex upsert + delete', role: 'peer', workloads: ['feed'] },
  'knex-diff': { label: 'Knex, own diff', role: 'manual', workloads: ['feed'] },
  'pg-diff': { label: 'pg, own diff', role: 'manual', workloads: ['graph'] },
};
