import type { Entity } from '../metadata/entity';
import type { Properties } from '../util/objects';
import type { Parameters } from './statement';

/** Has TypeORM compile a where, so that every operator and relation means what it does in `find()`. */
export function conditionSql(entity: Entity, where: Properties[], parameters: Parameters): string {
  const { dataSource } = entity.schema;
  const { driver } = dataSource;
  const builder = dataSource
    .createQueryBuilder(entity.metadata.target, 's')
    .setFindOptions({ where, loadEagerRelations: false })
    // After the joins are made, so that soft-removed related rows still do not count.
    .withDeleted()
    .select('1');
  for (const { name } of entity.table.primary) {
    builder.andWhere(`${driver.escape('s')}.${driver.escape(name)} = t.${driver.escape(name)}`);
  }
  return `EXISTS (${parameters.embed(...builder.getQueryAndParameters())})`;
}
