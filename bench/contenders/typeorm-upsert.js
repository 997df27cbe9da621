const chunks = require('../chunks');
const { goneIds } = require('./by-key');
const { Price, openDataSource } = require('./typeorm-entities');

exports.open = async (context) => {
  const dataSource = await openDataSource(context);

  async function mirror(manager, rows) {
    const prices = manager.getRepository(Price);
    const stored = await prices.createQueryBuilder().select(['id', 'sku', 'tier']).getRawMany();
    for (const ids of chunks(goneIds(stored, rows), 5000)) await prices.delete(ids);
    for (const chunk of chunks(rows, 1000)) {
      await prices.upsert(chunk, { conflictPaths: ['sku', 'tier'], skipUpdateIfNoValuesChanged: true });
    }
  }

  return {
    feed: (rows) => dataSource.transaction((manager) => mirror(manager, rows)),
  };
};
