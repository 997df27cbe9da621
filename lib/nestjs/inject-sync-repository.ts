import { Inject } from '@nestjs/common';
import { getRepositoryToken } from '@nestjs/typeorm';
import type { DataSource, DataSourceOptions, EntitySchema } from 'typeorm';
import { SyncConfigError } from '../api/errors';

export type EntityType = (abstract new (...args: never[]) => object) | EntitySchema;

/** A data source as `@nestjs/typeorm` names one. */
export type DataSourceName = string | DataSource | DataSourceOptions;

/**
 * The token of an entity's sync repository, for a factory provider or a test's mock.
 *
 * @example
 * const orders = app.get<SyncRepository<Order>>(getSyncRepositoryToken(Order));
 */
export function getSyncRepositoryToken(entity: EntityType, dataSource?: DataSourceName): string {
  if (!entity) {
    throw new SyncConfigError(`A sync repository was asked for "${entity}". Look for a circular import of the entity.`);
  }
  return `Sync:${String(getRepositoryToken(entity, dataSource))}`;
}

/**
 * Injects the sync repository of an entity that `SyncModule.forFeature` lists.
 *
 * @example
 * constructor(@InjectSyncRepository(Order) private readonly orders: SyncRepository<Order>) {}
 */
export function InjectSyncRepository(
  entity: EntityType,
  dataSource?: DataSourceName,
): PropertyDecorator & ParameterDecorator {
  return Inject(getSyncRepositoryToken(entity, dataSource));
}
