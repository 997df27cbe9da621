const connect = require('knex');
const chunks = require('../chunks');
const { goneIds } = require('./by-key');

exports.open = async ({ connection }) => {
  const knex = connect({ client: 'pg', connection: connection.url });

  async function mirror(trx, rows) {
    const stored = await trx('prices').select('id', 'sku', 'tier');
    for (const ids of chunks(goneIds(stored, rows), 5000)) await trx('prices').whereIn('id', ids).delete();
    for (const chunk of chunks(rows, 1000)) {
      await trx('prices')
        .insert(chunk)
        .onConflict(['sku', 'tier'])
        .merge(['amount'])
        .whereRaw('prices.amount <> excluded.amount');
    }
  }

  return { feed: (rows) => knex.transaction((trx) => mirror(trx, rows)) };
};
