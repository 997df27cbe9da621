const chunks = require('../chunks');
const { goneIds } = require('./by-key');
const { entities, openOrm } = require('./mikro-entities');
const { validating } = require('./validators');

const ROWS_PER_CHUNK = 1000;

exports.open = async (context) => {
  const orm = await openOrm(context);

  async function mirror(em, rows, feed) {
    const entity = entities[feed.entity];
    const stored = await em
      .createQueryBuilder(entity)
      .select(['id', ...feed.key])
      .execute('all', false);
    for (const ids of chunks(goneIds(feed, stored, rows), 5000)) await em.nativeDelete(entity, ids);
    // The quickest of the settings tried. It writes unchanged rows too: with `onConflictWhere` it took three times as long.
    const options = { onConflictFields: feed.key, batchSize: ROWS_PER_CHUNK, disableIdentityMap: true };
    for (const chunk of chunks(rows, ROWS_PER_CHUNK)) await em.upsertMany(entity, chunk, options);
  }

  return validating(context, { mirror: (rows, feed) => orm.em.fork().transactional((em) => mirror(em, rows, feed)) });
};
