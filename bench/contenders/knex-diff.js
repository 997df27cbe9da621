const connect = require('knex');
const chunks = require('../chunks');
const { byKey, differs } = require('./by-key');
const { validating } = require('./validators');

exports.open = async (context) => {
  const knex = connect({ client: 'pg', connection: context.connection.url });

  async function mirror(trx, rows, feed) {
    const stored = byKey(feed, await trx(feed.table).select());
    const changed = rows.filter((row) => {
      const match = stored.take(row);
      return !match || differs(feed, match, row);
    });
    const gone = stored.rest().map(({ id }) => id);
    for (const ids of chunks(gone, 5000)) await trx(feed.table).whereIn('id', ids).delete();
    for (const chunk of chunks(changed, 1000)) {
      await trx(feed.table).insert(chunk).onConflict(feed.key).merge(feed.values);
    }
  }

  return validating(context, { mirror: (rows, feed) => knex.transaction((trx) => mirror(trx, rows, feed)) });
};
