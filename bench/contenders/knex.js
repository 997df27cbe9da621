const connect = require('knex');
const chunks = require('../chunks');
const { goneIds } = require('./by-key');
const { validating } = require('./validators');

exports.open = async (context) => {
  const knex = connect({ client: 'pg', connection: context.connection.url });

  async function mirror(trx, rows, feed) {
    const { table, key, values } = feed;
    const valuesOf = (alias) => values.map((name) => `${alias}.${name}`);
    const stored = await trx(table).select('id', ...key);
    for (const ids of chunks(goneIds(feed, stored, rows), 5000)) await trx(table).whereIn('id', ids).delete();
    for (const chunk of chunks(rows, 1000)) {
      await trx(table)
        .insert(chunk)
        .onConflict(key)
        .merge(values)
        .whereRaw(`(${valuesOf(table)}) <> (${valuesOf('excluded')})`);
    }
  }

  return validating(context, { mirror: (rows, feed) => knex.transaction((trx) => mirror(trx, rows, feed)) });
};
