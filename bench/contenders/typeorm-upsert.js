const chunks = require('../chunks');
const { goneIds } = require('./by-key');
const { entities, openDataSource } = require('./typeorm-entities');
const { validating } = require('./validators');

exports.open = async (context) => {
  const dataSource = await openDataSource(context);

  async function mirror(manager, rows, feed) {
    const repository = manager.getRepository(entities[feed.entity]);
    const stored = await repository
      .createQueryBuilder()
      .select(['id', ...feed.key])
      .getRawMany();
    for (const ids of chunks(goneIds(feed, stored, rows), 5000)) await repository.delete(ids);
    for (const chunk of chunks(rows, 1000)) {
      await repository.upsert(chunk, { conflictPaths: feed.key, skipUpdateIfNoValuesChanged: true });
    }
  }

  return validating(context, {
    mirror: (rows, feed) => dataSource.transaction((manager) => mirror(manager, rows, feed)),
  });
};
