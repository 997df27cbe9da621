const SIZE = 100;
const at = (index) => `Entity${index % SIZE}`;
const each = (write) => Array.from({ length: SIZE }, (_, index) => write(index)).join('\n');

const entities = each(
  (i) => `export class ${at(i)} {
    id: number; name${i}: string; code: string; amount: number; active: boolean; createdAt: Date; state: 'on' | 'off';
    parent: Relation<${at(i + 1)}> | null; children: ${at(i + SIZE - 1)}[]; peers: ${at(i + 7)}[];
    lazy: Promise<${at(i + 31)}[]>;
  }`,
);

const program = (imports, body) => `import type { DataSource, DeepPartial, Relation } from 'typeorm';
  ${imports}
  ${entities}
  ${each(
    (i) => `export async function use${i}(source: DataSource, row: ${at(i)}, partial: DeepPartial<${at(i)}>) {
      const repository = source.getRepository(${at(i)});
      await repository.find({ where: { code: 'a', parent: { id: 1 } }, relations: { children: true } });
      await repository.save({ code: 'a', children: [{ amount: 1, peers: [{ id: 1 }] }] });
      await repository.save(row);
      await repository.save(partial);
      ${body}
    }`,
  )}`;

/** A program of 100 entities, linked in one cycle and across it, with four TypeORM calls for each. */
exports.withoutSync = program('', '');

/** The same, with five sync calls more for each. */
exports.withSync = program(
  "import { syncRepository } from 'typeorm-syncable';",
  `const synced = syncRepository(repository);
  await synced.sync({ code: 'a', children: [{ amount: 1, peers: [1] }] }, { relations: { children: { uniqueBy: 'code' } } });
  await synced.sync(row);
  await synced.sync(partial);
  await synced.syncRelated(row, 'peers', [{ id: 1 }]);
  await synced.massSync([row], { uniqueBy: 'code' });`,
);
