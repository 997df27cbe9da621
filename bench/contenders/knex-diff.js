const connect = require('knex');
const chunks = require('../chunks');
const { byKey } = require('./by-key');

exports.open = async ({ connection }) => {
  const knex = connect({ client: 'pg', connection: connection.url });

  async function mirror(trx, rows) {
    const stored = byKey(await trx('prices').select());
    const changed = rows.filter((row) => stored.take(row)?.amount !== row.amount);
    const gone = stored.rest().map(({ id }) => id);
    for (const ids of chunks(gone, 5000)) await trx('prices').whereIn('id', ids).delete();
    for (const chunk of chunks(changed, 1000)) {
      await trx('prices').insert(chunk).onConflict(['sku', 'tier']).merge(['amount']);
    }
  }

  return { feed: (rows) => knex.transaction((trx) => mirror(trx, rows)) };
};
